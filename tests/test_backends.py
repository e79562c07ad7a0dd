import os
import shutil
import subprocess
import sys

import pytest
from runs import REPO, SMALL, run_with_flows

from qps_tor.sim.config import SCHEDULERS


@pytest.mark.parametrize(
    "settings",
    [
        *(SMALL | {"scheduler": name, "tors": 7, "duration": "100us"} for name in SCHEDULERS),
        SMALL | {"scheduler": "negotiator", "pointers": "islip", "tors": 40, "duration": "10us"},
        SMALL | {"message_loss": 0.1, "failed_links": 3, "repair_at": "50us", "seed": 2**32 - 1},
        {"duration": "100us", "drain": "0"},
    ],
    ids=str,
)
def test_interpreted_and_compiled_agree_on_every_matching_and_flow(settings):
    compiled, compiled_flows = run_with_flows(**settings)
    interpreted, interpreted_flows = run_with_flows(**settings, backend="python")
    assert compiled.schedule_digest == interpreted.schedule_digest
    assert compiled_flows == interpreted_flows


def test_an_edit_to_the_golden_model_changes_the_next_compiled_run(tmp_path):
    package = shutil.copytree(REPO / "qps_tor", tmp_path / "qps_tor")
    for name in ("golden_model", "sim"):
        shutil.copytree(REPO / name, package / name)
    # The crossbar compiles fastest of all that calls the golden model's grant.
    script = (
        "from qps_tor.sim.study.crossbar import crossbar_throughput\n"
        "print(crossbar_throughput('sw-qps', 'uniform', 8, 999))"
    )

    def throughput():
        environment = os.environ | {"QPS_TOR_CACHE": str(tmp_path / "cache")}
        return float(
            subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
        )

    before = throughput()
    grant = package / "golden_model" / "grant.py"
    grant.write_text(grant.read_text().replace("& output_free", "& output_free & 1"))
    assert throughput() < before - 0.1


def test_every_cached_kernel_runs_without_setting_up_the_compiler():
    script = (
        "import sys\n"
        "from qps_tor import Config, simulate\n"
        "from qps_tor.sim.study.crossbar import crossbar_throughput\n"
        f"for name in {SCHEDULERS}:\n"
        "    print(simulate(Config(scheduler=name, tors=8, duration='99us', drain='0')).goodput)\n"
        "for name in 'sw-qps', 'islip':\n"
        "    print(crossbar_throughput(name, 'uniform', 8, 99))\n"
        "print('numba.np.arraymath' in sys.modules)"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in range(2)
    )
    assert second == [*first[:-1], "False"]
