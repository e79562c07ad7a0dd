"""Chakra, SimAI, binary GOAL and config.json. The binary files are written here, byte by byte."""

import gzip
import json
import re
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, saved_lines, write

from qps_tor import Config, InputError, simulate
from qps_tor.sim.settings.merging import merged_settings
from qps_tor.sim.traffic.jobs.bounds import find_bounds
from qps_tor.sim.traffic.jobs.engine import JobLinks
from qps_tor.sim.traffic.readers.model_config import read_model
from qps_tor.sim.traffic.readers.trace import JobFile, open_trace

COMPUTE, SEND, RECEIVE, COLLECTIVE = 4, 5, 6, 7


def opened(path, **options):
    """The file, and its critical path in ns, at 1 B/ns and with no propagation."""
    with open_trace(path, **{"tors": 8} | options) as trace:
        assert isinstance(trace, JobFile)
        return trace, find_bounds(trace.job, JobLinks(0, 8, 8)).job_ps / 1000


def sent(trace):
    account = trace.job.account
    return {use: size for use, size in zip(account.uses, account.sent_bytes, strict=True) if size}


def refused(path, message, **options):
    with pytest.raises(InputError, match=re.escape(message)):
        opened(path, **options)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def node(number, kind, after=(), *, us=0, control=(), inputs="", **attributes):
    fields = [(1, number), (3, kind), (7, us), (8, field(1, inputs.encode()))]
    fields += [(4, other) for other in control] + [(5, b"".join(map(varint, after)))]
    for name, value in attributes.items():
        typed = field(29, value.encode()) if isinstance(value, str) else field(9, value)
        fields.append((10, field(1, name.encode()) + typed))
    return b"".join(field(*each) for each in fields)


def rank_file(nodes):
    return b"".join(varint(len(each)) + each for each in [field(1, b"0.0.4"), *nodes])


def chakra(folder, *ranks):
    for rank, nodes in enumerate(ranks):
        write(folder, rank_file(nodes), f"step.{rank}.et")
    return folder


def all_reduce(number=1, after=(), **more):
    return node(number, COLLECTIVE, after, **{"comm_type": 0, "comm_size": 4000} | more)


def run(**values):
    result = simulate(Config(tors=8, **values))
    return result.job_time_us, result.job_bound_us, result.schedule_digest, result.fct_mean_us


@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet"])
def test_a_trace_of_one_collective_equals_the_built_in_job(tmp_path, scheduler):
    for comm_type, name, job in (0, "ALLREDUCE", "ring-allreduce"), (6, "ALLTOALL", "all-to-all"):
        built_in = run(job=job, job_ranks=5, job_bytes=100_003, scheduler=scheduler)
        chakra(tmp_path, *[[all_reduce(comm_type=comm_type, comm_size=100_003)]] * 5)
        text = f"DATA all_gpus: 5\n1\na -1 0 NONE 0 0 NONE 0 0 {name} 100003 0"
        for path in tmp_path, tmp_path / "step.3.et", write(tmp_path, text):
            assert run(flows=path, scheduler=scheduler) == built_in


@needs_samples
def test_the_samples():
    jobs = SAMPLES / "jobs"
    assert run(flows=jobs / "chakra_all_reduce") == run(
        job="ring-allreduce", job_ranks=4, job_bytes=2**20
    )
    trace, path_ns = opened(jobs / "microAllReduce.txt")
    assert sent(trace) == {"tensor": 14 * 80 * 2**20}
    assert path_ns == 2 * 556_000 + 14 * 10 * 2**20 + 6


@pytest.mark.parametrize(
    ("comm_type", "expected", "path_ns"),
    [
        (0, {"all-reduce": 24_000}, 6000),
        (2, {"all-gather": 48_000}, 12_000),
        (7, {"reduce-scatter": 12_000}, 3000),
        (6, {"all-to-all": 12_000}, 1000),
    ],
)
def test_chakras_size_is_one_ranks_input(tmp_path, comm_type, expected, path_ns):
    trace, found_ns = opened(chakra(tmp_path, *[[all_reduce(comm_type=comm_type)]] * 4))
    assert (sent(trace), found_ns) == (expected, path_ns)


def test_a_collective_waits_for_its_last_rank_and_dependencies_may_point_forwards(tmp_path):
    def rank(first_us, last_us):
        return [
            node(9, COMPUTE, [1], us=last_us),
            all_reduce(1, [5]),
            node(5, COMPUTE, us=first_us),
        ]

    assert opened(chakra(tmp_path, rank(1, 7), rank(3, 2)))[1] == 3000 + 4000 + 7000


def test_communication_counts_only_where_no_computation_hides_it(tmp_path):
    """The rack's 100 Gb/s carry two steps of 50,000 B in 8 µs."""
    nodes = [all_reduce(comm_size=100_000), node(2, COMPUTE, us=3), node(3, COMPUTE, us=2)]
    result = simulate(Config(flows=chakra(tmp_path, nodes, nodes[:2]), tors=2, hosts_per_tor=2))
    split = {share.use: share.time_us for share in result.job_split if share.time_us}
    assert split == {"computation": 4, "all-reduce": 4}


def test_sends_meet_their_receives_and_not_a_collectives_transfers(tmp_path):
    sender = [all_reduce(), node(2, SEND, [1], comm_dst=1, comm_size=500)]
    receiver = [all_reduce(), node(2, RECEIVE, comm_src=0), node(3, COMPUTE, [2], us=1)]
    assert opened(chakra(tmp_path, sender, receiver))[1] == 4000 + 500 + 1000


def test_groups_come_from_the_trace_or_from_a_file_beside_it(tmp_path):
    pairs = [[all_reduce(pg_name=name)] for name in "1212"]
    refused(chakra(tmp_path, *pairs), "node 1: its group '1' is unknown; list its ranks in")
    write(tmp_path, '{"1": [0, 2], "2": [1, 3]}', "comm_group.json")
    assert sent(opened(tmp_path)[0]) == {"all-reduce": 2 * 2 * 4000}
    assert len(Config(flows=tmp_path).input_files()) == 5
    (tmp_path / "comm_group.json").unlink()
    listed = json.dumps([{"pg_name": "1", "ranks": [0, 2]}, {"pg_name": "2", "ranks": [1, 3]}])
    chakra(tmp_path, *([node(0, 1, inputs=str([listed])), *nodes] for nodes in pairs))
    assert opened(tmp_path)[1] == 4000


def test_a_configuration_finds_a_folder_beside_it(tmp_path):
    (tmp_path / "trace").mkdir()
    chakra(tmp_path / "trace", [node(1, COMPUTE, us=1)])
    with merged_settings(write(tmp_path, 'flows = "trace"', "run.toml"), {}) as values:
        assert values["flows"] == str(tmp_path / "trace")


def test_a_pytorch_trace_has_one_warning_with_counts(tmp_path):
    """Its ctrl_deps are callers, and its calls on the CPU have the type of what they launch."""
    nodes = [
        node(1, COLLECTIVE, us=1, control=[3, 99], is_cpu_op=1, tid=1),
        node(2, COLLECTIVE, [1], us=2, comm_type=5),
        node(3, COLLECTIVE, [2], us=4),
        node(4, COMPUTE, control=[3], num_ops=400 * 10**6),
    ]
    trace, path_ns = opened(chakra(tmp_path, nodes, nodes))
    assert path_ns == 8000
    [warning] = trace.warnings
    assert re.search(r"not modelled: broadcasts.*\(2\); .* without a comm_type.*\(2\)$", warning)
    assert "2 ranks, num_ops at job_tflops=400" in trace.description


@pytest.mark.parametrize(
    ("ranks", "message"),
    [
        ([[all_reduce()]], "has no other rank, since step.1.et is missing"),
        ([[all_reduce(), all_reduce(2)], [all_reduce()]], "node 2: rank 1 never joins this"),
        ([[all_reduce()], [all_reduce(comm_type=2)]], "this is all-gather, but its turn in rank"),
        ([[node(1, SEND, comm_dst=2)], []], "its peer is rank 2, but step.2.et is missing"),
        ([[node(1, RECEIVE, comm_src=1)], []], "node 1 of rank 0: nothing sends to this recv"),
        ([[node(1, COMPUTE, [2])]], "waits for a node 2, which is missing"),
        ([[node(1, COMPUTE), node(1, COMPUTE)]], "its id is taken"),
        ([[node(1, 40)]], "its type 40 is unknown"),
        ([[node(1, COMPUTE, us=2**60)]], "takes over the limit"),
        ([[all_reduce(comm_size="big")]], "its comm_size is no whole number"),
        ([[], []], "no computation or communication"),
        (
            [[all_reduce(1, [2]), all_reduce(2)], [all_reduce(1), all_reduce(2, [1])]],
            "node 1 of rank 0: a cycle; this waits for itself, by way of node 2 of rank 1",
        ),
    ],
)
def test_a_broken_chakra_trace_is_refused(tmp_path, ranks, message):
    refused(chakra(tmp_path, *ranks), message)


def test_a_missing_rank_and_a_second_trace_are_refused(tmp_path):
    chakra(tmp_path, *[[all_reduce()]] * 3)
    refused(tmp_path, "rank 2 is out of range", tors=2)
    (tmp_path / "step.1.et").rename(tmp_path / "other.1.et")
    refused(tmp_path, "has 2 traces; give a file of one")
    refused(tmp_path / "step.0.et", "step.1.et is missing, and there is a rank 2")


CHAKRA = [
    node(1, COMPUTE, us=300),
    node(2, SEND, [1], comm_dst=1, comm_size=9),
    all_reduce(3, [2], pg_name="0"),
]
CHAKRA_PEER = [node(1, RECEIVE, comm_src=0), all_reduce(3)]


def test_a_chakra_file_that_is_cut_anywhere_is_refused(tmp_path):
    whole = rank_file(CHAKRA)
    write(chakra(tmp_path, CHAKRA, CHAKRA_PEER), gzip.compress(whole), "step.0.et")
    assert opened(tmp_path)[1] == 300_000 + 9 + 4000
    for length in range(len(whole)):
        write(tmp_path, whole[:length], "step.0.et")
        refused(tmp_path, "cut short" if length else "empty")


def goal_binary(*ranks):
    """An operation is (type, peer, size, tag, cpu, those after its end, those after its start)."""
    blocks = []
    for operations in ranks:
        waiters = [each for *_, ends, starts in operations for each in ends + starts]
        roots = [index for index in range(len(operations)) if index not in waiters]
        block, listed = struct.pack(f"<II{len(roots)}I", len(operations), len(roots), *roots), 0
        for index, (*values, ends, starts) in enumerate(operations):
            places = len(ends), listed, len(starts), listed + len(ends)
            block += struct.pack("<IBIQIBB4I", waiters.count(index), *values, 0, *places)
            listed += len(ends + starts)
        blocks.append(block + struct.pack(f"<{listed}I", *waiters))
    data, first = struct.pack("<QIBB", 4223, len(ranks), 1, 0), 6 + 16 * len(ranks)
    for block in blocks:
        data, first = data + struct.pack("<QQ", first, first + len(block)), first + len(block)
    return data + b"".join(blocks)


GOAL = goal_binary(
    [(3, 0, 500, 0, 0, [1], [2]), (1, 1, 90_000, 3, 0, [], []), (1, 1, 7, 4, 1, [], [])],
    [(2, 0, 90_000, 3, 0, [1], []), (3, 0, 20, 0, 0, [], []), (2, 2**32 - 1, 7, 4, 0, [], [])],
)
GOAL_TEXT = """num_ranks 2
rank 0 {
a: calc 500
b: send 90000b to 1 tag 3
c: send 7b to 1 tag 4 cpu 1
b requires a
c irequires a
}
rank 1 {
a: recv 90000b from 0 tag 3
b: calc 20
recv 7b from -1 tag 4
b requires a
}
"""


def test_binary_goal_runs_as_its_text_does(tmp_path):
    binary = write(tmp_path, GOAL, "schedule.bin")
    assert opened(binary)[1] == 500 + 90_000 + 20
    assert run(flows=binary) == run(flows=write(tmp_path, GOAL_TEXT))


def test_binary_goal_that_is_cut_anywhere_is_refused(tmp_path):
    for length in range(8, len(GOAL)):
        refused(write(tmp_path, GOAL[:length]), "cut short")


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        ((4, 0, 1, 0, 0, [], []), "rank 1: operation 0 is no send, recv or calc"),
        ((1, 2, 1, 0, 0, [], []), "names none of the 2 ranks"),
        ((1, 0, 2**63, 0, 0, [], []), "sends over"),
        ((3, 0, 2**62, 0, 0, [], []), "takes over"),
        ((3, 0, 1, 0, 0, [1], []), "what waits for its operations are damaged"),
        ((3, 0, 1, 0, 0, [0], []), "operation 0 of rank 1: a cycle"),
        ((2, 0, 1, 0, 0, [], []), "operation 0 of rank 1: nothing sends to this recv"),
    ],
)
def test_a_broken_binary_schedule_is_refused(tmp_path, operation, message):
    refused(write(tmp_path, goal_binary([], [operation])), message)


@st.composite
def scrambled(draw, data):
    data = bytearray(data)
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(0, len(data) - 1))
        new = draw(st.binary(max_size=3) | st.sampled_from([b"\xff" * 4, b"\xff" * 9 + b"\1"]))
        data[place : place + draw(st.sampled_from([len(new), len(new), 1]))] = new
    return bytes(data)


@settings(max_examples=200)
@given(goal=scrambled(GOAL), trace=scrambled(rank_file(CHAKRA)))
def test_fuzzed_binary_files_are_read_or_refused(folder, goal, trace):
    write(chakra(folder, CHAKRA, CHAKRA_PEER), trace, "step.0.et")
    for path, name in (write(folder, goal), "goal-binary"), (folder, "chakra"):
        with suppress(InputError):
            assert opened(path, flow_format=name)[1] >= 0


SIMAI = """\
HYBRID_TRANSFORMER_FWD_IN_BCKWD model_parallel_NPU_group: 2 ep: 2 pp: 1 all_gpus: 8 checkpoints: 0
2
attention -1 100 ALLGATHER 2000 200 REDUCESCATTER 2000 300 REDUCESCATTER_DP_EP 1000 0
experts   -1 100 ALLTOALL_EP 600 200 NONE 0 300 ALLREDUCE 8000 0
"""


@settings(max_examples=20)
@given(data=saved_lines(SIMAI.splitlines()))
def test_simai_by_hand(folder, data):
    """Forward takes 1,500 ns. 500 later the weights' collectives begin, and hide all the rest."""
    trace, path_ns = opened(write(folder, data))
    assert path_ns == 1500 + 500 + 6 * 2000 + 500
    assert sent(trace) == {"tensor": 16_000, "expert": 2400, "data": 2 * 48_000 + 4000}
    assert trace.warnings == ()


def test_simai_says_what_it_assumed_and_left_out(tmp_path):
    text = SIMAI.replace("pp: 1 all_gpus: 8", "pp: 2").replace("ALLGATHER", "BROADCAST")
    trace, _ = opened(write(tmp_path, text))
    assert "4 GPUs (all hosts, since it has no all_gpus:)" in trace.description
    [warning] = trace.warnings
    assert re.search(r"stages of the pipeline but one.*\(1\); BROADCAST.*\(1\)", warning)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2\n", "\n3\n", "line 2: counts 3 layers, but 2 follow; is the file cut short?"),
        (" 8000 0", "", "line 4: a layer has 12 values, and this has 10; is the file cut short?"),
        ("ALLTOALL_EP", "ALLTOALL_PP", "line 4: 'ALLTOALL_PP' names an unknown group"),
        ("ALLGATHER", "ALGATHER", "ALLGATHER"),
        ("all_gpus: 8", "all_gpus: 6", "give all_gpus: a multiple of 4"),
        ("all_gpus: 8", "all_gpus: 16", "the rank 15 is out of range"),
        ("TRANSFORMER_FWD_IN_BCKWD", "DLRM", "unknown kind of workload"),
        ("-1 100 ALLG", "-1 -5 ALLG", "the time -5 is negative"),
    ],
)
def test_a_broken_workload_is_refused(tmp_path, old, new, message):
    refused(write(tmp_path, SIMAI.replace(old, new)), message)


GPT2 = {"model_type": "gpt2", "n_layer": 12, "n_embd": 768, "n_head": 12, "n_inner": None}
GPT2 |= {"n_positions": 1024, "vocab_size": 50_257}
MIXTRAL = {"model_type": "mixtral", "num_hidden_layers": 32, "hidden_size": 4096}
MIXTRAL |= {"intermediate_size": 14_336, "num_attention_heads": 32, "num_key_value_heads": 8}
MIXTRAL |= {"vocab_size": 32_000, "num_local_experts": 8, "num_experts_per_tok": 2}


@pytest.mark.parametrize(
    ("config", "parameters"),
    [
        (GPT2, 124_439_808),
        (MIXTRAL, 46_702_792_704),
        (MIXTRAL | {"model_type": "mistral"}, 7_241_732_096),
    ],
)
def test_a_config_gives_the_published_count(tmp_path, config, parameters):
    write(tmp_path, json.dumps(config).encode("utf-16"), "config.json")
    assert read_model(tmp_path).parameters == parameters


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(GPT2)[:-1], "is the file cut short?"),
        ("[]", "expected one JSON object"),
        ('{"model_type": "t5"}', "the known types are gpt2, llama"),
        (json.dumps(GPT2 | {"n_layer": None}), "it has no n_layer"),
        (json.dumps(GPT2 | {"n_head": 1.5}), "n_head must be a whole number"),
        (json.dumps(MIXTRAL | {"num_experts_per_tok": 9}), "from 1 to 8"),
    ],
)
def test_a_broken_config_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_model(write(tmp_path, text))


@given(workload=damaged(SIMAI), config=damaged(json.dumps(MIXTRAL)))
def test_damaged_text_is_read_or_refused(folder, workload, config):
    with suppress(InputError):
        assert opened(write(folder, workload), flow_format="simai")[1] > 0
    with suppress(InputError):
        assert read_model(write(folder, config)).parameters > 0
