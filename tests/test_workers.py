"""Where the points of a sweep run, and what happens when a worker dies."""

import re
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import dask
import pytest
from distributed import LocalCluster

from qps_tor import CheckFailed, Config, simulate, sweep
from qps_tor.sim.study import workers
from qps_tor.sim.study.grid import expand
from qps_tor.sim.study.point import Point
from qps_tor.sim.study.store import Store
from qps_tor.sim.study.sweep import run_sweep

TINY = {"tors": 4, "planes": 2, "duration": "10us", "drain": "10us"}
# A scheduler that notes each run in runs.log, and then does what a test fills in.
SPY = """
import os, signal, time
from pathlib import Path
import numpy as np

class Scheduler:
    def __init__(self, params, seed):
        self.idle = np.full((params.tors, params.planes), -1)
        log = Path(__file__).with_name("runs.log")
        with log.open("a") as file:
            print(seed, os.getenv("QPS_TOR_THREADS"), os.getenv("OPENBLAS_NUM_THREADS"), file=file)
        runs = [line.split()[0] for line in log.read_text().splitlines()]
        {action}

    def match(self, epoch, voq_bytes):
        return self.idle
"""
KILL_DASK_WORKER = "os.kill(os.getppid(), signal.SIGKILL); time.sleep(60)"


def spied(folder, seeds, action="pass"):
    (folder / "spy.py").write_text(SPY.format(action=action))
    return expand(TINY | {"scheduler": folder / "spy.py", "seed": seeds})


def runs(folder):
    return [line.split() for line in (folder / "runs.log").read_text().splitlines()]


@contextmanager
def local_cluster(threads):
    """One worker, which is restarted when it dies. Dask gives up on a task at the first death."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with dask.config.set({"distributed.scheduler.allowed-failures": int(threads == 1)}):
        with LocalCluster(n_workers=1, threads_per_worker=threads, **loopback) as cluster:
            yield cluster.scheduler_address


@pytest.mark.parametrize(
    ("points", "jobs", "memory_gb", "variable", "expected"),
    [
        (100, None, 64, "", (8, 1)),
        (100, None, 64, "8", (8, 1)),
        (3, None, 64, "", (3, 2)),
        (1, None, 64, "3", (1, 3)),
        (100, None, 1, "", (2, 4)),
        (100, None, 0.3, "1", (1, 1)),
        (100, 1, 64, "", (1, 1)),
        (2, 4, 64, "", (2, 2)),
        (100, 16, 1, "", (16, 1)),
    ],
)
def test_eight_cores_are_shared_out(points, jobs, memory_gb, variable, expected, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 8)
    monkeypatch.setattr(workers, "usable_memory_bytes", lambda: int(memory_gb * 10**9))
    monkeypatch.setenv("QPS_TOR_THREADS", variable)
    assert workers.share_out(points, jobs) == expected


def test_stored_points_do_not_run_again_when_dasks_worker_dies(tmp_path, monkeypatch):
    monkeypatch.setenv("QPS_TOR_THREADS", "8")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    # The fourth run waits until the three before it are stored, and then kills the worker.
    action = f"""if len(runs) == 4:
            while len(list(log.parent.glob("points/[!.]*"))) < 3: time.sleep(0.05)
            time.sleep(0.5); {KILL_DASK_WORKER}"""
    with local_cluster(threads=1) as address:
        done = run_sweep(spied(tmp_path, "1:6", action), tmp_path, dask_address=address)
    assert len(done.results) == 6
    counts = Counter(seed for seed, *_ in runs(tmp_path))
    assert list(counts.values()) == [1, 1, 1, 2, 1, 1]
    assert {tuple(threads) for _, *threads in runs(tmp_path)} == {("1", "1")}


def test_a_point_that_kills_dasks_worker_fails_alone(tmp_path):
    # At first each waits for the other, so that both are running when the worker dies.
    action = f"""while len(log.read_text().splitlines()) < 2: time.sleep(0.05)
        if seed == 1: {KILL_DASK_WORKER}
        if runs.count("2") == 1: time.sleep(60)"""
    with local_cluster(threads=2) as address:
        with pytest.raises(CheckFailed, match=r"(?s)1 of 2 points failed.*seed=1: it kills"):
            run_sweep(spied(tmp_path, "1:2", action), tmp_path, dask_address=address)
    [survivor], _ = Store(tmp_path).results()
    assert survivor.config.seed == 2


def test_relative_paths_work_on_workers_with_another_folder(tmp_path, monkeypatch):
    theirs, ours = tmp_path / "theirs", tmp_path / "ours"
    for folder, size_bytes in ((theirs, 700), (ours, 500)):
        folder.mkdir()
        (folder / "flows.csv").write_text(f"src,dst,bytes,start_ns\n0,1,{size_bytes},0\n")
    monkeypatch.chdir(theirs)
    with local_cluster(threads=1) as address:
        monkeypatch.chdir(ours)
        points = expand({"tors": 4, "planes": 2, "flows": "flows.csv"})
        there = run_sweep(points, Path("there"), dask_address=address)
    assert there == run_sweep(points, Path("here"))
    assert there.results[0].config.flows == "flows.csv"


def test_a_class_and_a_table_are_sent_to_dasks_workers():
    class Swap:
        def __init__(self, params, seed):
            pass

        def match(self, epoch, voq_bytes):
            return [[1], [0]]

    config = Config(tors=2, planes=1)
    given = {"scheduler": Swap, "flows": {"src": [0], "dst": [1], "bytes": [10**5], "t_ns": [0]}}
    with local_cluster(threads=1) as address:
        assert sweep(config, dask=address, **given).results == [simulate(config, **given)]


def test_a_worker_without_the_sweeps_folder_looks_in_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("flows.csv").write_text("src,dst,bytes,start_ns\n0,1,500,0\n")
    [run] = expand({"tors": 4, "planes": 2, "flows": "flows.csv"})
    point = Point.of(run.config, {})._replace(folder=str(tmp_path / "elsewhere"))
    found, lost = workers.run_locally([point, point._replace(input_files=["gone.csv"])], jobs=1)
    assert found.result_json and not found.error
    assert f"does not find {tmp_path / 'elsewhere' / 'gone.csv'}" in lost.error


def test_a_long_run_writes_progress_to_a_log(tmp_path):
    (tmp_path / "spy.py").write_text(SPY.format(action="time.sleep(1)"))
    program = "from qps_tor.cli import display, main; display._LOG_PERIOD_S = 0.2; main.main()"
    settings = [f"--set={key}={value}" for key, value in TINY.items()]
    arguments = [sys.executable, "-c", program, "run", "--scheduler=spy.py", *settings]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r"^after 0:\d\d:\d\d: \w", done.stderr, re.MULTILINE)) >= 2
    assert "after" not in done.stdout
