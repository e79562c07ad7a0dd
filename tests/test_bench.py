"""The race's bookkeeping. No test measures speed."""

import subprocess
from importlib import import_module

import pytest
from runs import REPO


@pytest.fixture(autouse=True)
def _benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(REPO / "benchmarks")


def test_rivals_are_warmed_up_and_run_in_turn_and_the_best_runs_count(tmp_path):
    jobs, order = import_module("jobs"), []

    class Rival:
        def __init__(self, name, seconds):
            self.name, self.seconds = name, iter(seconds)

        def measure(self, arguments):
            order.append(self.name)
            return jobs.Measurement(next(self.seconds), 1, 100, self.name)

    rivals = [Rival("a", [0.1, 9, 6, 7]), Rival("b", [0.1, 5, 3, 2])]
    row = import_module("speed").figures(jobs.best_of(jobs.JOBS["flow"], rivals, 3, tmp_path))
    assert "".join(order) == "ab" + "ab" + "ba" + "ab"
    assert (row["Wall (s)"], row["Times as fast"]) == ("6.00 → 2.00", "3.00")
    assert row["Digest"] == "DIFFERS"


def test_the_working_tree_races_with_its_new_files_and_leaves_git_alone(tmp_path, monkeypatch):
    revisions = import_module("revisions")
    monkeypatch.setattr(revisions, "REPO", tmp_path)

    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True)

    (tmp_path / "old.py").write_text("")
    git("init", "-q")
    git("add", "old.py")
    git("commit", "-qm", "Begin")
    assert revisions.tree_of(None) == revisions.tree_of("HEAD")
    (tmp_path / "new.py").write_text("")
    assert git("ls-tree", "--name-only", revisions.tree_of(None)).split() == ["new.py", "old.py"]
    assert git("status", "--short") == "?? new.py\n"
    with pytest.raises(SystemExit, match="no-such-tag"):
        revisions.tree_of("no-such-tag")
