"""What users stored with release 1.2. That release made the results in data/release_1_2."""

import json
import shutil

import pytest
from runs import REPO, command

from qps_tor import Result, simulate

DATA = REPO / "tests" / "data" / "release_1_2"
RESULTS = [*sorted(DATA.glob("*.json")), *sorted(DATA.glob("sweep/points/*.json"))]


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.stem)
def test_a_result_of_format_3_opens_whole_and_repeats_from_its_own_settings(path, monkeypatch):
    monkeypatch.chdir(REPO)
    stored, result = json.loads(path.read_text()), Result.load(path)
    opened, again = (each.model_dump(mode="json") for each in (result, simulate(result.config)))
    assert stored.pop("config").items() <= opened["config"].items()
    assert stored.items() <= opened.items()
    changed = {key for key in stored if again[key] != stored[key]}
    assert changed <= {"version", "code_fingerprint", "format_version", "case"}


def test_a_sweep_with_cases_is_reported_and_swept_again(tmp_path):
    folder = shutil.copytree(DATA / "sweep", tmp_path / "sweep")
    assert len(list((folder / "points").iterdir())) == 4
    assert command("report", folder).returncode == 0
    assert "heavy" in (folder / "report.html").read_text()
    assert command("sweep", "--config", DATA / "sweep.toml", "-o", folder, "-j1").returncode == 0
    old, new = ((each / "results.csv").read_text() for each in (DATA / "sweep", folder))
    assert set(old.partition("\n")[0].split(",")) <= set(new.partition("\n")[0].split(","))
