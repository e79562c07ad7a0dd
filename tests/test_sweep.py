import csv
import os
import signal
import subprocess
import time
from html.parser import HTMLParser
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from runs import QPS_TOR, SMALL, command

from qps_tor import CheckFailed, Config, InputError, simulate
from qps_tor.sim.study import claims, store
from qps_tor.sim.study.grid import expand
from qps_tor.sim.study.groups import GOODPUT, MEAN_FCT, estimate
from qps_tor.sim.study.report import write_report
from qps_tor.sim.study.sweep import run_sweep

GRID = [
    "--scheduler=qps-tor,negotiator",
    "--load=0.3:0.9:0.3",
    "--seed=1:3",
    "--tors=32",
    "--duration=4ms",
]


def stored(folder):
    paths = [*folder.glob("points/[!.]*.json"), *folder.glob("results.csv")]
    return {path.name: path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("straight")
    assert command("sweep", *GRID, "-j1", "-o", folder).returncode == 0
    assert len(stored(folder)) == 18 + 1
    return folder


def start_sweep(folder, until_points):
    """A sweep in a process group of its own, once it has stored so many points."""
    arguments = [*QPS_TOR, "sweep", *GRID, "-j2", "-o", folder]
    process = subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that run as a background job would pass on that they ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    deadline = time.monotonic() + 300
    while len(stored(folder)) < until_points:
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    return process


def test_a_sweep_that_is_interrupted_killed_and_resumed_gives_the_same_results(straight, tmp_path):
    process = start_sweep(tmp_path, 1)
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in message

    process = start_sweep(tmp_path, len(stored(tmp_path)) + 1)
    process.kill()
    # The pipe closes only when the orphaned workers have gone too.
    process.communicate(timeout=60)
    done = len(stored(tmp_path))
    assert done < 18

    assert f"{done} of them stored earlier" in command("sweep", *GRID, "-o", tmp_path).stdout
    assert stored(tmp_path) == stored(straight)


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [each for each in children if "serve()" in " ".join(each.cmdline())]


def test_workers_leave_ctrl_c_to_the_sweep_even_while_they_start(tmp_path):
    process = start_sweep(tmp_path, 0)
    while not stored(tmp_path):
        assert process.poll() is None, process.communicate()[1]
        for worker in workers_of(process):
            worker.send_signal(signal.SIGINT)
        time.sleep(0.05)
    process.kill()
    assert "Traceback" not in process.communicate(timeout=60)[1]


def test_a_sweep_outlives_a_killed_worker(straight, tmp_path):
    process = start_sweep(tmp_path, 1)
    workers_of(process)[0].kill()
    process.communicate()
    assert process.returncode == 0
    assert stored(tmp_path) == stored(straight)


def test_a_sweep_on_dask_gives_the_same_results(straight, tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        done = command("sweep", *GRID, "-o", tmp_path, "--dask", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 18
    assert done.returncode == 0, done.stderr
    assert stored(tmp_path) == stored(straight)


def test_a_failed_point_does_not_lose_the_others(tmp_path):
    (tmp_path / "crash.py").write_text("import os; os._exit(1)")
    runs = expand(SMALL | {"scheduler": [tmp_path / "crash.py", "missing.py", "qps-tor"]})
    with pytest.raises(CheckFailed, match=r"(?s)2 of 3 points failed.*died twice.*does not exist"):
        run_sweep(runs, tmp_path, jobs=1)
    [result], missing = store.Store(tmp_path).results()
    assert (result, missing) == (simulate(runs[2].config), 2)


def test_other_settings_files_or_code_never_share_a_key(tmp_path, monkeypatch):
    sizes = tmp_path / "sizes.txt"
    sizes.write_text("0 0\n100 1\n")
    config = Config(workload=sizes)
    keys = [store.result_key(config), store.result_key(config.with_changes(guard="11ns"))]
    assert store.result_key(config.with_changes(load="70%")) == keys[0]
    sizes.write_text("0 0\n1000 1\n")
    keys.append(store.result_key(config))
    monkeypatch.setattr(store, "model_fingerprint", lambda: "edited")
    keys.append(store.result_key(config))
    assert len(set(keys)) == 4


def test_a_grid_has_every_combination_once():
    runs = expand({"load": ["0.1:0.3:0.1", "30%"], "seed": "4:5", "tors": 8})
    assert [(run.config.load, run.config.seed) for run in runs] == [
        (load, seed) for load in (0.1, 0.2, 0.3) for seed in (4, 5)
    ]
    with pytest.raises(InputError, match="no values"):
        expand({"seed": []})


def test_confidence_interval_by_hand():
    # The standard error is 1 / sqrt(3), and t(0.975, 2) is 4.303.
    assert estimate([1, 2, None, 3]) == pytest.approx((2, 2.484), abs=0.001)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags = []
        self.feed(page.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))


def test_a_report_has_its_intervals_and_needs_no_other_file(straight, tmp_path):
    page, table, missing = write_report(straight, tmp_path)
    assert (len(table.rows), missing) == (6, 0)
    assert all("±" in row[table.header.index(MEAN_FCT.label)] for row in table.rows)
    sources = [attributes["src"] for _, attributes in Tags(page).tags if "src" in attributes]
    assert len(sources) == 2
    assert all(source.startswith("data:image/png") for source in sources)


def test_names_from_users_stay_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=1+1<script>$x_^$.txt"
    Path(name).write_text("0 0\n90000 100\n")
    run_sweep(expand(SMALL | {"workload": [name, "hadoop"]}), tmp_path, jobs=1)
    page, *_ = write_report(tmp_path, tmp_path)
    assert "script" not in [tag for tag, _ in Tags(page).tags]
    assert "&lt;script&gt;" in page.read_text()
    rows = list(csv.DictReader(Path("results.csv").read_text().splitlines()))
    assert (rows[0]["workload"], rows[0]["duration_ns"]) == (f"'{name}", "300000.0")


def test_gains_and_verdicts_by_hand():
    theirs = simulate(Config(**SMALL)).model_copy(update={"fct_mean_us": 200, "goodput": 0.5})
    ours = theirs.model_copy(update={"fct_mean_us": 50, "goodput": 0.6})
    assert claims.gain(MEAN_FCT, ours, theirs) == 0.75
    assert claims.gain(GOODPUT, ours, theirs) == pytest.approx(0.2)
    assert [claims.verdict(gain, 0.4, 0) for gain in (0.4, 0.1, 0)] == ["yes", "partly", "no"]


def test_paper_writes_every_output(tmp_path):
    done = command("paper", "--tors=6", "--duration=200us", "--crossbar-slots=50", "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "fct_goodput.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "tail.png").read_bytes().startswith(b"\x89PNG")
    verdicts = [each for tag, each in Tags(tmp_path / "report.html").tags if tag == "td" and each]
    assert len(verdicts) == 32
    # 5 series, 3 workloads and 9 loads; 9 ablations; 8 of NegotiaToR's own per topology; a header.
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 135 + 9 + 2 * 8 + 1
