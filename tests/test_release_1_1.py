"""What users stored with release 1.1. That release made the results in data/release_1_1."""

import json

import pytest
from runs import REPO, digest_and_flows_hash

from qps_tor import Result, simulate

DATA = REPO / "tests" / "data" / "release_1_1"
RUNS = json.loads((DATA / "runs.json").read_text())


@pytest.mark.parametrize(("settings", "digest", "flows_hash"), RUNS, ids=range(len(RUNS)))
def test_a_run_has_the_same_digest_and_fcts(settings, digest, flows_hash, tmp_path, monkeypatch):
    monkeypatch.chdir(REPO)
    assert digest_and_flows_hash(settings, tmp_path) == (digest, flows_hash)


def test_a_result_of_format_2_opens_whole_and_repeats_from_its_own_settings():
    stored, result = (
        json.loads((DATA / "result.json").read_text()),
        Result.load(DATA / "result.json"),
    )
    opened, again = (each.model_dump(mode="json") for each in (result, simulate(result.config)))
    assert stored.pop("config").items() <= opened["config"].items()
    assert stored.items() <= opened.items()
    changed = {key for key in stored if again[key] != stored[key]}
    assert changed == {"version", "code_fingerprint", "format_version"}
