import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qps_tor import Config
from qps_tor.golden_model import negotiator
from qps_tor.golden_model.bits import new_sets, round_robin, set_member
from qps_tor.golden_model.endpoint import Inputs
from qps_tor.golden_model.message import Message
from qps_tor.golden_model.parts import join_parts, new_outbox, split_message
from qps_tor.golden_model.rotornet import RotorNetwork
from qps_tor.sim.simulation import simulate
from qps_tor.sim.study.crossbar import PATTERNS, crossbar_throughput, offset_shares
from qps_tor.sim.study.published import SW_QPS_TABLE

members = st.sets(st.integers(0, 69))


@given(members, members, st.integers(0, 70))
def test_round_robin_takes_the_first_common_member_from_the_pointer_on(these, those, pointer):
    words = new_sets(2, 70)
    for row, chosen in zip(words, (these, those), strict=True):
        for member in chosen:
            set_member(row, member, True)
    expected = min(these & those, key=lambda member: (member - pointer) % 70, default=-1)
    assert round_robin(*words, pointer) == expected


def granting(islip=False, **network):
    """ToR 0 of 8 on 4 planes, and a round of grants to some requesters."""
    pointers = "islip" if islip else "rrm"
    network = negotiator.NegotiatorNetwork(tors=8, planes=4, pointers=pointers, **network)
    state = negotiator.new_tor(network, 0, 1)

    def hear(src, **fields):
        for part in split_message(network, Message(src=src, **fields), 0)[0]:
            negotiator.receive(network.rules, state, 0, part)

    def grants(requesters, ports=(0b1111,) * 8):
        for src in requesters:
            hear(src, request=1)
        outbox, view = new_outbox(network, 0), Inputs(network, 0).take_view(0)
        negotiator.begin_epoch(network.rules, state, view._replace(ports=np.array(ports)), outbox)
        hear(1, accept=(1, 0, 0, 0))
        granted = np.array([join_parts(network, outbox, 0, dst).grant for dst in range(8)])
        return np.where(granted.any(axis=0), granted.argmax(axis=0), -1).tolist()

    return state, grants


@pytest.mark.parametrize(("islip", "second_round"), [(False, [1, 4, 6, 1]), (True, [4, 6, 1, 4])])
def test_negotiator_hands_out_its_ports_in_turn(islip, second_round):
    state, grants = granting(islip)
    state.grant_pointer[0] = 5
    assert [grants([1, 4, 6]), grants([1, 4, 6])] == [[6, 1, 4, 6], second_round]


def test_negotiator_leaves_out_the_ports_that_are_known_to_have_failed():
    state, grants = granting()
    state.grant_pointer[0] = 0
    assert grants([1, 2], ports=(0b1110, 0b0101, 0b0111, *[0b1111] * 5)) == [-1, 2, 1, -1]


def test_on_thin_clos_each_port_of_negotiator_has_its_own_pointer():
    state, grants = granting(topology="thin-clos")
    state.grant_pointer[:] = 0
    # Plane p of ToR 0 hears group −p: ToRs 0 and 1, 6 and 7, 4 and 5, 2 and 3.
    assert [grants([2, 3, 6, 7]), grants([2, 3, 4, 6])] == [[-1, 6, -1, 2], [-1, 6, 4, 3]]


def test_rotornet_has_two_cells_of_1357_bytes_in_each_interval():
    assert RotorNetwork().phases[0] == (16, 228_750, 2, 1357)


def test_crossbar_patterns_by_hand():
    assert offset_shares("quasi-diagonal", 4) == pytest.approx([1 / 2, 1 / 6, 1 / 6, 1 / 6])
    assert offset_shares("log-diagonal", 3) == pytest.approx([4 / 7, 2 / 7, 1 / 7])
    assert offset_shares("diagonal", 4) == pytest.approx([2 / 3, 1 / 3, 0, 0])


@pytest.mark.parametrize("algorithm", SW_QPS_TABLE)
def test_crossbar_reaches_the_published_throughput(algorithm):
    measured = [100 * crossbar_throughput(algorithm, each, slots=60_000) for each in PATTERNS]
    assert measured == pytest.approx(
        SW_QPS_TABLE[algorithm], abs=1 if algorithm == "islip" else 0.5
    )


def test_negotiator_reaches_its_published_figures():
    result = simulate(Config(scheduler="negotiator", speedup=2, depth=2, load=0.9))
    assert result.counters["accepts"] / result.counters["grants"] == pytest.approx(0.634, abs=0.015)
    assert result.goodput == pytest.approx(0.89, abs=0.03)
    assert result.mice_fct_p99_us / 3.66 == pytest.approx(6.0, rel=0.15)
    assert result.mice_fct_mean_us / 3.66 == pytest.approx(1.6, rel=0.15)


@pytest.mark.parametrize(
    ("scheduler", "load", "fct_us", "goodput", "slack"),
    [
        ("qps-tor", 0.3, 26.0, 0.299, 1),
        ("qps-tor", 0.7, 183, 0.685, 1),
        ("qps-tor", 0.9, 722, 0.801, 1),
        ("qps-tor-informed", 0.7, 83, 0.689, 1),
        ("negotiator", 0.7, 820, 0.555, 1),
        ("rotornet", 0.3, 12.0, 0.299, 2),
    ],
)
def test_full_size_runs_agree_with_a_separately_written_model(
    scheduler, load, fct_us, goodput, slack
):
    result = simulate(Config(scheduler=scheduler, load=load, count_pending=False))
    assert result.fct_mean_us == pytest.approx(fct_us, rel=0.1 * slack)
    assert result.goodput == pytest.approx(goodput, abs=0.01 * slack)
    assert result.unfinished_flows == 0


@pytest.mark.parametrize(
    ("scheduler", "network", "fct_us", "goodput"),
    [
        ("qps-tor", {"propagation": "10us"}, 173, 0.657),
        ("qps-tor-informed", {"propagation": "5us"}, 78, 0.672),
        ("qps-tor", {"topology": "thin-clos"}, 323, 0.595),
        ("qps-tor-informed", {"topology": "thin-clos"}, 179, 0.614),
        ("negotiator", {"topology": "thin-clos"}, 334, 0.498),
    ],
)
def test_real_networks_agree_with_a_separately_written_model(scheduler, network, fct_us, goodput):
    """That model drew other flows, and a seed moves the mean FCT by several per cent."""
    config = Config(scheduler=scheduler, duration="10ms", **network)
    results = [simulate(config.with_changes(seed=seed)) for seed in (1, 2, 3)]
    assert np.mean([each.fct_mean_us for each in results]) == pytest.approx(fct_us, rel=0.12)
    assert np.mean([each.goodput for each in results]) == pytest.approx(goodput, abs=0.02)


@pytest.mark.parametrize(
    ("scheduler", "digest"),
    [
        ("qps-tor", "6af38d439c5108af603fbfc601f7a641"),
        ("qps-tor-informed", "655043194f33b9249cbd90a3698c7f70"),
    ],
)
def test_the_default_run_has_the_digest_that_128_verilated_cores_give(
    scheduler, digest, monkeypatch
):
    monkeypatch.setenv("QPS_TOR_THREADS", "2")
    assert simulate(Config(scheduler=scheduler)).schedule_digest == digest
