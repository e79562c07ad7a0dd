"""Random graphs on every scheduler, checked from the per-flow output alone."""

from decimal import Decimal
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import REPO, run_with_flows

from qps_tor.golden_model.registry import SCHEDULERS

RANKS = 6
NETWORKS = [
    {},
    {"propagation": "0", "framing": "packed"},
    {"propagation": "150ns", "queue_lead": "400ns"},
    {"propagation": "5us"},
    {"planes": 1, "propagation": "300ns"},
    {"topology": "thin-clos"},
    {"piggyback": False},
    {"message_loss": 0.2},
    {"failed_links": 3, "fail_at": "3us", "repair_at": "60us"},
]


@st.composite
def steps(draw):
    """(rank, peer, amount, [(earlier step, whether for its start)]); a computation has no peer."""
    drawn = []
    for index in range(draw(st.integers(4, 16))):
        rank = draw(st.integers(0, RANKS - 1))
        peer = draw(st.sampled_from([None, *[other for other in range(RANKS) if other != rank]]))
        # Sizes differ in their last digits, by which the output's flows are known.
        amount = draw(st.integers(0, 5) | st.integers(0, 900)) * 100 + index + 1
        known = [at for at, step in enumerate(drawn) if rank in step[:2]]
        waits = draw(st.lists(st.sampled_from(known), max_size=3, unique=True)) if known else []
        drawn.append(
            (
                rank,
                peer,
                amount,
                [(at, drawn[at][0] == rank and draw(st.booleans())) for at in waits],
            )
        )
    return drawn


def as_goal(drawn):
    blocks = [[] for _ in range(RANKS)]
    for index, (rank, peer, amount, waits) in enumerate(drawn):
        if peer is None:
            blocks[rank].append(f"s{index}: calc {amount} cpu {index}")
        else:
            blocks[rank].append(f"s{index}: send {amount}b to {peer} tag {index} cpu {index}")
            blocks[peer].append(f"s{index}: recv {amount}b from {rank} tag {index}")
        blocks[rank] += [f"s{index} {'i' * for_start}requires s{at}" for at, for_start in waits]
    texts = (f"rank {rank} {{\n" + "\n".join(lines) + "\n}\n" for rank, lines in enumerate(blocks))
    return f"num_ranks {RANKS}\n" + "".join(texts)


def check(drawn, network):
    network = {"tors": RANKS, "planes": 2} | network
    with TemporaryDirectory() as folder:
        path = Path(folder, "random.goal")
        path.write_text(as_goal(drawn))
        result, flows = run_with_flows(flows=path, **network)
    by_size = {flow.size_bytes: flow for flow in flows}
    spans_ps = []
    for _, peer, amount, waits in drawn:
        due_ps = max((spans_ps[at][not for_start] for at, for_start in waits), default=0)
        assert peer is None or by_size[amount].start_ps == due_ps
        spans_ps.append(
            (due_ps, due_ps + (1000 * amount if peer is None else by_size[amount].fct_ps))
        )
    assert result.job_time_us == max(end for _, end in spans_ps) / 1e6
    assert result.job_time_us >= result.job_bound_us
    # Faults are timed from a list's first flow, and from a job's time 0.
    if flows and (flows[0].start_ps == 0 or "fail_at" not in network):
        assert replayed(flows, network) == flows


def replayed(flows, network):
    return run_with_flows(
        [(*flow[:3], Decimal(flow.start_ps) / 1000) for flow in flows], **network
    )[1]


def all_networks():
    for scheduler, changes in product(SCHEDULERS, NETWORKS):
        if scheduler != "rotornet" or "topology" not in changes:
            yield {"scheduler": scheduler} | changes


@pytest.mark.parametrize(
    "network", [*all_networks()], ids=lambda network: str(list(network.values()))
)
@settings(max_examples=6)
@given(steps())
def test_flows_start_when_due_obey_the_bound_and_replay_alike(network, drawn):
    check(drawn, network)


@pytest.mark.parametrize(
    "network",
    [{"backend": "python"}, {"scheduler": str(REPO / "examples" / "longest_queue_first.py")}],
    ids=["python", "user"],
)
@settings(max_examples=5)
@given(steps())
def test_the_same_in_python(network, drawn):
    check(drawn, network)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@settings(max_examples=12)
@given(
    job=st.sampled_from(["all-to-all", "all-to-all", "halving-doubling"]),
    # From 33 ToRs on, an all-to-all starts more flows at once than one round of merging holds.
    tors=st.integers(33, 50),
    planes=st.sampled_from([1, 3, 8]),
    propagation_ns=st.sampled_from([0, 130, 700, 2000, 9000]),
    job_bytes=st.integers(1, 200_000),
    compute_ns=st.integers(0, 5000),
    load=st.sampled_from([0, 0.3]),
    framing=st.sampled_from(["cells", "packed"]),
)
def test_a_large_job_replays_alike_however_many_intervals_fit_in_a_propagation(
    scheduler, job, tors, planes, propagation_ns, job_bytes, compute_ns, load, framing
):
    network = {"scheduler": scheduler, "tors": tors, "planes": planes, "framing": framing}
    network["propagation"] = f"{propagation_ns}ns"
    job = {
        "job": job,
        "job_bytes": job_bytes,
        "job_iterations": 2,
        "job_compute": f"{compute_ns}ns",
    }
    _, flows = run_with_flows(load=load, workload="google", **job, **network)
    assert replayed(flows, network) == flows


def test_rotornet_sends_no_flow_before_it_starts():
    # The 16 intervals last 228.75 ns each. The first iteration is delivered at 3,660 + 2,000 ns,
    # within interval 24, so the second takes the intervals 25 to 40.
    result, flows = run_with_flows(
        scheduler="rotornet", job="all-to-all", job_bytes=1000, job_iterations=2
    )
    assert result.job_time_us == pytest.approx(41 * 0.22875 + 2)
    assert min(flow.fct_ps for flow in flows) == 228_750 + 2_000_000


def test_the_rtl_runs_a_job_as_the_model_does():
    # The core that tests/test_rtl_network.py builds too.
    network = {"scheduler": "qps-tor-informed", "tors": 5, "planes": 3, "window": 6}
    job = {"job": "halving-doubling", "job_bytes": "1MB", "job_iterations": 2, "load": 0.2}
    model, model_flows = run_with_flows(**network | job)
    rtl, rtl_flows = run_with_flows(backend="rtl", **network | job)
    assert (rtl.job_time_us, rtl_flows) == (model.job_time_us, model_flows)
    assert rtl.job_time_us > rtl.job_bound_us
