"""Following a refusal or a warning must give the right reading, and never a silent wrong one."""

import re

import numpy as np
import pytest
from saved_files import read, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers.distribution import load_workload
from qps_tor.sim.traffic.readers.matrix import read_matrix
from qps_tor.sim.traffic.readers.trace import open_trace

US, S = 10**6, 10**12


def as_flows(path, **options):
    trace, flows = read(path, **{"tors": 4} | options)
    return flows, trace.warnings


def as_workload(path, **options):
    workload = load_workload(str(path), **options)
    return workload.distribution.mean_bytes, workload.warnings


def as_pattern(path, tors=4, hosts_per_tor=1):
    shares, _, warnings = read_matrix(path, tors, hosts_per_tor)
    return {pair: share for pair, share in np.ndenumerate(shares) if share}, warnings


def said(reader, path, **options):
    """The refusal, or else the warnings."""
    try:
        text = "\n".join(reader(path, **options)[1])
    except InputError as error:
        text = str(error)
    return text.replace(str(path), "")


def flags_in(text):
    return set(re.findall(r"--[a-z-]+", text))


# The reader, the file, the advised flag with a user's value, and the right reading.
FOLLOWED = [
    (as_flows, "1 9 500 7", "--hosts-per-tor 3", [(0, 3, 500, 7000)]),
    (as_flows, "1 9 500 7", "--tors 10", [(1, 9, 500, 7000)]),
    (as_flows, "0 3 500 7", "--hosts-per-tor 2", [(0, 1, 500, 7000)]),
    (as_flows, "src,dst,size,time\n0,1,5,7", "--time-unit us", [(0, 1, 5, 7 * US)]),
    (as_flows, "1\n0 1 3 5 2000000", "--time-unit ns", [(0, 1, 5, 2000 * US)]),
    (as_flows, "0,1,5,1\n0,1,5,3", "--time-unit s", [(0, 1, 5, S), (0, 1, 5, 3 * S)]),
    (as_flows, "0->1 start 4 size 5", "--time-unit us", [(0, 1, 5, 4 * US)]),
    (as_flows, "0 1 5 0.5\n0 1 5 0.5", "--flow-format homa", [(0, 1, 5, S // 2), (0, 1, 5, S)]),
    (as_flows, "2 1 3 100 500 2", "--flow-format hpcc", [(2, 1, 500, 2 * S)]),
    (as_flows, "2 1 3 70 2.0 9.5", "--flow-format dcqcn", [(2, 1, 70_000, 2 * S)]),
    (as_flows, "1\n2 1 3 70 2 9", "--flow-format hpcc", [(2, 1, 2, 9 * S)]),
    (as_flows, "1\n2 1 3 70 2 9", "--size-unit 4kB", [(2, 1, 280_000, 2 * S)]),
    (as_flows, "1\n2 1 3 100 2 9", "--flow-format dcqcn", [(2, 1, 100_000, 2 * S)]),
    (as_flows, "0 1 3 5 1\n0 2 3 6 2", "--flow-format conweave", [(0, 1, 5, S), (0, 2, 6, 2 * S)]),
    (as_flows, "1,0,3,700,2", "--flow-format shale", [(0, 3, 700, 2 * S)]),
    (as_flows, "1\n0 1 500 2000", "--flow-format csv", [(0, 1, 500, 2 * US)]),
    (as_workload, "0 7 0\n10 3 1", "--cdf-format yaps", 5 * 1460),
    (as_workload, "0 1 0\n10 1 1", "--size-unit bytes", 5),
    (as_workload, "70\n4 0.5\n10 1", "--cdf-format homa", 7),
    (as_workload, "4,0.5\n10,1", "--cdf-format opera", 7),
    (as_workload, "4,0.5\n10,1", "--interpolation step", 7),
    (as_workload, "0 0\n0.5 1", "--size-unit MB", 250_000),
    (as_workload, "# in kB\n0 0\n8 1", "--size-unit kB", 4000),
    (as_workload, "size (kbit),cdf\n0,0\n16,1", "--size-unit 125B", 1000),
    (as_workload, "size (Mbit),cdf\n0,0\n16,1", "--size-unit 125kB", 10**6),
    (as_workload, "size (cells),cdf\n0,0\n8,1", "--size-unit 64B", 256),
    (as_pattern, "src,dst,weight\n1,9,5", "--hosts-per-tor 3", {(0, 3): 1}),
    (as_pattern, "0 0 0 0 1\n" + "0 0 0 0 0\n" * 4, "--tors 5", {(0, 4): 1}),
    (as_pattern, "0 3\n1 0", "--tors 2", {(0, 1): 0.75, (1, 0): 0.25}),
]


@pytest.mark.parametrize(("reader", "content", "advice", "right"), FOLLOWED)
def test_following_the_advice_gives_the_right_reading(folder, reader, content, advice, right):
    path = write(folder, content)
    flag, value = advice.split()
    message = said(reader, path)
    # Only the user knows the network and the units, but a format or 125B must be spelt out.
    assert flag in message and (value in message or not re.search("format|125", advice))
    option = {flag[2:].replace("-", "_"): int(value) if value.isdigit() else value}
    assert reader(path, **option)[0] == right


@pytest.mark.parametrize(
    ("content", "formats"),
    [
        ("2 1 3 100 500 2", {"hpcc"}),
        ("2 1 3 70 2.0 9.5", {"dcqcn"}),
        ("0 1 3 500 1\n0 2 3 600 2", {"conweave"}),
        ("7,0,30,500,2\n8,1,31,500,3", {"shale"}),
        ("5 0 1 9 500 7 2\n6 0 1 9 500 7 3", set()),
        ("0 6 2 1 0 1 4 4 0", set()),
    ],
)
def test_only_formats_that_suit_the_values_are_offered(folder, content, formats):
    refusal = said(as_flows, write(folder, content))
    assert "ambiguous; add a header" in refusal
    assert set(re.findall(r"(\w+) \(", refusal)) == formats


@pytest.mark.parametrize(
    ("reader", "content", "remedy"),
    [
        (as_flows, "src,dst,bytes,start_s\n0,1,5,1700000000", "from the beginning of the trace"),
        (as_flows, "src,dst,bytes,gap_s\n" + "0,1,5,60000\n" * 2, "the gaps add up"),
        (as_flows, "0 1 500\n1 2 700", "a flow needs src, dst, bytes and start_ns"),
        (as_workload, "size (bits),cdf\n0,0\n80,1", "divide the sizes by 8"),
        (as_workload, "0 1 5\n1 2 7", "add a header"),
        (as_workload, "1,0,1,0.75\n6,1,2,0.25", "not a size and a cumulative probability"),
    ],
)
def test_no_flag_is_named_where_each_would_misread(folder, reader, content, remedy):
    refusal = said(reader, write(folder, content))
    assert remedy in refusal and not flags_in(refusal)


def test_ids_that_may_count_from_one_are_not_just_given_a_larger_network(folder):
    assert "if the ids count from 1, subtract 1" in said(as_flows, write(folder, "1 4 500 0"))


def as_flows_or_job(path):
    with open_trace(path, tors=4) as file:
        return None, file.warnings


READERS = {"--flows": as_flows_or_job, "--workload": as_workload, "--pattern": as_pattern}


@pytest.mark.parametrize(
    ("option", "content"),
    [
        ("--workload", "0 0\n2000 50\n4000 100"),
        ("--workload", "6 1 0.2\n40 1 0.5\n90 1 0.7\n500 1 0.9\n900 1 1"),
        ("--flows", "2\n2 1 3 100 500 2\n0 1 3 100 900 2"),
        ("--flows", "Nodes 4\nConnections 1\n0->1 start 0 size 500"),
        ("--flows", "4 1\n1 5 2 0 1 2 2:4.0 3:2.0"),
        ("--flows", "4 1\n0 0 2 2 1 0 2 1.0 1 2 3.0"),
        ("--pattern", "0,90,20,10\n10,0,50,10\n30,70,0,10\n10,10,10,0"),
        ("--pattern", "0 2 1\n1 0 2\n2 1 0"),
        ("--pattern", "0 1 0.75\n1 2 0.25"),
        ("--pattern", "NODES (\na\nb\n)\nDEMANDS (\nd ( a b ) 1 5 UNLIMITED\n)"),
    ],
)
def test_a_file_given_to_the_wrong_option_is_sent_to_its_own(folder, option, content):
    path = write(folder, content)
    READERS[option](path)
    for other in READERS.keys() - {option}:
        with pytest.raises(InputError) as refusal:
            READERS[other](path)
        assert flags_in(str(refusal.value).replace(str(path), "")) == {option}


@pytest.mark.parametrize(
    ("content", "header", "right"),
    [
        (
            "0,1,1\n1,0,1\n0,1,1\n1,2,3",
            "src,dst,weight",
            {(0, 1): 2 / 6, (1, 0): 1 / 6, (1, 2): 3 / 6},
        ),
        (
            "0 1 2\n1 2 2\n2 3 2\n3 0 2",
            "src dst weight",
            dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 0)], 1 / 4),
        ),
        ("0 1 300 0\n1 2 100 9", "src dst weight start", {(0, 1): 3 / 4, (1, 2): 1 / 4}),
    ],
)
def test_the_advised_header_makes_a_list_of_pairs(folder, content, header, right):
    assert "add a header that names src, dst and weight" in said(as_pattern, write(folder, content))
    assert as_pattern(write(folder, f"{header}\n{content}")) == (right, ())
