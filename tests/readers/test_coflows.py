"""Sincronia's coflows, and both kinds of coflows without their line of counts."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, read, saved_lines, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers import text
from qps_tor.sim.traffic.readers.trace import open_trace

MIB, MS = 2**20, 10**9
SINCRONIA = "7 2 3 2 2 0 3 1.5 1 3 1.5 1 2 0\n8 40 1 1 1 2 0 6\n"
BENCHMARK = "7 2 2 0 1 1 3:3.0\n8 40 1 2 1 0:6\n"
# Both of them, as (coflow, src, dst, bytes, start_ps).
FLOWS = [
    ("coflow 7", 0, 3, 1_572_864, 2 * MS),
    ("coflow 7", 1, 3, 1_572_864, 2 * MS),
    ("coflow 8", 2, 0, 6 * MIB, 40 * MS),
]


def flows_of(path, **options):
    with open_trace(path, **{"tors": 4} | options) as file:
        assert not file.warnings
        flows = file.job.operations[["part", "rank", "peer", "amount", "earliest_ps"]].tolist()
        return [(file.job.parts[part], *flow) for part, *flow in flows]


@pytest.mark.parametrize("above", ["", "4 2\n", "Trace of day 2\n4 2\n", "Our shuffles\n"])
@pytest.mark.parametrize("coflows", [SINCRONIA, BENCHMARK])
@given(st.data())
def test_any_saved_coflows_keep_their_meaning(folder, above, coflows, data):
    content = data.draw(saved_lines((above + coflows).splitlines()))
    assert flows_of(write(folder, content)) == FLOWS


def test_the_flags_change_sincronias_units(folder):
    flows = flows_of(write(folder, SINCRONIA), time_unit="us", size_unit="MB")
    assert flows[-1] == ("coflow 8", 2, 0, 6_000_000, 40_000_000)


@pytest.mark.parametrize("block_characters", [50_000, 2**20])
def test_a_shuffle_between_all_racks_is_one_long_line(folder, monkeypatch, block_characters):
    monkeypatch.setattr(text, "_BLOCK_CHARACTERS", block_characters)
    pairs = [(src, dst) for src in range(150) for dst in range(150)]
    line = "0 0 22500 150 150 " + " ".join(f"{src} {dst} 2.0" for src, dst in pairs)
    flows = flows_of(write(folder, f"150 1\n{line}"), tors=150)
    assert flows == [("coflow 0", *pair, 2 * MIB, 0) for pair in pairs]


def test_other_formats_keep_the_usual_limit_on_a_line(folder):
    with pytest.raises(InputError, match="line 2: longer than the limit of 100,000"):
        read(write(folder, "0 1 5 0\n" + "7 " * 50_001))


@pytest.mark.parametrize("comment", ["", "# "])
def test_a_wide_table_with_a_header_is_no_coflow(folder, comment):
    content = f"{comment}bytes start_ns src a b dst c d\n500 20 1 1 1 2 0 6"
    assert read(write(folder, content))[1] == [(1, 2, 500, 20_000)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("4 3\n" + SINCRONIA, "line 1: counts 3 coflows, but 2 follow"),
        ("4 2\n" + SINCRONIA[:-3], "line 3: counts 1 flows .* but 2 values follow"),
        ("4 3\n" + SINCRONIA + "9 50", "line 4: expected a coflow like"),
        ("3 2\n" + SINCRONIA, "line 2: the rack 3 is out of range for the file's 3 racks"),
        ("4 1\n0 0 1 1 1 0 1 0.0", "line 2: its largest flow"),
        ("4 1\n0 0 1 1 1 0 1 2x", "line 2: the size '2x' is not a number"),
        ("4\n" + BENCHMARK, "line 1: expected the numbers of racks and of coflows"),
        ("1 0 1 5 1 0:1\n2 0 1 9 1 0:1", "line 2: the rack 9 is out of range for 4 ToRs"),
        (BENCHMARK + "9 0 1 -1 1 0:1", "line 3: the rack -1 is negative"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        flows_of(write(folder, content))


@given(damaged(SINCRONIA) | damaged("4 2\n" + SINCRONIA) | damaged(BENCHMARK))
def test_a_damaged_file_gives_coflows_or_an_input_error(folder, content):
    try:
        with open_trace(write(folder, content), tors=4) as file:
            assert file.job.operations["amount"].min() > 0
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)


@needs_samples
def test_samples():
    assert flows_of(SAMPLES / "misread" / "sincronia.txt") == [
        ("coflow 0", 0, 2, MIB, 0),
        ("coflow 0", 1, 2, 3 * MIB, 0),
        ("coflow 1", 3, 0, 2 * MIB, 5 * MS),
    ]
    assert flows_of(SAMPLES / "misread" / "coflow_no_counts.txt") == [
        *(("coflow 1", src, 2, 2 * MIB, 5 * MS) for src in (0, 1)),
        *(("coflow 1", src, 3, MIB, 5 * MS) for src in (0, 1)),
        ("coflow 2", 3, 0, MIB, 9 * MS),
    ]
