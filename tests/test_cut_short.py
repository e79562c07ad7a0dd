"""A job or file that does not finish is measured over the time for which it ran.

With 4 ToRs and 3 planes an epoch takes 2,760 ns, and the network carries 150,000 B in a µs.
"""

import pytest
from runs import run_with_flows

from qps_tor import Config, simulate

NETWORK = {"tors": 4, "planes": 3}
BYTES_PER_US = 150_000


def test_a_file_that_is_cut_short_is_measured_until_its_last_cell_arrives():
    # Two epochs run, with no grant yet. Each carries a piggyback of 595 B.
    result, _ = run_with_flows([(0, 1, 10**6, 0)], drain="5us", **NETWORK)
    assert result.measured_us == 2 * 2.76 + 2
    assert result.goodput == pytest.approx(2 * 595 / (7.52 * BYTES_PER_US))
    assert result.offered_load == pytest.approx(10**6 / (7.52 * BYTES_PER_US))


@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet", "central-longest"])
def test_a_job_that_is_cut_short_has_the_goodput_of_one_with_that_duration(scheduler):
    job = Config(tors=8, job="all-to-all", scheduler=scheduler)
    cut = simulate(job.with_changes(drain="100us"))
    timed = simulate(job.with_changes(duration=f"{cut.measured_us}us", drain="0"))
    assert cut.measured_us == pytest.approx(37 * 2.76 + 2)
    assert cut.goodput == pytest.approx(timed.goodput)
    assert cut.offered_load == pytest.approx(8 * 7 * 12.5e6 / (cut.measured_us * 800_000))


def test_a_flow_that_is_stranded_halfway_is_measured_to_its_last_bytes():
    result, _ = run_with_flows(
        [(0, 1, 10**6, 0)], failures="tor 1 from 5us", detection=False, **NETWORK
    )
    assert result.measured_us == 2 * 2.76 + 2
    assert result.goodput == pytest.approx(2 * 595 / (7.52 * BYTES_PER_US))


def test_a_run_that_delivers_nothing_is_measured_until_it_gives_up():
    result, _ = run_with_flows([(0, 1, 10**6, 0)], failures="tor 1", **NETWORK)
    assert result.measured_us == pytest.approx(4096 * 2.76 + 2)
    assert result.offered_load == pytest.approx(10**6 / (result.measured_us * BYTES_PER_US))


def test_the_share_of_matched_slots_leaves_out_the_epochs_of_a_stall(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Scheduler:\n"
        "    def __init__(self, params, seed): pass\n"
        "    def match(self, epoch, voq_bytes): return [[1], [-1], [-1], [-1]]\n"
    )
    rows = [(0, 1, 500, 0), (2, 3, 500, 0)]
    result, _ = run_with_flows(
        rows, tors=4, planes=1, scheduler=tmp_path / "mine.py", failures="tor 3"
    )
    # The one delivery is in the first epoch of 2,880 ns. With the propagation, two are measured.
    assert (result.unfinished_flows, result.matched_fraction) == (1, 1 / 8)
