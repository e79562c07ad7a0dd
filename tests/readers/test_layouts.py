"""Other simulators' lists that share a layout, and differ in its meaning."""

import re

import pytest
from saved_files import read, write

from qps_tor.golden_model.errors import InputError

US, S = 10**6, 10**12
GAPS = "0 1 700 0.00001\n3 3 700 0.00002\n2 3 700 0.000005\n"
TRAFPY = (
    ",flow_id,sn,dn,flow_size,event_time,establish,index\n"
    "0,flow_0,server_2,server_11,300.0,0.0,1,0\n1,flow_1,server_4,server_3,25.0,1.5,1,1\n"
)


@pytest.mark.parametrize(
    ("content", "options", "flow", "warnings"),
    [
        ("1\n2 1 3 70 2.0 9.5", {}, (70_000, 2 * S), ["--flow-format hpcc", "--size-unit"]),
        ("1\n2,1,3,70,2,9", {}, (70_000, 2 * S), ["--flow-format hpcc", "--size-unit"]),
        ("1\n2 1 3 100 2.0 9.5", {}, (100_000, 2 * S), ["--flow-format hpcc", "--size-unit"]),
        ("1\n2 1 3 70 2 9", {"flow_format": "dcqcn", "size_unit": "4096B"}, (286_720, 2 * S), []),
        ("1\nsrc dst pg size start stop\n2 1 3 70 2 9", {}, (70_000, 2 * S), ["--size-unit"]),
        ("1\nsrc dst pg packets start stop\n2 1 3 70 2 9", {}, (70_000, 2 * S), ["hpcc", "stops"]),
        ("1\n2 1 3 70 2 9", {"flow_format": "hpcc"}, (2, 9 * S), []),
        ("1\n2 1 3 100 2 9", {}, (2, 9 * S), ["--flow-format dcqcn"]),
        ("1\n2 1 3 10000 500 2", {}, (500, 2 * S), []),
        ("1\n2 1 3 100 500 2", {"size_unit": "kB"}, (500, 2 * S), ["--size-unit has no effect"]),
    ],
)
def test_six_columns_are_hpcc_or_dcqcn(folder, content, options, flow, warnings):
    trace, flows = read(write(folder, content), **options)
    assert flows == [(2, 1, *flow)]
    assert len(trace.warnings) == len(warnings)
    assert all(part in whole for part, whole in zip(warnings, trace.warnings, strict=True))


def test_gaps_count_from_the_row_above_even_within_a_rack(folder):
    _, flows = read(write(folder, GAPS), flow_format="homa")
    assert flows == [(0, 1, 700, 10 * US), (2, 3, 700, 35 * US)]


@pytest.mark.parametrize(
    ("content", "options"),
    [(GAPS, {}), (GAPS, {"time_unit": "s"}), ("0,1,5,900\n0,1,5,30\n0,1,5,2000\n0,1,5,70", {})],
)
def test_starts_that_look_like_gaps_get_a_warning(folder, content, options):
    assert "give --flow-format homa" in read(write(folder, content), **options)[0].warnings[0]


def test_five_columns_that_could_be_shale_or_conweave_are_told_apart_by_the_advice(folder):
    path = write(folder, "0,1,3,500,0.001\n1,2,3,600,0.002\n")
    with pytest.raises(InputError) as refusal:
        read(path)
    advice = dict(re.findall(r"(\w+) \(([a-z ]+), in s\)", str(refusal.value)))
    assert advice == {"conweave": "src dst priority bytes start", "shale": "id src dst bytes start"}
    assert read(path, flow_format="shale")[1] == [(1, 3, 500, 1000 * US), (2, 3, 600, 2000 * US)]
    assert read(path, flow_format="conweave")[1] == [(0, 1, 500, 1000 * US), (1, 2, 600, 2000 * US)]


def test_trafpy_needs_its_time_unit(folder):
    path = write(folder, TRAFPY)
    with pytest.raises(InputError, match="'event_time' has no unit; give --time-unit"):
        read(path)
    trace, flows = read(path, time_unit="us", size_unit="kB")
    assert flows == [(2, 11, 300_000, 0), (4, 3, 25_000, 1_500_000)]
    assert "TrafPy" in trace.description
