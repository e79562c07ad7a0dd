import resource
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.measure.flow_log import flow_log
from qps_tor.sim.traffic.readers import spool
from qps_tor.sim.traffic.readers.trace import open_trace

# serial, src, dst, bytes, start and FCT in ps, in order of completion
ROWS = [
    (2, 10, 0, 7, 1_000_010, 100_000),
    (0, 0, 1, 500, 0, 2_060_001),
    (1, 127, 3, 10**13, 500, -1),
]


def write_log(path, rows):
    buffer = np.empty((6, 2), np.int64)
    with flow_log(path) as log:
        for start in range(0, len(rows), 2):
            batch = np.array(rows[start : start + 2]).T
            buffer[:, : batch.shape[1]] = batch
            log.add(*buffer[:, : batch.shape[1]])


def test_csv_is_exact_and_in_order_of_arrival(tmp_path):
    write_log(tmp_path / "out.csv", ROWS)
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "src,dst,bytes,start_ns,fct_ns",
        "0,1,500,0,2060.001",
        "127,3,10000000000000,0.5,",
        "10,0,7,1000.01,100",
    ]
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


def test_parquet_has_the_same_columns(tmp_path):
    write_log(tmp_path / "out.PARQUET", ROWS)
    assert pq.read_table(tmp_path / "out.PARQUET").to_pydict() == {
        "src": [0, 127, 10],
        "dst": [1, 3, 0],
        "bytes": [500, 10**13, 7],
        "start_ns": [0, 0.5, 1000.01],
        "fct_ns": [2060.001, None, 100],
    }


def test_no_flows_give_a_header(tmp_path):
    write_log(tmp_path / "out.csv", [])
    assert (tmp_path / "out.csv").read_text() == "src,dst,bytes,start_ns,fct_ns\n"


@given(
    st.data(),
    st.lists(st.integers(0, 10**6) | st.integers(0, 10**17), min_size=1, max_size=12),
    st.sampled_from(["out.csv", "out.parquet"]),
)
def test_what_is_written_reads_back(tmp_path_factory, data, starts_ps, name):
    flows = [(i, 1023 - i, 1 + ps % 10**13, ps) for i, ps in enumerate(sorted(starts_ps))]
    rows = [(serial, *flow, serial - 1) for serial, flow in enumerate(flows)]
    path = tmp_path_factory.getbasetemp() / name
    with patch.object(spool, "RUN_RECORDS", 4):
        write_log(path, data.draw(st.permutations(rows)))
    with open_trace(path, tors=1024) as trace:
        (chunk,) = trace.chunks()
    assert list(zip(*chunk, strict=True)) == flows
    assert [column.dtype for column in chunk] == ["i4", "i4", "i8", "i8"]
    assert all(column.flags.c_contiguous and column.flags.writeable for column in chunk)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("file/out.csv", "not a folder"),
        (".", "not a regular file"),
        ("out.xlsx", "written as .csv"),
    ],
)
def test_the_output_is_checked_before_the_run(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause), flow_log(tmp_path / name):
        pytest.fail("the run began")


@contextmanager
def files_limited_to(size_bytes):
    """Writes fail as they do on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        # A module that is first imported here would leave a truncated .pyc file.
        with patch("sys.dont_write_bytecode", True):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("name", "room_bytes", "run_records"),
    [("out.csv", 50, 1), ("out.csv", 50, 10), ("out.csv", 125, 10), ("out.parquet", 125, 10)],
    ids=["during the run", "after it", "in the CSV", "in the Parquet"],
)
def test_a_full_disk_leaves_the_earlier_output(tmp_path, name, room_bytes, run_records):
    path = tmp_path / name
    path.write_text("earlier")
    rows = [(serial, 0, 1, 10**13, 10**15, 10**15) for serial in range(3)]
    with pytest.raises(InputError, match=f"cannot write .*{name}: File too large"):
        with patch.object(spool, "RUN_RECORDS", run_records), files_limited_to(room_bytes):
            write_log(path, rows)
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interrupted_run_leaves_the_earlier_output(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), flow_log(path) as log:
        log.add(*np.array(ROWS).T)
        raise KeyboardInterrupt
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]
