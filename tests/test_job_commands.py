"""Jobs and traffic matrices, as settings and on the command line."""

import csv
from collections import Counter

import pytest
from runs import REPO, command, run_with_flows
from typer.main import get_command

from qps_tor import Config, InputError, Result, simulate
from qps_tor.cli.main import app
from qps_tor.sim.traffic.jobs.collectives import COLLECTIVES

SAMPLES = REPO.parent / "shared" / "samples" / "jobs"
NETWORK = ["--tors", 4, "--planes", 3]


def test_the_summary_has_the_job_and_its_iterations():
    settings = ["--set=job_bytes=1200", "--set=job_iterations=2", "--set=job_compute=1us"]
    lines = command("run", "--job", "all-to-all", *NETWORK, *settings).stdout.splitlines()
    assert "  job       7.6 µs, 1.51 times the bound of 5.0 µs" in lines
    assert "            iteration 2: 4.5 µs, 2.25 times the bound of 2.0 µs" in lines


def test_the_help_names_every_job():
    [option] = (each for each in get_command(app).commands["run"].params if each.name == "job")
    assert all(name in option.help for name in COLLECTIVES)


def test_a_job_that_cannot_finish_is_one_line_and_status_2(tmp_path):
    path = tmp_path / "lonely.goal"
    path.write_text("num_ranks 2\nrank 0 {\nrecv 8b from 1\n}\nrank 1 {\n}\n")
    done = command("run", "--flows", path, "--flows-out", tmp_path / "out.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {path}, line 3: nothing sends to this recv")
    assert list(tmp_path.iterdir()) == [path]


def test_a_sweep_of_jobs_plots_their_time(tmp_path):
    jobs = ["--job", "ring-allreduce,all-to-all", "--set", "job_bytes=400,40kB"]
    assert command("sweep", *jobs, *NETWORK, "-j", 1, "-o", tmp_path).returncode == 0
    done = command("report", tmp_path)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [row["job_time_us"] for row in rows if row["job_bytes"] == "400"] == ["15.86", "2.06"]
    assert "Job time / bound" in done.stdout
    assert '<img alt="Job time"' in (tmp_path / "report.html").read_text()


def test_a_job_runs_alone_unless_it_is_given_a_load(tmp_path):
    assert Config(job="all-to-all").load == Config().with_changes(job="all-to-all").load == 0
    assert Config(load=0.3).with_changes(job="all-to-all").load == 0.3
    assert Config(job="all-to-all").with_changes(job=None) == Config()
    result = simulate(
        Config(job="all-to-all", job_bytes=900, job_ranks=3, tors=4, workload="google")
    )
    assert (result.flows, result.warnings) == (
        6,
        ("workload has no effect on a job without a load",),
    )
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"job": "ring-alreduce"}, "did you mean 'ring-allreduce'"),
        ({"job": "all-to-all", "job_ranks": 129}, "above the 128 hosts"),
        ({"job": "all-to-all", "flows": "x.csv"}, "beside a flow file"),
        ({"load": 0}, "must be above 0"),
        ({"pattern": "unifrom"}, "did you mean 'uniform'"),
    ],
)
def test_wrong_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Config(**settings)


def test_a_matrix_sets_the_share_of_each_pair(tmp_path):
    path = tmp_path / "matrix.csv"
    path.write_text("0,6,0\n1,0,0\n0,3,0\n")
    result, flows = run_with_flows(
        pattern=path, tors=3, load=0.5, workload="google", duration="200us"
    )
    pairs = Counter(flow[:2] for flow in flows)
    shares = {pair: count / len(flows) for pair, count in pairs.items()}
    assert shares == pytest.approx({(0, 1): 0.6, (1, 0): 0.1, (2, 1): 0.3}, abs=0.02)
    # ToR 1 receives 0.9 of what three ToRs offer.
    assert "1.35 times its capacity, which it reaches at load 0.37" in result.warnings[0]


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the samples are absent")
@pytest.mark.parametrize(
    ("name", "flows"),
    [
        ("alltoall_serial_16n.cm", 240),
        ("binary_tree_32.goal", 31),
        ("comp.goal", 1),
        ("chain.cm", 2),
        ("two.goal", 1),
        ("one_coflow.txt", 4),
    ],
)
def test_samples(name, flows):
    result = simulate(Config(flows=SAMPLES / name, tors=32))
    assert (result.flows, result.warnings) == (flows, ())
    assert result.job_time_us > result.job_bound_us
