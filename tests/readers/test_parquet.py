from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from saved_files import read, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers import flow_parquet

TWO_FLOWS = [(0, 1, 500, 0), (2, 3, 20_000, 1_250_500)]
UNITS_PS = {"s": 10**12, "ms": 10**9, "us": 10**6, "ns": 10**3}
NUMBERS = [
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *("float32", "float64", "string", "large_string", "string_view"),
]


def parquet(folder, **columns):
    path = folder / "flows.data"
    pq.write_table(pa.table({"SRC": [0, 2], "dst": [1, 3], "bytes": [500, 20_000]} | columns), path)
    return path


@pytest.mark.parametrize(
    "start",
    [
        {"start_ns": [0, 1250.5]},
        {"start_ps": pa.array([0, 1_250_500], pa.uint32())},
        {"start_ns": [Decimal(0), Decimal("1250.5")]},
        {"Start (us)": ["0", "1,2505"]},
    ],
)
def test_parquet_columns_of_any_type(folder, start):
    assert read(parquet(folder, **start))[1] == TWO_FLOWS


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"start_ns": [0, None]}, "row 2: the start is missing"),
        ({"start_ns": [float("nan"), 0]}, "row 1: the start 'nan' is not a number"),
        ({"start_ns": [0, 0], "dst": [1, 128]}, "row 2: the dst 128 is out of range"),
        ({"start_ns": [[0], [1]]}, "row 1: the start .* is not a number"),
        ({"start": pa.array([0, None], pa.timestamp("ns"))}, "row 2: the start is missing"),
        ({"start": pa.array([0, 2**62], pa.timestamp("us"))}, "row 2: .* past the limit"),
        ({"start": pa.array([0, -1], pa.duration("ns"))}, "row 2: the start -1 is negative"),
        ({"start": pa.array([0, 1], pa.date32())}, "holds days"),
        ({"start_ns": [False, True]}, "row 1: the start 'False' is not a number"),
        ({"start_ns": [None, None]}, "row 1: the start is missing"),
        (
            {"start_ns": [0, 0], "bytes": pa.array([1, 1], pa.timestamp("ns"))},
            "'bytes' holds times",
        ),
        ({"start_ns": [0, 0], "dst": pa.array([1, 1], pa.duration("ns"))}, "'dst' holds times"),
        ({"start": [0, 0]}, "give --time-unit"),
        ({}, "no column 'start_ns'"),
    ],
)
def test_parquet_mistakes(folder, columns, message):
    with pytest.raises(InputError, match=rf"flows\.data.*{message}"):
        read(parquet(folder, **columns))


def test_parquet_that_is_cut_short(folder):
    content = parquet(folder, start_ns=[0, 1]).read_bytes()[:-20]
    with pytest.raises(InputError, match=r"cannot read .* as Parquet"):
        read(write(folder, content))


def columns_of(values):
    plain = pa.array(values)
    text = plain.cast(pa.string())
    return [
        *(plain.cast(kind) if "view" not in kind else text.cast(kind) for kind in NUMBERS),
        *(text.cast(kind) for kind in ("binary", "large_binary", "binary_view")),
        *(plain.cast(kind) for kind in (pa.decimal128(25, 2), pa.decimal256(50, 10))),
        pa.array(np.array(values, np.float16)),
        plain.dictionary_encode(),
        text.dictionary_encode(),
    ]


@pytest.mark.parametrize("column", columns_of([3, 100]), ids=lambda column: str(column.type))
def test_every_column_may_have_any_type_of_number(folder, column):
    path = parquet(folder, SRC=column, dst=[100, 3], bytes=column, start_ps=column)
    assert read(path)[1] == [(3, 100, 3, 3), (100, 3, 100, 100)]


@pytest.mark.parametrize("unit", UNITS_PS)
@pytest.mark.parametrize("name", ["start", "start_ns"])
def test_times_have_their_own_unit_and_clocks_count_from_the_earliest(
    folder, monkeypatch, unit, name
):
    monkeypatch.setattr(flow_parquet, "CHUNK_RECORDS", 1)
    now = 1_700_000_000 * UNITS_PS["s"] // UNITS_PS[unit]
    time_of_day = pa.time32(unit) if unit in ("s", "ms") else pa.time64(unit)
    for kind, ticks, first in [
        (pa.duration(unit), [9, 2], 2),
        (pa.timestamp(unit), [now + 7, now], 0),
        (pa.timestamp(unit, "Asia/Tokyo"), [now + 7, now], 0),
        (time_of_day, [3607, 3600], 0),
    ]:
        trace, flows = read(parquet(folder, **{name: pa.array(ticks, kind)}))
        step_ps = UNITS_PS[unit]
        assert flows == [(2, 3, 20_000, first * step_ps), (0, 1, 500, (first + 7) * step_ps)]
        assert any("earliest" in warning for warning in trace.warnings) == (first == 0)


def test_named_hosts_and_gaps(folder):
    hosts = pa.array(["server_0", "server_2"]).dictionary_encode()
    _, flows = read(parquet(folder, SRC=hosts, dst=["server_1", "server_3"], gap_ps=[5, 6]))
    assert flows == [(0, 1, 500, 5), (2, 3, 20_000, 11)]
