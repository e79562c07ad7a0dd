import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import SMALL, Schedulers, fcts_ns

from qps_tor import Config, simulate
from qps_tor.golden_model.central import sort_keys

BOTH = ("central-longest", "central-shortest")
SLOT = 30 * 1115


def matching(scheduler, queues, down=(), **settings):
    """`queues` maps (src, dst) to bytes, and `down` lists (tor, plane)."""
    config = Config(scheduler=scheduler, **{"tors": 4, "planes": 2} | settings)
    schedulers, voq_bytes = Schedulers(config), np.zeros((config.tors, config.tors), int)
    for pair, size_bytes in queues.items():
        voq_bytes[pair] = size_bytes
    for tor, plane in down:
        schedulers.conditions.ports[tor, tor] &= ~(1 << plane)
    rows = schedulers.step(0, voq_bytes)
    return {(src, p): dst for src, row in enumerate(rows) for p, dst in enumerate(row) if dst >= 0}


def test_the_longest_goes_first_and_takes_the_lowest_planes_that_cover_it():
    assert matching("central-longest", {(0, 3): 9000, (1, 3): SLOT + 1}) == {(1, 0): 3, (1, 1): 3}
    assert matching("central-longest", {(0, 3): 9000, (1, 3): SLOT}) == {(1, 0): 3, (0, 1): 3}


def test_the_shortest_goes_first_but_one_under_8000_bytes_last():
    queues = {(0, 3): 7999, (1, 3): 10**13, (2, 3): 8000}
    assert matching("central-shortest", queues) == {(2, 0): 3, (1, 1): 3}
    queues = {(0, 3): 7000, (1, 3): 7999, (2, 3): 8000}
    assert matching("central-shortest", queues) == {(2, 0): 3, (1, 1): 3}


@pytest.mark.parametrize("scheduler", BOTH)
def test_a_queue_at_the_threshold_a_dead_port_and_a_plane_without_a_path_get_no_slot(scheduler):
    assert matching(scheduler, {(0, 1): 3 * 595, (2, 3): 3 * 595 + 1}) == {(2, 0): 3}
    queues = {(0, 1): 10**6, (2, 3): 10**6}
    assert matching(scheduler, queues, down=[(0, 0), (3, 1)]) == {(0, 1): 1, (2, 0): 3}
    queues = {(0, 1): 10**6, (1, 2): 10**6}
    assert matching(scheduler, queues, topology="thin-clos") == {(0, 0): 1, (1, 1): 2}


@pytest.mark.parametrize("scheduler", BOTH)
def test_a_flow_is_served_in_its_first_epoch_on_fibres_of_any_length(scheduler):
    # One piggyback, and then 9 cells of 1,115 B, which end 120 + 9 × 90 ns into the epoch.
    settings = {"scheduler": scheduler, "tors": 4, "planes": 2, "propagation": "500us"}
    assert fcts_ns([(0, 1, 10_000, 0)], **settings) == [500_930]


@pytest.mark.parametrize("scheduler", BOTH)
def test_failures_strand_no_flow(scheduler):
    result = simulate(Config(**SMALL, scheduler=scheduler, load=0.3, failures="plane 0 from 50us"))
    assert (result.unfinished_flows, result.false_alarms) == (0, 0)


@given(st.lists(st.integers(-(2**62), 2**62), max_size=40))
def test_the_merge_sort_sorts(keys):
    rows = np.array([[*keys, 7], [0] * (len(keys) + 1)])
    assert rows[sort_keys(rows, len(keys)), :-1].tolist() == sorted(keys)
