"""What users stored or wrote with release 1.0. That release made the results in data/release_1."""

import json
import shutil
import subprocess

import pytest
from runs import REPO, command, digest_and_flows_hash

from qps_tor import Result, simulate

DATA = REPO / "tests" / "data" / "release_1"
RUNS = json.loads((DATA / "runs.json").read_text())


@pytest.mark.parametrize(("settings", "digest", "flows_hash"), RUNS, ids=range(len(RUNS)))
def test_a_run_has_the_same_digest_and_fcts(settings, digest, flows_hash, tmp_path, monkeypatch):
    monkeypatch.chdir(REPO)
    fault_model = {"rotation": False, "detection": False} if "failed_links" in settings else {}
    assert digest_and_flows_hash(settings | fault_model, tmp_path) == (digest, flows_hash)


def test_a_stored_result_with_failed_links_repeats_from_its_own_settings():
    for path in (DATA / "sweep" / "points").iterdir():
        stored = Result.load(path)
        again = simulate(stored.config)
        assert (again.schedule_digest, again.goodput) == (stored.schedule_digest, stored.goodput)


def test_a_sweeps_folder_is_reported_and_swept_again_and_keeps_its_points(tmp_path):
    folder = shutil.copytree(DATA / "sweep", tmp_path / "sweep")
    points = {path: path.read_bytes() for path in (folder / "points").iterdir()}
    assert command("report", folder).returncode == 0
    assert "qps-tor-informed" in (folder / "report.html").read_text()
    assert command("sweep", "--config", DATA / "sweep.toml", "-o", folder, "-j1").returncode == 0
    assert all(path.read_bytes() == content for path, content in points.items())


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus is not installed")
def test_a_design_that_connects_the_core_by_position_still_works(tmp_path):
    command("verilog", "--tors=5", "--planes=3", "--window=6", "-o", tmp_path, check=True)
    sources = DATA / "user.v", tmp_path / "qps_tor_scheduler.v"
    subprocess.run(["iverilog", "-g2005", "-o", tmp_path / "user", *sources], check=True)
    lines = subprocess.check_output(["vvp", "-n", tmp_path / "user"], text=True).splitlines()
    assert lines[:4] == [
        "to 3 from 2 epoch 9 weight 0 free 000",
        "to 4 from 2 epoch 9 weight 10 free 777",
        "to 0 from 2 epoch 9 weight 0 free 000",
        "to 1 from 2 epoch 9 weight 0 free 000",
    ]
