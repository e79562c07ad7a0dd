"""Flows, matrices and settings that are Python objects. A file of the same content is the judge."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from runs import SMALL, run_with_flows

from qps_tor import Config, InputError, record, simulate
from qps_tor.sim.traffic.readers.spool import CHUNK_RECORDS

NETWORK = {"tors": 4, "planes": 2}
# Out of order, with two flows that start together, and one within a rack.
ROWS = [(0, 1, 50_000, 1250.5), (2, 3, 500, 0), (0, 1, 700, 1250.5), (1, 1, 9, 3), (3, 0, 1, 7)]
NAMES = ["src", "dst", "bytes", "start_ns"]
LISTS = dict(zip(NAMES, map(list, zip(*ROWS, strict=True)), strict=True))
FRAME = pd.DataFrame(LISTS)
TABLES = {
    "lists": LISTS,
    "arrays": {name: np.array(column) for name, column in LISTS.items()},
    "pandas": FRAME.set_index(FRAME.index[::-1]).assign(note="ignored"),
    "nullable": FRAME.convert_dtypes(),
    "categories": FRAME.astype("category"),
    "text": FRAME.astype(str),
    "arrow": pa.table(LISTS),
    "decimals": pa.table(LISTS | {"start_ns": [Decimal(time) for time in LISTS["start_ns"]]}),
    "records": FRAME.to_records(),
    "other names": {
        "Start (us)": [1.2505, 0, 1.2505, 0.003, 0.007],
        "Size (B)": ["50kB", 500, 700, 9, 1],
        "Source": [f"tor_{tor}" for tor in LISTS["src"]],
        "Destination": [f"tor_{tor}" for tor in LISTS["dst"]],
    },
    "durations": {name: LISTS[name] for name in NAMES[:3]}
    | {"start": np.array([1_250_500, 0, 1_250_500, 3000, 7000], "timedelta64[ps]")},
}


def figures(result):
    return result.model_dump(exclude={"config", "traffic", "warnings"})


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_result_of_the_same_flows_in_a_file(kind):
    from_file, flows = run_with_flows(ROWS, **NETWORK)
    run = record(Config(**NETWORK), flows=TABLES[kind], keep_flows=True)
    assert figures(run.result) == figures(from_file)
    assert run.flows["bytes"].tolist() == [500, 1, 50_000, 700]
    assert run.flows["fct_ns"].tolist() == [flow.fct_ps / 1000 for flow in flows]
    assert run.result.warnings == (
        "<table>: 1 of 5 flows stay within one rack, and are not simulated",
    )


def test_a_result_says_that_its_flows_came_from_memory_and_which_settings_were_idle():
    config = Config(**NETWORK, flows="other.csv", flow_format="hpcc", load=0.1, hosts_per_tor=2)
    table = {"src": [1, 7], "dst": [2, 0], "bytes": [5, 5], "gap": [1, 2]}
    run = record(config.with_changes(time_unit="us"), flows=table, keep_flows=True)
    assert [run.flows[name].tolist() for name in NAMES] == [[0, 3], [1, 0], [5, 5], [1000, 3000]]
    assert run.result.traffic.startswith("<table>: columns in memory, sizes in bytes, times in us")
    assert run.result.warnings == tuple(
        f"{key} has no effect with a table of flows" for key in ("flow_format", "load")
    )
    with pytest.raises(InputError, match="was given flows=; give it too"):
        simulate(run.result.config)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_timestamps_count_from_the_earliest(zone):
    times = pd.Timestamp("2026-01-01", tz=zone) + pd.to_timedelta([9, 2], "us")
    table = pd.DataFrame({"src": 0, "dst": 1, "bytes": [1, 2], "time": times})
    run = record(Config(**NETWORK), flows=table, keep_flows=True)
    assert run.flows["start_ns"].tolist() == [0, 7000]
    assert "counted from the earliest" in run.result.warnings[0]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (LISTS | {"bytes": [1, 1, -4, 1, 1]}, r"row 2 \(counting from 0\), column 'bytes'.*negat"),
        (LISTS | {"dst": [1, 4, 1, 1, 1]}, "row 1 .*column 'dst': the dst 4 is out of range"),
        (LISTS | {"src": [0, 0, 0, 0.5, 0]}, "row 3 .*column 'src'.*not a whole number"),
        (LISTS | {"src": [True] * 5}, "row 0 .*column 'src'.*not a number"),
        (LISTS | {"bytes": [1, None, 1, 1, 1]}, "row 1 .*the size is missing"),
        (LISTS | {"bytes": np.ma.masked_equal([1, 1, 2, 1, 1], 2)}, "row 2 .*size is missing"),
        (LISTS | {"start_ns": np.array([0, "NaT", 0, 0, 0], "m8[ns]")}, "row 1 .*is missing"),
        (pa.table(LISTS | {"start_ns": [0, 0, 0, 0, None]}), "row 4 .*the start is missing"),
        (LISTS | {"start_ns": np.zeros(5, "M8[D]")}, r"holds datetime64\[D\]"),
        (LISTS | {"bytes": np.ones(5, "m8[s]")}, "'bytes' holds times"),
        (LISTS | {"bytes": [1]}, "differ in length: 'src' has 5, 'dst' has 5, 'bytes' has 1"),
        (LISTS | {"bytes": 500}, "'bytes' must be a list or an array"),
        (FRAME.rename(columns={"start_ns": "start"}), "'start' has no unit"),
        (FRAME.rename(columns={"dst": "dts"}), "did you mean 'dst'"),
        (FRAME[[*NAMES, "src"]], "two columns are named 'src'"),
        (FRAME[:0], "no flows"),
        (ROWS, "takes a table with the columns src, dst, bytes, start_ns.*not this list"),
        ("flows.csv", r"give Config\(flows='flows.csv'\)"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(table, cause):
    with pytest.raises(InputError, match=cause):
        simulate(Config(**NETWORK), flows=table)


def test_rows_are_counted_across_chunks():
    table = {name: np.ones(CHUNK_RECORDS + 9) for name in NAMES}
    table["bytes"][-1] = 0
    with pytest.raises(InputError, match=f"row {CHUNK_RECORDS + 8} "):
        simulate(Config(**NETWORK), flows=table)


def test_kept_flows_are_those_of_the_file_and_feed_back(tmp_path):
    config = Config(**SMALL, drain=0)
    run = record(config, keep_flows=True, flows_out=tmp_path / "flows.csv")
    frame = pd.DataFrame(run.flows)
    pd.testing.assert_frame_equal(frame, pd.read_csv(tmp_path / "flows.csv"))
    assert frame.fct_ns.isna().sum() == run.result.unfinished_flows > 0
    again = record(Config(tors=12, planes=3), flows=run.flows, keep_flows=True)
    finished = frame.fct_ns.notna()
    pd.testing.assert_frame_equal(pd.DataFrame(again.flows)[finished], frame[finished])


def test_flows_are_kept_only_on_request_and_may_be_none():
    config = Config(**SMALL, load=1e-9)
    assert record(config).flows is None
    assert pd.DataFrame(record(config, keep_flows=True).flows).shape == (0, 5)


WEIGHTS = np.array([[1, 9, 1, 0], [3, 0, 1, 0], [1, 4, 0, 2], [0, 0, 5, 0]])
SHUFFLED = pd.DataFrame(WEIGHTS, list("abcd"), list("abcd"))[list("dbac")]


@pytest.mark.parametrize("matrix", [WEIGHTS, WEIGHTS.tolist(), SHUFFLED])
@pytest.mark.parametrize(
    "settings", [{}, {"hosts_per_tor": 2}, {"job": "all-to-all", "job_bytes": "1MB", "load": 0.2}]
)
def test_an_array_gives_the_result_of_the_same_matrix_in_a_file(matrix, settings, tmp_path):
    path = tmp_path / "matrix.csv"
    SHUFFLED.to_csv(path)
    config = Config(**NETWORK, duration="200us", **settings)
    from_file, result = simulate(config.with_changes(pattern=path)), simulate(config, matrix=matrix)
    assert figures(result) == figures(from_file)
    assert result.warnings == tuple(
        each.replace(str(path), "<matrix>") for each in from_file.warnings
    )
    assert result.config.pattern == "<matrix>"
    assert "<matrix> (an array in memory" in result.traffic


def test_a_diagonal_may_be_nan_and_the_array_is_left_as_it_was():
    matrix = np.array([[np.nan, 0], [2, np.nan]])
    run = record(Config(tors=2, load=0.1, duration="1ms"), matrix=matrix, keep_flows=True)
    assert set(zip(run.flows["src"], run.flows["dst"], strict=True)) == {(1, 0)}
    assert np.isnan(matrix.diagonal()).all()


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 1], [-1, 0]], r"row 1, column 0 \(counting from 0\) is -1"),
        ([[0, np.nan], [1, 0]], "row 0, column 1 .* is nan"),
        ([[np.inf, 1], [1, 0]], "row 0, column 0 .* is inf"),
        ([[0, 1], [1]], "takes a square array of numbers"),
        (np.ones((2, 3)), r"shape \(2, 3\) is not a square"),
        (np.ones((5, 5)), "out of range for 4 ToRs"),
        (np.eye(4), "no weight between two different ToRs"),
        (pd.DataFrame(1, [0, 1], [1, 2]), "need the same labels"),
        (pd.DataFrame(1, [0, 2], [0, 2]), "must count from 0 or 1"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, cause):
    with pytest.raises(InputError, match=f"<matrix>: .*{cause}"):
        simulate(Config(**NETWORK), matrix=matrix)


def test_numpy_scalars_are_settings():
    given = {"tors": np.int64(8), "load": np.float32(0.7), "piggyback": np.False_}
    given |= {"workload": np.str_("google"), "scheduler.patience": np.uint8(4)}
    plain = {"tors": 8, "load": 0.7, "piggyback": False, "workload": "google"}
    expected = Config(**plain, **{"scheduler.patience": 4})
    assert Config(**given).model_dump_json() == expected.model_dump_json()
