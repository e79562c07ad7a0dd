"""Jobs on hosts, whose links can end a flow at any moment."""

import os
import random

import numpy as np
import pytest

from qps_tor import Config, record, simulate

CASES = int(os.environ.get("STEPPER_CASES", 25))
PACKET_US = 0.32768


def goal(ranks):
    lines = [f"num_ranks {len(ranks)}"]
    for rank, steps in enumerate(ranks):
        lines += [f"rank {rank} {{", *steps, "}"]
    return "\n".join(lines)


def draw_chains(draw, hosts):
    """Chains of messages. Each is sent a pause after the one before has arrived at its sender."""
    ranks, messages = [[] for _ in range(hosts)], []
    sizes = draw.sample(range(1, 900), 25) + draw.sample(range(900, 60_000), 25)
    draw.shuffle(sizes)
    for tag, size_bytes in enumerate(sizes):
        before = tag - 1 if tag % 10 else None
        src = draw.randrange(hosts) if before is None else messages[before][1]
        dst = draw.choice([draw.randrange(hosts), min(src ^ 1, hosts - 1)])
        pause_ns = draw.choice([0, 0, draw.randrange(3000)])
        messages.append((src, dst, size_bytes, before, pause_ns))
        ranks[src] += [f"c{tag}: calc {pause_ns} cpu {tag + 1}"]
        ranks[src] += [f"s{tag}: send {size_bytes}b to {dst} tag {tag}", f"s{tag} requires c{tag}"]
        ranks[src] += [] if before is None else [f"c{tag} requires r{before}"]
        ranks[dst] += [f"r{tag}: recv {size_bytes}b from {src} tag {tag}"]
    return goal(ranks), {message[2]: message for message in messages}, sizes


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet", "packet-switch"])
def test_each_flow_starts_on_time_and_ends_as_in_a_plain_list(scheduler, seed, tmp_path):
    draw = random.Random(seed)
    config = Config(
        scheduler=scheduler,
        tors=3,
        planes=2,
        hosts_per_tor=draw.choice([1, 2, 3]),
        propagation=draw.choice(["2us", "0", "50ns", "500ns", "6us"]),
        buffer_bytes=draw.choice([None, 10_000]),
        **draw.choice(
            [{"host_rate": 100}, {"rack_rate": 900}, {"host_rate": 80, "rack_rate": 900}]
        ),
    )
    text, messages, sizes = draw_chains(draw, 3 * config.hosts_per_tor)
    (tmp_path / "job.goal").write_text(text)
    run = record(config.with_changes(flows=tmp_path / "job.goal"), keep_flows=True)
    flows = run.flows
    ends_ns = dict(zip(flows["bytes"], flows["start_ns"] + flows["fct_ns"], strict=True))
    assert len(ends_ns) == 50
    for size_bytes, start_ns in zip(flows["bytes"], flows["start_ns"], strict=True):
        *_, before, pause_ns = messages[size_bytes]
        due_ns = pause_ns + (0 if before is None else ends_ns[sizes[before]])
        assert start_ns == pytest.approx(due_ns, abs=1e-4)
    assert run.result.job_time_us >= run.result.job_bound_us

    src, dst = np.array([messages[size][:2] for size in flows["bytes"]]).T
    again = record(config, flows=flows | {"src": src, "dst": dst}, keep_flows=True)
    assert again.flows["fct_ns"].tolist() == flows["fct_ns"].tolist()


@pytest.mark.parametrize(
    ("settings", "time_us", "bound_us"),
    [
        # 100 MB are 24,414 packets and 256 B. The link down lags by one whole packet.
        ({}, 8000, 8000),
        ({"host_rate": 100}, 8000 + PACKET_US, 8000),
        ({"rack_rate": 3200}, (8000 + PACKET_US) / 32, 250),
    ],
)
def test_100_mb_within_a_rack(settings, time_us, bound_us, tmp_path):
    text = goal([["a: send 100000000b to 1 tag 0"], ["b: recv 100000000b from 0 tag 0"]])
    (tmp_path / "job.goal").write_text(text)
    result = simulate(Config(flows=tmp_path / "job.goal", hosts_per_tor=8, **settings))
    assert (result.job_time_us, result.job_bound_us) == pytest.approx((time_us, bound_us), abs=1e-6)
    assert (result.flows, result.intra_rack_flows) == (0, 1)


def test_a_ring_within_one_rack_by_hand():
    """Each of 14 steps takes a share of 1,000 B over two links."""
    config = Config(job="ring-allreduce", job_ranks=8, job_bytes=8000, host_rate=100)
    assert simulate(config).job_time_us == pytest.approx(14 * 2 * 0.08)


def test_the_bound_knows_the_busiest_host():
    """Sixteen hosts fill two racks. Each sends 15 shares of 1 MB over its one link."""
    config = Config(job="all-to-all", tors=2, job_bytes="16MB", host_rate=100)
    result = simulate(config.with_changes(scheduler="packet-switch"))
    assert result.job_bound_us == 15 * 80
    assert (result.flows, result.intra_rack_flows) == (128, 112)
    assert 1200 < result.job_time_us < 1210


@pytest.mark.parametrize("scheduler", ["qps-tor", "packet-switch"])
def test_a_job_runs_beside_other_traffic(scheduler):
    config = Config(
        scheduler=scheduler, tors=4, job="halving-doubling", job_bytes="1MB", host_rate=100
    )
    alone, beside = simulate(config), simulate(config.with_changes(load=0.5, buffer_bytes="1MB"))
    assert beside.job_time_us > alone.job_time_us > alone.job_bound_us
    assert beside.flows > alone.flows + 100 and not beside.unfinished_flows


def test_a_ring_on_hosts_sends_its_steps_in_order():
    """Steps that took turns on a link would form convoys, and take 29 times the bound."""
    config = Config(job="ring-allreduce", tors=16, job_bytes="12.5MB", host_rate=100)
    run = record(config)
    rank, _, start_us, end_us = run.activities
    assert (start_us[rank == 7][1:] >= end_us[rank == 7][:-1]).all()
    assert run.result.job_time_us < 3 * run.result.job_bound_us
