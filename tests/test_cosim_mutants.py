"""Bugs planted in the RTL. `qps-tor mutate` runs them all; this runs the classic one."""

import json
import re
import shlex
from functools import partial

import pytest
from typer.testing import CliRunner

from qps_tor.cli.main import app
from qps_tor.cocotb_tests.kit.edits import Become
from qps_tor.cocotb_tests.kit.planting import HDL_FOLDER, Mutant, planted
from qps_tor.cocotb_tests.mutants import MUTANTS
from qps_tor.cocotb_tests.running import mutation, runner
from qps_tor.golden_model.errors import CheckFailed, InputError


def slower_grants(name, by):
    return Mutant(name, "timetable:NEXT_GRANT_CYCLES", Become(f"it + {by}"))


def test_planting_leaves_the_real_rtl_alone():
    before = (HDL_FOLDER / "timetable.py").read_bytes()
    real = planted(None, "grant").NEXT_GRANT_CYCLES
    mutant = slower_grants("slow", by=100)
    assert real + 100 == planted(mutant, "grant").NEXT_GRANT_CYCLES
    assert real == planted(None, "grant").NEXT_GRANT_CYCLES
    assert (HDL_FOLDER / "timetable.py").read_bytes() == before


def test_mutate_catches_the_latest_slot(monkeypatch):
    monkeypatch.setattr(mutation, "run_bench", partial(runner.run_bench, cases=["ties"]))
    monkeypatch.setattr(mutation, "CORE_SUITES", ["scheduler"])
    result = CliRunner().invoke(app, ["mutate", "latest-slot", "--json"])
    assert result.exit_code == 0, result.exception
    report = json.loads(result.stdout)
    assert report["survivors"] == []
    assert re.search(r"m_axis_tx\.(slot|granted)", report["mutants"][0]["mismatch"])


def test_a_harmless_edit_survives_and_fails_the_command(monkeypatch):
    harmless = slower_grants("harmless", by=0)
    monkeypatch.setitem(MUTANTS, "harmless", ("qps-tor", harmless))
    monkeypatch.setattr(mutation, "CORE_SUITES", ["grant"])
    result = CliRunner().invoke(app, ["mutate", "harmless"])
    assert isinstance(result.exception, CheckFailed)
    assert "0 of 1 mutants caught" in result.stdout


def test_a_mutant_that_fails_to_build_is_not_a_catch(monkeypatch):
    broken = slower_grants("broken", by="undefined")
    monkeypatch.setitem(MUTANTS, "broken", ("qps-tor", broken))
    with pytest.raises(InputError, match="mutant broken does not build"):
        mutation.try_mutant("broken")


def test_cosim_reports_a_mismatch_and_its_command_repeats_it(monkeypatch):
    export = planted(MUTANTS["latest-slot"][1], "export")
    monkeypatch.setattr(runner, "exported_verilog", export.verilog)
    command = "cosim --bench scheduler --tors 7 --planes 3 --window 6 --seed 7 --case incast"
    first = CliRunner().invoke(app, command.split()).exception
    assert isinstance(first, CheckFailed)
    mismatch, repeat = str(first).split("\nrepeat with: qps-tor ")
    assert re.fullmatch(
        r"scheduler bench, case incast, epoch 1, cycle \d+: "
        r"m_axis_tx\.slot\[0\] is 0x[012] in the RTL, expected 0x[012]",
        mismatch,
    )
    assert str(CliRunner().invoke(app, shlex.split(repeat)).exception) == str(first)
