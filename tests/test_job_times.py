"""Small jobs, worked out by hand.

With 4 ToRs and 3 planes, an epoch of 2,760 ns begins with one interval of 60 ns in which all pairs
meet. A flow of 500 B leaves in the first of those that it is in time for, and is delivered 2,060 ns
after that epoch began. An ideal flow of 300 B takes 2,000 + 300 × 8 / 300 = 2,008 ns.
"""

import pytest
from runs import run_with_flows

NETWORK = {"tors": 4, "planes": 3}


@pytest.fixture
def run(tmp_path):
    def run(content, **settings):
        path = tmp_path / "job.txt"
        path.write_text(content)
        result, flows = run_with_flows(flows=path, **NETWORK | settings)
        return result, [(flow.src, flow.dst, flow.start_ps / 1000) for flow in flows]

    return run


def goal(*ranks):
    blocks = (
        f"rank {rank} {{\n{text.replace('; ', chr(10))}\n}}\n" for rank, text in enumerate(ranks)
    )
    return f"num_ranks {len(ranks)}\n{''.join(blocks)}"


@pytest.mark.parametrize(
    ("done", "start_ns", "time_us", "bound_us"),
    [("recv", 2060, 2.76 + 2.06, 2 * 2.008), ("send", 4060, 5.52 + 2.06, 2 * 2.008 + 2)],
)
@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_a_trigger_fires_at_the_delivery_or_one_propagation_later(
    run, done, start_ns, time_us, bound_us, backend
):
    result, starts = run(
        f"0->1 start 0 size 300 {done}_done_trigger 7\n"
        "1->2 trigger 7 size 300\ntrigger id 7 oneshot",
        backend=backend,
    )
    assert starts == [(0, 1, 0), (1, 2, start_ns)]
    assert (result.job_time_us, result.job_bound_us) == pytest.approx((time_us, bound_us))


@pytest.mark.parametrize(
    ("kind", "starts_ns"),
    [("oneshot", [2060, 2060]), ("multishot", [2060, 4820]), ("barrier count 2", [4820, 4820])],
)
def test_the_three_kinds_of_trigger(run, kind, starts_ns):
    _, starts = run(
        f"trigger id 1 {kind}\n"
        "0->1 start 0 size 300 recv_done_trigger 1\n0->2 start 1 size 300 recv_done_trigger 1\n"
        "3->1 trigger 1 size 300\n3->0 trigger 1 size 300\n",
        time_unit="us",
    )
    assert starts == [(0, 1, 0), (0, 2, 1000), (3, 1, starts_ns[0]), (3, 0, starts_ns[1])]


@pytest.mark.parametrize(
    ("ranks", "time_ns"),
    [
        (["a: calc 500; b: send 300b to 1; b requires a", "recv 300b from 0"], 4820),
        (
            [
                "a: calc 9000; b: send 300b to 1 cpu 1; b irequires a",
                "r: recv 300b from 0; c: calc 7000; c requires r",
            ],
            9060,
        ),
        # A send ends with its delivery, whether or not its recv is posted.
        (
            [
                "s: send 300b to 1; c: calc 9000; c requires s",
                "c: calc 5000; r: recv 300b from 0; r requires c",
            ],
            11_060,
        ),
        (
            [
                "send 300b to 1",
                "c: calc 5000; r: recv 300b from 0; r requires c; d: calc 1; d requires r",
            ],
            5001,
        ),
        (["calc 100; calc 200; calc 250 cpu 1", "calc 280"], 300),
        # A send waits for its cpu, and so leaves with the epoch at 5,520 ns.
        (["calc 5000; send 300b to 1", "r: recv 1b from 0; c: calc 1000; c requires r"], 8580),
        (
            ["calc 5000; send 300b to 1 cpu 1", "r: recv 1b from 0; c: calc 1000; c requires r"],
            5000,
        ),
        # It does not keep the cpu busy.
        (["send 300b to 1; calc 3000", "recv 1b from 0"], 3000),
        # A computation that waits for its processor has not started.
        (["calc 100; b: calc 200; c: calc 500 cpu 1; c irequires b"], 600),
        # The recv for tag 2 is not ended by the earlier message, of tag 1.
        (
            [
                "a: send 300b to 1 tag 1; b: send 300b to 1 tag 2; b requires a",
                "r: recv 300b from 0 tag 2; recv 300b from 0 tag 1; c: calc 1000; c requires r",
            ],
            5820,
        ),
        # Of two messages alike, the recv that is posted first gets the one that was sent first.
        (
            [
                "b: send 300b to 1; a: send 300b to 1; b requires a",
                "s: recv 1b from 0; r: recv 1b from 0; s requires r; c: calc 4000; c requires r",
            ],
            6060,
        ),
        (
            [
                "c: calc 1; s: send 300b to 2 tag 5; s requires c",
                "send 300b to 2 tag 6",
                "r: recv 1b from -1 tag -1; recv 1b from 0 tag 5; c: calc 4000; c requires r",
            ],
            6060,
        ),
    ],
)
def test_goal(run, ranks, time_ns):
    result, _ = run(goal(*ranks))
    assert (result.job_time_us, result.warnings) == (time_ns / 1000, ())


def test_sends_that_waited_for_a_cpu_start_in_the_order_in_which_they_became_ready(run):
    _, starts = run(
        goal(
            "last: send 1b to 1; second: send 1b to 2; a: calc 900; first: send 1b to 3; "
            "b: calc 100 cpu 1; second requires b; last requires a",
            *["recv 1b from 0"] * 3,
        )
    )
    assert starts == [(0, 3, 900), (0, 2, 900), (0, 1, 900)]


def test_a_send_whose_cpu_is_busy_past_the_duration_does_not_start(run):
    result, starts = run(goal("calc 5000; send 300b to 1", "recv 1b from 0"), duration="3us")
    assert (result.job_time_us, starts) == (None, [])


@pytest.mark.parametrize(
    ("eager_bytes", "time_us", "bound_us"), [(0, 11.06, 11.008), (299, 11.06, 11.008), (300, 9, 9)]
)
def test_an_eager_send_ends_at_once_and_is_still_delivered(run, eager_bytes, time_us, bound_us):
    ranks = "s: send 300b to 1; c: calc 9000; c requires s", "r: recv 1b from 0; s: send 1b to 0"
    result, starts = run(goal(ranks[0], f"{ranks[1]}; s requires r"), eager_bytes=eager_bytes)
    assert (result.job_time_us, result.job_bound_us) == (time_us, bound_us)
    assert starts == [(0, 1, 0), (1, 0, 2060)]


@pytest.mark.parametrize("any_", ["-1", "4294967295", "18446744073709551615"])
def test_any_may_be_printed_as_an_unsigned_number(run, any_):
    result, starts = run(goal("send 800b to 1 tag 12", f"recv 800b from {any_} tag {any_}"))
    assert (starts, result.job_time_us, result.warnings) == ([(0, 1, 0)], 4.82, ())


def test_a_transfer_within_a_rack_takes_its_size_at_one_link(run):
    ranks = [
        "send 10000b to 1",
        "r: recv 10000b from 0; s: send 300b to 2; s requires r",
        "recv 300b from 1",
    ]
    result, starts = run(goal(*ranks), hosts_per_tor=2)
    assert starts == [(0, 1, 800)]
    assert (result.job_time_us, result.job_bound_us, result.intra_rack_flows) == (4.82, 2.808, 1)


def test_the_bound_follows_the_pairing_when_messages_race(run):
    """Ideally rank 0's second message is first, at 2,008 ns; really rank 1's is, at 2,030 ns."""
    result, _ = run(
        goal(
            "a: send 300b to 1; b: send 30000b to 2; b requires a",
            "recv 300b from 0; c: calc 2030; s: send 300b to 2; s requires c",
            "r: recv 1b from -1; c: calc 90000; c requires r; recv 1b from -1",
        )
    )
    assert (result.job_time_us, result.job_bound_us) == (94.82, 94.038)


def test_each_coflow_has_its_own_time(run):
    # 1 ms is in epoch 362, so the second coflow leaves at 363 × 2,760 = 1,001,880 ns.
    result, starts = run("4 2\n1 0 2 0 1 1 2:600\n7 1 1 3 2 0:300 3:50000\n", size_unit="bytes")
    assert starts == [(0, 2, 0), (1, 2, 0), (3, 0, 1_000_000)]
    assert [tuple(part.model_dump().values()) for part in result.job_parts] == [
        ("coflow 1", 0, 2.06, 2.008),
        ("coflow 7", 1000, 4, 4),
    ]
    assert (result.job_time_us, result.measured_us) == (1004, 1004)


def test_the_busiest_tor_bounds_an_incast(run):
    result, _ = run("4 1\n1 0 3 0 1 2 1 3:900000\n", size_unit="bytes")
    assert result.job_bound_us == result.job_parts[0].bound_us == 900_000 * 8 / 300 / 1000


def test_an_hour_of_silence_is_skipped(run):
    result, _ = run(
        "4 2\n1 0 1 0 1 1:300\n2 3600000 1 0 1 1:300\n", size_unit="bytes", duration="4000s"
    )
    assert 3600e6 + 2.06 <= result.job_time_us <= 3600e6 + 4.82
    assert result.epochs < 100


@pytest.mark.parametrize(
    ("job", "steps", "flows"),
    [("ring-allreduce", 6, 24), ("halving-doubling", 4, 16), ("all-to-all", 1, 12)],
)
def test_each_step_of_a_small_collective_takes_one_epoch(job, steps, flows):
    result, _ = run_with_flows(job=job, job_bytes=400, **NETWORK)
    assert result.job_time_us == pytest.approx(2.76 * (steps - 1) + 2.06)
    assert result.flows == flows


def test_iterations_have_a_computation_between_them():
    result, _ = run_with_flows(
        job="all-to-all", job_bytes=1200, job_iterations=3, job_compute="1us", **NETWORK
    )
    assert [(part.start_us, part.time_us) for part in result.job_parts] == [
        (0, 2.06),
        (3.06, 4.52),
        (8.58, 4.52),
    ]
    assert (result.job_time_us, result.job_bound_us) == pytest.approx((13.1, 3 * 2.008 + 2))


def test_a_duration_cuts_a_job_short_and_says_where(run):
    result, starts = run(
        goal("a: calc 5000; s: send 300b to 1; s requires a", "recv 1b from 0"), duration="3us"
    )
    assert (result.job_time_us, starts) == (None, [])
    assert "line 4: the transfer of 300 B from rank 0 to rank 1 starts after" in result.warnings[0]


def test_a_job_whose_links_are_dead_ends_and_names_what_it_waits_for(run):
    result, _ = run(goal("s: send 300b to 1; calc 5", "recv 1b from 0"), failed_links=12)
    assert (result.job_time_us, result.unfinished_flows) == (None, 1)
    assert any("line 3: the transfer of 300 B" in warning for warning in result.warnings)


def test_background_traffic_lasts_as_long_as_the_job():
    job = {"job": "ring-allreduce", "job_bytes": "1MB", "workload": "google", **NETWORK}
    alone, _ = run_with_flows(**job)
    result, flows = run_with_flows(load=0.5, **job)
    _, background = run_with_flows(
        load=0.5, workload="google", duration=f"{result.job_time_us}us", **NETWORK
    )
    assert alone.flows == 24 and result.job_time_us != alone.job_time_us
    assert [flow[:4] for flow in flows if flow.size_bytes != 250_000] == [
        flow[:4] for flow in background
    ]
