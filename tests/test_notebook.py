"""`qps_tor.sweep`, as a notebook or a script calls it."""

import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from runs import REPO, SMALL

from qps_tor import Config, InputError, extras, simulate, sweep

BASE = Config(**SMALL)
TINY = Config(tors=4, planes=1, duration="50us", drain="20us")
# No guard for __main__. The class uses a global, a function, and a base class from a module.
SCRIPT = """{comment}
import numpy as np
from helper import Base
from qps_tor import Config, sweep

SHIFT = {shift}

def next_tor(tors):
    return (np.arange(tors) + SHIFT) % tors

class Mine(Base):
    def match(self, epoch, voq_bytes):
        return next_tor(self.tors)[:, None] if epoch % self.period == {phase} else self.idle

done = []
config = Config(tors=4, planes=1, duration="50us", drain="20us")
study = sweep(config, scheduler=Mine, out="out", jobs=1, progress=lambda *now: done.append(now))
print(done[0][0], study.results[0].schedule_digest)
"""
HELPER = """
import numpy as np

class Base:
    period = {period}

    def __init__(self, params, seed):
        self.tors, self.idle = params.tors, np.full((params.tors, 1), -1)
"""


def ring(shift):
    class Ring:
        def __init__(self, params, seed):
            self.send_to = (np.arange(params.tors)[:, None] + shift) % params.tors

        def match(self, epoch, voq_bytes):
            return self.send_to

    return Ring


def test_axes_of_any_kind_give_what_simulate_gives_and_write_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loads = np.array([0.3, 0.7], np.float32)
    study = sweep(BASE, load=loads, seed=range(1, 3), guard=("5ns",), tors=np.int64(6), jobs=1)
    assert study.results == [
        simulate(BASE.with_changes(load=load, seed=seed, guard="5ns", tors=6))
        for load in (0.3, 0.7)
        for seed in (1, 2)
    ]
    assert not list(tmp_path.iterdir())


def test_the_command_reuses_and_reports_the_folder_and_the_frame_is_its_csv(call):
    study = sweep(BASE, scheduler=["qps-tor", "rotornet"], out="out", jobs=1)
    frame, stored = study.to_frame(), pd.read_csv("out/results.csv")
    assert list(frame) == list(stored)
    numbers = list(frame.select_dtypes("number"))
    assert "fct_mean_us" in numbers
    pd.testing.assert_frame_equal(frame[numbers], stored[numbers])
    assert "rotornet" in call("report", "out")[1]
    flags = [f"--{key}={value}" for key, value in SMALL.items()]
    assert "1 of them stored earlier" in call("sweep", *flags, "-o", "out")[1]


def test_a_frame_names_its_missing_extra(monkeypatch):
    study = sweep(TINY, jobs=1)
    monkeypatch.setattr(extras, "find_spec", lambda module: None)
    with pytest.raises(InputError, match=r'to_frame needs pandas.*pip install "\.\[pandas\]"'):
        study.to_frame()


def test_a_class_is_swept_beside_a_name(call):
    mine = ring(1)
    study = sweep(TINY, scheduler=["qps-tor", mine], out="out", jobs=1)
    assert study.results == [simulate(TINY), simulate(TINY, scheduler=mine)]
    assert "class Ring" in call("report", "out")[1]


def test_a_scripts_class_is_reused_until_anything_that_it_uses_is_edited(tmp_path):
    def run(period=2, **changes):
        (tmp_path / "helper.py").write_text(HELPER.format(period=period))
        script = SCRIPT.format(**{"comment": "", "shift": 1, "phase": 0} | changes)
        (tmp_path / "script.py").write_text(script)
        # Python would take its bytecode for current if the helper changed within a second.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        words = [sys.executable, "script.py"]
        output = subprocess.check_output(words, cwd=tmp_path, env=environment, text=True)
        return tuple(output.split())

    runs = [run(), run(shift=2), run(phase=1), run(period=3)]
    assert [reused for reused, _ in runs] == ["0"] * 4
    assert len({digest for _, digest in runs}) == 4
    assert run(comment="# The lines move.\n") == ("1", runs[0][1])


def test_an_imported_class_runs_as_it_is_in_memory(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(REPO / "examples")
    from longest_queue_first import Scheduler

    before = sweep(TINY, scheduler=Scheduler, out=tmp_path, jobs=1).results
    monkeypatch.setattr(Scheduler, "match", lambda *_: np.full((4, 1), -1))
    after = sweep(TINY, scheduler=Scheduler, out=tmp_path, jobs=1).results
    assert before != after == [simulate(TINY, scheduler=Scheduler)]


def test_tables_and_matrices_are_swept_and_an_edited_one_runs_again(tmp_path):
    table = pd.DataFrame({"src": [0], "dst": [1], "bytes": [500], "start_ns": [0]})
    matrix = np.eye(4, k=1)
    cases = {"listed": {"flows": table}, "drawn": {"matrix": matrix}}
    for _ in range(2):
        listed, drawn = sweep(TINY, cases=cases, out=tmp_path, jobs=1).results
        assert listed == simulate(TINY, flows=table).model_copy(update={"case": "listed"})
        assert drawn == simulate(TINY, matrix=matrix).model_copy(update={"case": "drawn"})
        table["bytes"] *= 3
    assert len(list((tmp_path / "points").iterdir())) == 3


def test_two_classes_of_one_name_need_cases():
    with pytest.raises(InputError, match="would both be called 'class Ring'; give each a case"):
        sweep(TINY, scheduler=[ring(1), ring(2)])
    cases = {f"by {shift}": {"scheduler": ring(shift)} for shift in (1, 2)}
    frame = sweep(TINY, cases=cases, jobs=1).to_frame()
    assert list(frame.case) == ["by 1", "by 2"]
    assert frame.schedule_digest.is_unique


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"laod": [0.1]}, "did you mean 'load'"),
        ({"seed": []}, "seed has no values"),
        ({"seed": range(10**12)}, "more points than the limit"),
        ({"workload": "gone.txt"}, "cannot read gone.txt"),
        ({"jobs": 0}, "jobs is the number of cores"),
        ({"cases": [{"load": 0.1}]}, "cases must be a dict of names"),
        ({"cases": {"a": 0.1}}, "case 'a': its settings must be a dict"),
        ({"cases": {7: {}}}, "a name must be one line of text"),
        ({"cases": {"a": {"load": 0.1}}, "load": [0.2]}, "case 'a': load is also swept"),
        ({"matrix": np.ones((4, 4)), "pattern": "ring"}, "matrix takes the place of pattern"),
        ({"scheduler": type("Locked", (), {"lock": threading.Lock()})}, "cannot be sent.*lock"),
        ({"flows": {"src": [0]}}, r"1 of 1 points failed\n  the run: <table>: no column 'dst'"),
    ],
)
def test_a_bad_sweep_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        sweep(TINY, **arguments)


def test_the_example_draws_its_figure(tmp_path):
    output = subprocess.check_output([sys.executable, REPO / "examples/figure.py"], cwd=tmp_path)
    assert output.split()[1:4] == [b"negotiator", b"qps-tor", b"rotornet"]
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
