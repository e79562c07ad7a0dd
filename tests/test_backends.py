import pytest
from runs import SMALL, run_with_flows

from qps_tor.sim.control.registry import SCHEDULERS


@pytest.mark.parametrize(
    "settings",
    [
        *(SMALL | {"scheduler": name, "tors": 7, "duration": "100us"} for name in SCHEDULERS),
        SMALL | {"scheduler": "negotiator", "pointers": "islip", "tors": 40, "duration": "10us"},
        SMALL | {"message_loss": 0.1, "failed_links": 3, "repair_at": "50us", "seed": 2**32 - 1},
        SMALL | {"scheduler": "qps-tor-informed", "topology": "thin-clos", "message_epochs": 2},
        SMALL
        | {"scheduler": "negotiator", "failed_links": 3, "topology": "thin-clos", "drain": "0"},
        {"duration": "30us", "drain": "0"},
    ],
    ids=str,
)
def test_interpreted_and_compiled_agree_on_every_matching_and_flow(settings):
    compiled, compiled_flows = run_with_flows(**settings)
    interpreted, interpreted_flows = run_with_flows(**settings, backend="python")
    assert compiled.schedule_digest == interpreted.schedule_digest
    assert compiled_flows == interpreted_flows


@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet"])
def test_no_result_depends_on_the_number_of_threads(scheduler, monkeypatch):
    runs = []
    for threads in "123":
        monkeypatch.setenv("QPS_TOR_THREADS", threads)
        runs.append(
            run_with_flows(scheduler=scheduler, tors=16, workload="google", duration="400us")
        )
    assert runs[0][0].flows > 100_000
    assert runs[0] == runs[1] == runs[2]
