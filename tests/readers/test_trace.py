import errno
import os
import re
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from saved_files import SAMPLES, damaged, needs_samples, read, saved_lines, saved_table, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers import spool, text
from qps_tor.sim.traffic.readers.flow_values import FlowRules
from qps_tor.sim.traffic.readers.trace import open_trace

HEADER = "src,dst,bytes,start_ns\n"
TWO_FLOWS = [(0, 1, 500, 0), (2, 3, 20_000, 1_250_500)]

any_flows = st.lists(
    st.tuples(
        st.integers(0, 63),
        st.integers(64, 127),
        st.integers(1, 10**13),
        st.integers(0, 3) | st.integers(0, 10**17),
    ),
    min_size=1,
    max_size=8,
)


def in_order(flows):
    return sorted(flows, key=lambda flow: flow[3])


def decimal(ps, places):
    return f"{ps // 10**places}.{ps % 10**places:0{places}}"


@needs_samples
def test_published_htsim_file():
    _, flows = read(SAMPLES / "flows" / "htsim_incast_128.cm")
    assert sorted(flows) == [(src, 33, 2_000_000, 0) for src in range(128) if src != 33]


@needs_samples
def test_published_hpcc_file():
    trace, flows = read(SAMPLES / "flows" / "hpcc_flow.txt")
    assert flows == [(2, 1, 200_000_000, 2 * 10**12), (3, 1, 200_000_000, 2 * 10**12)]
    assert "line 4: this line and the rest are ignored" in trace.warnings[0]


@needs_samples
def test_published_opera_file():
    path = SAMPLES / "flows" / "opera_648_hosts.htsim"
    with pytest.raises(InputError, match=r"line 1: .*--hosts-per-tor"):
        read(path)
    trace, flows = read(path, hosts_per_tor=6, tors=108)
    assert trace.flows + trace.intra_rack_flows == 4361
    assert flows[0] == (39, 101, 27_563, 58_056_000)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (HEADER + "0,1,500,0\n2,3,20000,1250.5\n", "CSV, sizes in bytes, times in ns, 2 flows"),
        (HEADER + "2,3,2e4,1.2505E+03\n0.0,1.0,500.0,0", "starting from 0s to 1.2505us"),
        (HEADER + '0,1,500,0\n2,3,"20,000","1,250.5"', "CSV"),
        (HEADER + "0,1,500B,0\n2,3,20 kB,1.2505us # large", "CSV"),
        (HEADER + "0,1,500,0\n,,,\n" + HEADER + "2,3,20000,1250.5,\n", "CSV"),
        (HEADER + "0,1,500,0.0004\n2,3,20000,1250.4999999", "CSV"),
        ("0,1,500,0\n2,3,20000,1250.5", "CSV"),
        ("128,8\n" + HEADER + "0,1,500,0\n2,3,20000,1250.5", "CSV"),
        ("src;dst;bytes;start_ns\n0;1;500;0\n2;3;20.000;1.250,5", "CSV"),
        ("2024\nFlows,,,\n" + HEADER + "-,-,B,ns\n0,1,500,0\n2,3,20000,1250.5", "CSV"),
        ("src,dst,size,start\n,,kB,µs\n0,1,0.5,0\n2,3,20,1.2505", "units of 1,000 B, times in us"),
        ("Start Time (us),Size,Destination,Source ToR\n0,500,1,0\n1.2505,20000,3,2", "in us"),
        (',name,src,dst,bytes,start_ns,fct_ns\n0,"a, b",0,1,500,0,7\n1,,2,3,20000,1250.5,', "CSV"),
        ("src\tnote\tdst\tbytes\tStart Ns\n0\t\t1\t500\t0\n2\ta b\t3\t20000\t1250.5", "CSV"),
        ("# src,dst,bytes,start_us\n0,1,500,0\n2,3,20000,1.2505", "times in us"),
        ("# src dst bytes start\n0 1 500 0\n2 3 20000 1250.5", "opera-sim"),
        ("My four word title\n0 1 500 0\n2 3 20000 1250.5", "opera-sim"),
        ("2 \n0 1 3 100 500 0\n2 3 3 100 20000 0.0000012505\n", "HPCC, sizes in bytes, times in s"),
        ("2\nsrc dst pg port size start\n0 1 3 100 500 0\n2 3 3 100 20000 1.2505e-6", "HPCC"),
        ("2\n0 1 3 500 0\n2 3 3 20000 0.0000012505\n", "ConWeave"),
        ("Nodes 4\nConnections 2\n0->1 start 0 size 500\n2->3 start 1250500 size 20000", "htsim"),
        ("0->1 msg start 0 size 500 addon\n2->3 msg 4 start 1250500 addon size 20000", "htsim"),
        ("0->1 msg 1 start 0 size 500 addon\n2->3 msg 2 start 1250500 size 20000 addon", "htsim"),
        ("src,dst,bytes,start_ns,\n0,1,500,0,7\n2,3,20000,1250.5,8", "CSV"),
        ("7,0,1,500,0\n8,2,3,20000,0.0000012505", "Shale, sizes in bytes, times in s"),
        ("src,dst,bytes,gap_ns\n0,1,500,0\n2,3,20000,1250.5", "CSV"),
        (
            'src,dst,bytes,"start\n(ns)",note\n0,1,500,0,"a\n\n5,6,7,8,""b"""\n2,3,20000,1250.5',
            "CSV",
        ),
        ('note,src,dst,bytes,start_ns\n"5 # 6",0,1,500B,0\n5" disk,2,3,20000,1250.5', "CSV"),
        ("a,b,c,src,dst,bytes,start_ns\nx,y,z,h0,h1,500,0\nx,y,z,h2,h3,20000,1250.5", "CSV"),
        ("0->1 id 1 start 0 size 500\n2 -> 3 size 20000 start 1250500 prio 2", "times in ps"),
    ],
)
def test_formats_and_ordinary_variants(folder, content, said):
    trace, flows = read(write(folder, content))
    assert flows == TWO_FLOWS
    assert said in trace.description
    assert (trace.flows, trace.first_start_ps, trace.last_start_ps) == (2, 0, 1_250_500)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("src,dst,bytes,start\n0,1,500,0\n2,3,20000,1.2505", {"time_unit": "µs"}),
        ("0->1 start 0 size 500\n2->3 start 1.2505 size 20000", {"time_unit": "us"}),
        ("0 1 3 100 500 0\n2 3 3 100 20000 1.2505e-6", {"flow_format": "HPCC"}),
        ("0 1 3 500 0\n2 3 3 20000 1250.5", {"flow_format": "conweave", "time_unit": "ns"}),
        ("0,1,500,0,9\n2,3,20000,1250.5,9", {"flow_format": "csv"}),
        ("a,b,c,d\n0,1,500,0\n2,3,20000,1250.5", {"flow_format": "opera-sim", "hosts_per_tor": 1}),
        ("5 6 500 0\n12 23 20000 1250.5", {"hosts_per_tor": 6, "tors": 4}),
    ],
)
def test_options_settle_the_reading(folder, content, options):
    trace, flows = read(write(folder, content), **options)
    assert (flows, trace.warnings) == (TWO_FLOWS, ())


def test_flows_within_a_rack_are_counted_and_reported(folder):
    trace, flows = read(write(folder, "0 3 10 1\n3 4 20 2\n7 7 30 3"), hosts_per_tor=4)
    assert (flows, trace.intra_rack_flows) == ([(0, 1, 20, 2000)], 2)
    assert "2 of 3 flows stay within one rack" in trace.warnings[0]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1\n0 1 3 100 500 2\n\nany notes", "line 4: this line and the rest are ignored"),
        ("0 1 500 0", "if they are hosts, give --hosts-per-tor"),
        ("0->1 start 0 size 5\n0->1 start 20 size 5", "uet-htsim give --time-unit us"),
        ("0->1 start 2000000 size 5", "uet-htsim give --time-unit us"),
        ("0,1,5,1\n0,1,5,21", "within 20ns; .* give --time-unit"),
        (
            "Failures 1\n0->1 start 0 size 5\nfailure switch_type AGG",
            "line 1: .*failures are ignored",
        ),
    ],
)
def test_doubts_are_reported(folder, content, warning):
    (only,) = read(write(folder, content))[0].warnings
    assert re.search(warning, only)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            HEADER + "0,1,5,0\n\n# note\n0,128,5,0",
            "line 5: the dst 128 is out of range for 128 ToRs",
        ),
        (HEADER + "-1,1,5,0", "line 2: the src -1 is negative"),
        (HEADER + "0.5,1,5,0", "line 2: the src 0.5 is not a whole number"),
        (HEADER + "10.0.0.1,1,5,0", "line 2: the src '10.0.0.1' is not a number"),
        (HEADER + "0,1,-5,0", "line 2: the size -5 is negative"),
        (HEADER + "0,1,0,0", "line 2: the size 0 is out of range"),
        (HEADER + "0,1,1e14,0", "line 2: the size 1e14 is out of range"),
        (HEADER + "0,1,5.5,0", "line 2: the size 5.5 is not a whole number"),
        (HEADER + "0,1,NaN,0", "line 2: the size 'NaN' is not a number"),
        (HEADER + "0,1,5,inf", "line 2: the start 'inf' is not a number"),
        (HEADER + "0,1,5,-1", "line 2: the start -1 is negative"),
        (HEADER + "0,1,5,1700000000000000000", "line 2: .* past the limit of 100000s"),
        (HEADER + "0,1,5,0\n0,1,5", "line 3: the start is missing"),
        (HEADER + "0,1,5,12,5", "line 2: expected 4 values but found 5"),
        (HEADER + '0,1,5,"1,250"', "line 2: '1,250' is ambiguous"),
        ("src;dst;bytes;start_ns\n0;1;5;1.250", "line 2: '1.250' is ambiguous"),
        ("src,dst,btyes,start_ns\n0,1,5,0", "line 1: unknown column 'btyes'; did you mean 'bytes'"),
        ("src,dst,bytes\n0,1,5", "line 1: no column 'start_ns'"),
        ("a,b,c,d\n0,1,5,0", "line 1: no column 'src'"),
        ("src,dst,bytes,start_ns,Bytes\n0,1,5,0,6", "line 1: two columns are named 'bytes'"),
        (
            "src,dst,bytes,start\n0,1,5,0",
            "line 1: the column 'start' has no unit; give --time-unit",
        ),
        (HEADER + "-,-,B,ms\n0,1,5,0", "line 1: .* has two units"),
        ("0\t1\t500.000\t1.250", "line 1: '500.000' is ambiguous"),
        ("0\n0 1 3 100 5 2", "line 1: the count of flows is 0"),
        ("0,1,5\n0,1,5,0\n0,1,5,0", "line 1: the start is missing"),
        (
            "0 1 3 5 0",
            "line 1: 5 columns .* ambiguous.* --flow-format conweave .* or shale",
        ),
        ("0 0\n10 1", "line 1: found 2 columns.*--workload"),
        ("0 1 about 0\n0 1 5 0", "line 1: the size 'about' is not a number"),
        ("3\n0 1 3 100 5 2\n0 1 3 100 5 2", "line 1: counts 3 flows, but 2 follow"),
        ("Connections 2\n0->1 start 0 size 5", "line 1: counts 2 flows, but 1 follow"),
        ("0->1 start 0 size 5\n0->1 strat 0 size 5", "line 2: .*did you mean 'start'"),
        ("0->1 start 0 size 5\n0->1 start 0", "line 2: the size is missing"),
        ("0->1 start 0 size 0", "line 1: size 0 is htsim's endless flow"),
        ("0->1 start 0 size 5 size 6", "line 1: the size is given twice"),
        ('src,dst,bytes,start_ns,note\n0,1,5,0,"a\nb"\n0,1,x,0,', "line 4: the size 'x'"),
        (HEADER + "server_0,rack_1,5,0", "line 2: the dst 'rack_1' is not a number"),
        ("src,dst,bytes,gap_s\n0,1,5,60000\n0,1,5,60000", "the gaps add up to over 100000s"),
        (HEADER + "3,3,5,0", "no flow leaves its rack"),
        (HEADER, "no flows"),
        ("", "the file is empty"),
    ],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        read(write(folder, content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flow_format": "htsm"}, "did you mean 'htsim'"),
        ({"flow_format": "hpcc"}, "line 1: found 4 columns, but --flow-format hpcc has 6"),
        ({"flow_format": "htsim"}, "no flows like htsim's"),
        ({"flow_format": "parquet"}, "as Parquet"),
        ({"time_unit": "hours"}, "unknown --time-unit"),
        ({"hosts_per_tor": 0}, "--hosts-per-tor must be from 1"),
        ({"hosts_per_tor": 2, "tors": 2}, r"2 ToRs of 2 hosts \(0 to 3\)"),
    ],
)
def test_wrong_options(folder, options, message):
    with pytest.raises(InputError, match=message):
        read(write(folder, "0 4 5 0"), **options)


def test_many_flows_that_are_commented_out(folder):
    content = HEADER + "# 5,6,7,8\n" * 2000 + "0,1,500,0\n2,3,20000,1250.5"
    assert read(write(folder, content))[1] == TWO_FLOWS


def test_a_bad_last_line_of_a_long_file_is_found_on_opening(folder):
    path = write(folder, HEADER + "0,1,500,1000\n" * 200_000 + "0,1,-1,0\n")
    with pytest.raises(InputError, match="line 200002: the size -1"), open_trace(path, tors=2):
        pytest.fail("the file was accepted")


@pytest.mark.parametrize(
    "content",
    [
        HEADER + "0,1,500,0.125\n# a comment\n1,0,1e6,7\n",
        "src;dst;bytes;start_ns;note\n0;1;500;0,125;x\n",
        "1\n0 1 3 100 500 2.000000001\n",
        "0->1 id 1 start 0 size 500\n",
        HEADER + '"0", "1",5.000000000000000000e+02,1.249999999999999931e-01\n',
        "sn,dn,flow_size,event_time_us\nserver_0,server_1,500.0,0.5\n",
    ],
)
def test_plain_files_are_read_in_bulk(folder, content):
    with patch.object(FlowRules, "read_exactly", side_effect=AssertionError("read row by row")):
        assert read(write(folder, content))[1]


def test_an_odd_row_keeps_its_place_among_plain_ones(folder):
    rows = [f"0,1,{size},0" if size != 700 else "0,1,0.7kB,0" for size in range(1, 1001)]
    _, flows = read(write(folder, HEADER + "\n".join(rows)))
    assert flows == [(0, 1, size, 0) for size in range(1, 1001)]


def test_a_full_temporary_folder_is_named(folder):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with patch.object(spool.Spool, "flush", side_effect=full):
        with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
            read(write(folder, "0 1 5 0"))


def test_a_pipe_is_read_once():
    reader, writer = os.pipe()
    os.write(writer, b"0 1 500 0\n2 3 20000 1250.5\n")
    os.close(writer)
    assert read(Path(f"/dev/fd/{reader}"))[1] == TWO_FLOWS
    os.close(reader)


def test_a_quoted_line_break_may_fall_between_two_blocks(folder):
    rows = [f'0,1,{size},0,"a\n1,0,9,9,b\n","c\nd"' for size in range(1, 40)]
    path = write(folder, "src,dst,bytes,start_ns,x,y\n" + "\n".join(rows))
    with patch.object(text, "_BLOCK_CHARACTERS", 47):
        assert read(path)[1] == [(0, 1, size, 0) for size in range(1, 40)]


@given(st.integers(0, 10**22), st.integers(0, 22), st.integers(-25, 5))
def test_times_are_rounded_exactly(folder, digits, places, exponent):
    cell = f"{decimal(digits, places + 1)}e{exponent}"
    start_ps = round(Fraction(cell) * 1000)
    assume(start_ps <= 10**17)
    assert read(write(folder, f"{HEADER}0,1,5,{cell}"))[1] == [(0, 1, 5, start_ps)]


def test_half_a_picosecond_goes_to_the_even_one(folder):
    cells = ["0.0005", "0.0015", "0.0025", "0.00250000000000000000000001"]
    _, flows = read(write(folder, HEADER + "".join(f"0,1,5,{cell}\n" for cell in cells)))
    assert [flow[3] for flow in flows] == [0, 2, 2, 3]


@given(st.data(), any_flows, st.permutations(range(4)))
def test_any_saved_csv_gives_its_flows(folder, data, flows, order):
    rows = [["SRC", "Dst", "bytes", "Start_ns"]]
    rows += [[str(src), str(dst), str(size), decimal(ps, 3) + "0"] for src, dst, size, ps in flows]
    content = data.draw(saved_table([[row[place] for place in order] for row in rows]))
    assert read(write(folder, content))[1] == in_order(flows)


@given(st.data(), any_flows, st.sampled_from(["hpcc", "conweave", "htsim", "opera"]))
def test_any_list_of_another_simulator_gives_its_flows(folder, data, flows, simulator):
    head, row = {
        "hpcc": (["{}"], "{src} {dst} 3 100 {size} {s}"),
        "conweave": (["{}"], "{src} {dst} 3 {size} {s}"),
        "htsim": (["Nodes 128", "Connections {}"], "{src}->{dst} id 1 start {ps} size {size}"),
        "opera": ([], "{src} {dst} {size} {ns}"),
    }[simulator]
    lines = [line.format(len(flows)) for line in head] + [
        row.format(src=src, dst=dst, size=size, ps=ps, ns=decimal(ps, 3), s=decimal(ps, 12))
        for src, dst, size, ps in flows
    ]
    path = write(folder, data.draw(saved_lines(lines)))
    with patch.object(text, "_BLOCK_CHARACTERS", 100), patch.object(spool, "RUN_RECORDS", 3):
        assert read(path)[1] == in_order(flows)


@given(
    damaged(HEADER + "0,1,500,0\n2,3,20000,1250.5\n")
    | damaged("2\n0 1 3 100 500 2\n2 3 3 100 20 2.5\n")
    | damaged("Connections 2\n0->1 start 0 size 500\n2->3 start 10 size 20\n")
)
def test_a_damaged_file_gives_sound_flows_or_an_input_error(folder, content):
    try:
        _, flows = read(write(folder, content))
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)
        return
    assert flows and flows == in_order(flows)
    for src, dst, size_bytes, start_ps in flows:
        assert src != dst and {src, dst} <= set(range(128)) and size_bytes > 0 and start_ps >= 0
