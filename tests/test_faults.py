"""Lost messages and failed links."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import SMALL, fcts_ns, run_with_flows

from qps_tor import Config, InputError, Params, simulate
from qps_tor.golden_model import links
from qps_tor.sim.fabric import clock

SCHEDULERS = ("qps-tor", "qps-tor-informed", "qps-tor-fill", "negotiator", "rotornet")
AT_ONCE = {"rotation": False, "detection": False}
EPOCH_US = 3.66


def epochs(time_us):
    return round(time_us / EPOCH_US)


def test_lost_messages_cost_goodput_but_no_flow():
    clean, lossy = (simulate(Config(**SMALL, load=0.9, message_loss=loss)) for loss in (0, 0.5))
    assert lossy.goodput < 0.8 * clean.goodput
    assert (lossy.unfinished_flows, lossy.counters["refused_grants"]) == (0, 0)


def test_a_failed_link_carries_nothing_until_it_is_repaired():
    # With one plane between two ToRs, either link parts them. Epochs last 2,760 ns.
    network = {"tors": 2, "planes": 1, "failed_links": 1}
    for model in (AT_ONCE, {}):
        assert fcts_ns([(0, 1, 500, 0)], **network, **model, repair_at="27.6us") == [29_660]
        assert fcts_ns([(0, 1, 500, 0)], **network, **model, fail_at="1us") == [2060]
        assert run_with_flows([(0, 1, 500, 0)], **network, **model)[0].unfinished_flows == 1


@pytest.mark.parametrize(
    ("failures", "lost_bytes"), [("tor 0 tx", 5000), ("tor 1 rx", 5000), ("tor 0 rx; tor 1 tx", 0)]
)
def test_data_sent_into_a_dead_port_is_counted_and_sent_again(failures, lost_bytes):
    # Ten epochs are too few for two ToRs to notice.
    network = {"tors": 2, "planes": 1, "failures": failures, "repair_at": "27.6us"}
    result, [flow] = run_with_flows([(0, 1, 500, 0)], **network)
    assert result.dead_port_bytes == lost_bytes
    assert flow.fct_ps == (29_660_000 if lost_bytes else 2_060_000)


@pytest.mark.parametrize(("planes", "delay"), [*product([2, 3, 8, 16], [1, 2, 3, 8])])
def test_requests_and_grants_meet_every_combination_of_planes(planes, delay):
    rules = links.link_rules(Params(planes=planes, message_epochs=delay))
    turns = np.array([links.rotation(rules, epoch) for epoch in range(4096 + delay)])
    counts = np.bincount(turns[:-delay] * planes + turns[delay:], minlength=planes**2)
    assert len(counts) == planes**2
    assert counts.min() >= 0.4 * counts.mean()


def test_no_turn_lasts_five_epochs_so_that_news_gets_round_a_dead_plane_in_time():
    rules = links.link_rules(Params())
    turns = [links.rotation(rules, epoch) for epoch in range(4100)]
    assert all(len(set(turns[epoch : epoch + 5])) > 1 for epoch in range(4096))


def test_a_destination_is_hidden_if_its_request_or_its_grant_would_cross_a_dead_port():
    params = Params(tors=9, planes=4, rotation=False)
    rules, state = links.link_rules(params), links.new_links(params, 0)

    def hidden():
        return [dst for dst in range(1, 9) if links.is_hidden(rules, state, 0, dst, 0)]

    # ToR 0 asks ToR j on plane (j − 1) mod 4, and hears it on plane (8 − j) mod 4.
    state.ports[0] = 0b1110
    assert hidden() == [1, 4, 5, 8]
    state.ports[[0, 2, 3]] = 0b1111, 0b1011, 0b0110
    assert hidden() == [2]


@pytest.mark.parametrize(("side", "own_epochs"), [("rx", 2), ("tx", 3), ("", 2)])
def test_a_failure_and_its_repair_are_known_to_all_within_8_epochs(side, own_epochs):
    # One flow keeps the run going. 20 ports fail in turn, each for 12 of every 25 epochs.
    failures = [
        f"tor {5 * k} plane {k % 8} {side} from {(25 * k + 5) * 3660}ns to {(25 * k + 17) * 3660}ns"
        for k in range(20)
    ]
    result, _ = run_with_flows([(0, 1, 150 * 10**6, 0)], failures=";".join(failures))
    changes = result.link_changes
    assert [(each.failed_ports, each.repaired_ports) for each in changes] == [(1, 0), (0, 1)] * 20
    # A port hears 16 messages in an epoch, so two epochs pass the 24; a report takes one more.
    assert {epochs(each.detected_after_us) for each in changes[::2]} == {own_epochs}
    assert all(0 < epochs(each.known_after_us) <= 8 for each in changes)
    assert result.false_alarms == 0


def test_a_fifth_of_the_messages_lost_raises_no_false_alarm_and_nearly_all_does():
    lossy = Config(duration="2ms", message_loss=0.2, detection=True)
    result = simulate(lossy)
    assert result.false_alarms == 0
    assert result.schedule_digest == simulate(lossy.with_changes(detection=None)).schedule_digest
    assert simulate(lossy.with_changes(message_loss=0.95, duration="50us", drain="0")).false_alarms


@pytest.mark.parametrize(("failed_links", "share"), [(10, 0.985), (100, 0.89)])
def test_goodput_under_failed_links(failed_links, share):
    config = Config(duration="10ms", drain="0")
    failing = simulate(config.with_changes(failed_links=failed_links))
    assert failing.goodput >= share * simulate(config).goodput


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_no_flow_is_stranded_whose_tors_share_a_plane(scheduler):
    # ToRs 0 and 1 share only plane 2, ToRs 0 and 2 none, and ToR 3 is gone.
    failures = "tor 0 plane 0 tx; tor 1 plane 1 rx; tor 2 plane 1-2; tor 3"
    result, flows = run_with_flows(
        **SMALL | {"duration": "1ms"}, scheduler=scheduler, load=0.4, failures=failures
    )
    stranded = {frozenset(flow[:2]) for flow in flows if flow.fct_ps is None}
    assert {pair for pair in stranded if 3 not in pair} <= {frozenset((0, 2))}
    assert all(flow.fct_ps is None for flow in flows if 3 in flow[:2])
    assert result.dead_port_bytes > 0


def test_a_dead_tor_does_not_take_the_draws_of_the_others():
    config = Config(**SMALL | {"duration": "10ms"}, load=0.5, drain="0")
    # 2 of 12 flows begin or end there.
    dead = simulate(config.with_changes(failures="tor 3"))
    assert dead.goodput == pytest.approx(simulate(config).goodput * 10 / 12, rel=0.05)


def test_on_thin_clos_a_failed_link_cuts_its_pairs():
    network = {"tors": 8, "planes": 4, "topology": "thin-clos", "failures": "tor 0 plane 1"}
    pairs = [(src, dst) for src, dst in product(range(8), repeat=2) if src != dst]
    _, flows = run_with_flows([(*pair, 50_000, 0) for pair in pairs], **network)
    assert [flow[:2] for flow in flows if flow.fct_ps is None] == [(0, 2), (0, 3), (6, 0), (7, 0)]


@settings(max_examples=30)
@given(
    st.sampled_from(SCHEDULERS),
    st.sampled_from(["parallel", "thin-clos"]),
    st.integers(1, 3),
    st.sampled_from([0, 0.3]),
    st.lists(
        st.tuples(
            st.integers(0, 6),
            st.integers(0, 2),
            st.sampled_from(["tx", "rx", ""]),
            st.integers(0, 150),
            st.integers(1, 150),
        ),
        max_size=8,
    ),
)
def test_ports_that_come_and_go_cause_no_collision_and_lose_no_flow(
    scheduler, topology, delay, loss, spells
):
    """A run checks every matching, and that bytes are conserved."""
    failures = ";".join(
        f"tor {tor} plane {plane} {side} from {start}us to {start + length}us"
        for tor, plane, side, start, length in spells
    )
    topology = "parallel" if scheduler == "rotornet" else topology
    network = {"tors": 7, "topology": topology, "message_epochs": delay, "message_loss": loss}
    result = simulate(Config(**SMALL | network, scheduler=scheduler, failures=failures))
    assert (result.unfinished_flows, result.counters.get("refused_grants", 0)) == (0, 0)


def test_skipping_idle_epochs_changes_nothing_that_the_tors_know(monkeypatch):
    rows = [(src, 3, 200_000, 60_000_000 * src) for src in range(3)]
    network = {
        "tors": 4,
        "planes": 2,
        "failures": "tor 3 plane 0 tx from 20ms; tor 1 plane 0 from 59.99ms",
    }
    skipping = run_with_flows(rows, **network)
    monkeypatch.setattr(clock, "skip", lambda timing, epoch, start_ps: epoch)
    monkeypatch.setattr(clock.run_epochs, "bind", partial(clock.run_epochs.bind, interpreted=True))
    stepping = run_with_flows(rows, **network)
    assert skipping[0].epochs < 0.7 * stepping[0].epochs
    assert (skipping[0].link_changes, skipping[1]) == (stepping[0].link_changes, stepping[1])


@pytest.mark.parametrize(
    ("failures", "cause"),
    [
        ("tx", "cannot read 'tx'; write failures as in"),
        ("tor 3 port 1", "cannot read"),
        ("tor 128", "no ToR 128; they count from 0 to 127"),
        ("plane 5-2", "no plane 5-2"),
        ("tor 1 from 2ms to 1ms", "before it fails"),
        ("tor 1 from 2", "unit"),
    ],
)
def test_bad_failures_are_refused(failures, cause):
    with pytest.raises(InputError, match=f"failures: .*{cause}"):
        Config(failures=failures)
