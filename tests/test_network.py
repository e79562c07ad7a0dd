import pytest
from runs import SMALL, Schedulers, fcts_ns, run_with_flows
from stepper import DirectStepper, RotorStepper

from qps_tor import CheckFailed, Config, InputError, simulate
from qps_tor.golden_model.registry import SCHEDULERS
from qps_tor.sim.books import Books

EPOCH, PREDEFINED, FLIGHT = 3660, 960, 2000


@pytest.mark.parametrize(
    ("flow", "settings", "fct_ns"),
    [
        ((0, 1, 500, 0), {}, 60 + FLIGHT),
        ((0, 127, 500, 0), {}, PREDEFINED + FLIGHT),
        # It misses its interval by 1 ns.
        ((0, 1, 500, 1), {}, EPOCH - 1 + 60 + FLIGHT),
        # Three piggybacks, and no request.
        ((0, 1, 1785, 0), {}, 2 * EPOCH + 60 + FLIGHT),
        # Three piggybacks leave 18,215 B: 17 cells, on 8 planes, in epoch 2.
        ((0, 1, 20_000, 0), {}, 2 * EPOCH + PREDEFINED + 3 * 90 + FLIGHT),
        # The first look at the queues misses the flow: four piggybacks, then 16 cells.
        ((0, 1, 20_000, 0), {"queue_lead": "1ns"}, 3 * EPOCH + PREDEFINED + 2 * 90 + FLIGHT),
        ((0, 1, 500, 0), {"piggyback": False}, 2 * EPOCH + 16 * 11.6 + 90 + FLIGHT),
        ((0, 1, 20_000, 0), {"scheduler": "negotiator"}, 3 * EPOCH + PREDEFINED + 2 * 90 + FLIGHT),
        ((0, 1, 20_000, 0), {"scheduler": "negotiator", "depth": 2}, 10_550),
        # Messages take two epochs: five piggybacks leave 16 cells, for epoch 4.
        ((0, 1, 20_000, 0), {"propagation": "5us"}, 4 * EPOCH + PREDEFINED + 2 * 90 + 5000),
        # Three rounds of three epochs: ten piggybacks leave 13 cells.
        (
            (0, 1, 20_000, 0),
            {"scheduler": "negotiator", "propagation": "10us"},
            9 * EPOCH + PREDEFINED + 2 * 90 + 10_000,
        ),
        ((0, 1, 2714, 0), {"scheduler": "rotornet", "propagation": "100us"}, 228.75 + 100_000),
        # Member 0 meets member 3 of any group in interval 3.
        ((0, 35, 500, 0), {"topology": "thin-clos"}, 4 * 60 + FLIGHT),
        # The pair has one plane for its 17 cells.
        ((0, 35, 20_000, 0), {"topology": "thin-clos"}, 2 * EPOCH + PREDEFINED + 17 * 90 + FLIGHT),
        ((0, 1, 2714, 0), {"scheduler": "rotornet"}, 228.75 + FLIGHT),
        # The last interval carries 2,714 B directly, and the excess from ToR 1, which relays it.
        ((0, 127, 3714, 0), {"scheduler": "rotornet"}, EPOCH + FLIGHT),
        # ToR 2 gets the excess in interval 0, and meets ToR 1 in the last one.
        ((0, 1, 2 * 2714 + 1000, 0), {"scheduler": "rotornet"}, EPOCH + 228.75 + FLIGHT),
    ],
)
def test_one_flow_by_hand(flow, settings, fct_ns):
    assert fcts_ns([flow], **settings) == [pytest.approx(fct_ns, abs=1e-6)]


def test_incast_by_hand():
    """Epochs last 2,880 ns. Heaviest first, the three get epochs 2, 4 and 6."""
    flows = [(1, 0, 30_000, 0), (2, 0, 20_000, 0), (3, 0, 10_000, 0)]
    # 3, 5 and 7 piggybacks leave 26, 16 and 6 cells.
    expected = [
        2880 * epoch + 180 + 90 * cells + FLIGHT for epoch, cells in ((2, 26), (4, 16), (6, 6))
    ]
    assert fcts_ns(flows, tors=4, planes=1) == expected


def test_framing_and_priorities_by_hand():
    two_mice = [(0, 1, 200, 0)] * 2
    assert fcts_ns(two_mice) == [2060, 2060 + EPOCH]
    assert fcts_ns(two_mice, framing="packed") == [2060, 2060]
    # After two cells the first flow has sent 1,190 B, and yields.
    overtaking = [(0, 1, 1600, 0), (0, 1, 100, 0)]
    assert fcts_ns(overtaking) == [2060 + 3 * EPOCH, 2060 + 2 * EPOCH]
    assert fcts_ns(overtaking, priorities=False) == [2060 + 2 * EPOCH, 2060 + 3 * EPOCH]


def assert_same_as(stepper, result, flows):
    assert len(flows) > 50
    assert [flow.fct_ps for flow in flows] == [flow.fct_ps for flow in stepper.flows]
    in_time = sum(size for time, size in stepper.deliveries if time <= result.measured_us * 1e6)
    capacity_bytes = result.config.tors * result.config.planes * 12_500 * result.measured_us
    assert result.goodput == pytest.approx(in_time / capacity_bytes, rel=1e-12)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"framing": "packed"},
        {"priorities": False},
        {"piggyback": False},
        {"queue_lead": "333ns"},
        {"scheduler": "negotiator", "duration": "401.3us"},
        {"scheduler": "qps-tor-informed", "workload": "google", "duration": "30us"},
        {"workload": "google", "duration": "30us", "framing": "packed", "priorities": False},
        {"propagation": "7us", "queue_lead": "2us", "scheduler": "qps-tor-informed"},
        {"topology": "thin-clos"},
        {"topology": "thin-clos", "propagation": "5us", "scheduler": "negotiator"},
        # Long idle stretches, which the simulator skips and the stepper does not.
        {"workload": "google", "load": 0.0001, "duration": "8ms"},
        {"workload": "google", "load": 0.0001, "duration": "8ms", "scheduler": "negotiator"},
        {"workload": "google", "load": 0.0001, "duration": "8ms", "scheduler": "qps-tor-informed"},
        {
            "workload": "google",
            "load": 0.0001,
            "duration": "8ms",
            "message_epochs": 3,
            "advert_slots": 4,
        },
    ],
    ids=str,
)
def test_runs_of_cells_give_exactly_the_per_cell_result(settings):
    result, flows = run_with_flows(**SMALL | {"tors": 8} | settings)
    stepper = DirectStepper(result.config, flows)
    stepper.run(Schedulers(result.config).step)
    assert_same_as(stepper, result, flows)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"priorities": False},
        {"workload": "google", "duration": "20us"},
        {"propagation": "40us"},
    ],
)
def test_rotornet_gives_exactly_the_per_cell_result(settings):
    result, flows = run_with_flows(
        **SMALL | {"scheduler": "rotornet", "tors": 6, "seed": 4} | settings
    )
    stepper = RotorStepper(result.config, flows)
    stepper.run()
    assert_same_as(stepper, result, flows)


@pytest.mark.parametrize("framing", ["cells", "packed"])
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_no_flow_beats_the_physical_minimum(scheduler, framing):
    result, flows = run_with_flows(**SMALL, scheduler=scheduler, framing=framing, load=0.3)
    assert result.flows == len(flows) > 100
    # 3 ports of 100 Gb/s take 80 / 3 ps a byte.
    assert all(flow.fct_ps > 2_000_000 + flow.size_bytes * 80 / 3 for flow in flows)


def test_all_schedulers_see_the_same_flows():
    seen = {
        tuple(flow[:4] for flow in run_with_flows(**SMALL, scheduler=name)[1])
        for name in SCHEDULERS
    }
    assert len(seen) == 1


def test_a_late_trace_skips_its_empty_epochs_and_runs_whole():
    start_ns = 546_449 * EPOCH
    result, flows = run_with_flows([(0, 1, 500, start_ns), (0, 1, 500, 2 * start_ns)])
    assert [flow.fct_ps for flow in flows] == [2_060_000] * 2
    assert result.epochs < 50


def test_a_duration_counts_from_the_first_flow_of_a_trace():
    rows = [(0, 1, 500, 2 * 10**9 + offset_ns) for offset_ns in (0, 999, 1000)]
    assert run_with_flows(rows, duration="1us")[0].flows == 2


@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet"])
def test_a_run_that_is_cut_short_says_how_many_flows_are_unfinished(scheduler):
    _, whole = run_with_flows(**SMALL, scheduler=scheduler)
    result, cut = run_with_flows(**SMALL, scheduler=scheduler, drain="0")
    assert [flow[:4] for flow in cut] == [flow[:4] for flow in whole]
    assert set(cut) - set(whole) == {flow for flow in cut if flow.fct_ps is None}
    assert result.unfinished_flows == sum(flow.fct_ps is None for flow in cut) > 0
    assert "did not finish" in result.warnings[0]


def test_an_overloaded_run_stops_with_advice():
    with pytest.raises(InputError, match=r"overloaded.*lower the load"):
        simulate(Config(**SMALL, workload="google", load=2, max_live_flows=2000))


@pytest.mark.parametrize("count", [lambda q: q.voq_bytes, lambda q: q.held_bytes])
def test_the_check_of_conservation_notices_a_lost_byte(count, monkeypatch):
    def lose_and_close(books, close=Books.close):
        count(books.fabric.pool.queues)[0] -= 1
        close(books)

    monkeypatch.setattr(Books, "close", lose_and_close)
    with pytest.raises(CheckFailed, match="not conserved"):
        simulate(Config(**SMALL))
