"""What pip and make install on each platform."""

import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement
from runs import REPO

PROJECT = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]
LINES = (REPO / "requirements.txt").read_text().splitlines()
PINS = [line for line in LINES if not line.startswith("#")]
# What has no wheel there, by `pip install --dry-run --only-binary :all: --platform ...`.
WITHOUT_WHEELS = {
    ("linux", "x86_64"): set(),
    ("linux", "aarch64"): {"verilator", "systemc", "cocotb"},
    ("darwin", "arm64"): set(),
    ("darwin", "x86_64"): {"verilator", "systemc"},
}


def left_out(lines, system, machine):
    platform = {"sys_platform": system, "platform_machine": machine}
    requirements = map(Requirement, lines)
    return {
        each.name for each in requirements if each.marker and not each.marker.evaluate(platform)
    }


@pytest.mark.parametrize("platform", WITHOUT_WHEELS, ids="-".join)
def test_no_platform_is_asked_for_a_wheel_that_it_lacks(platform):
    assert left_out(PROJECT["dependencies"], *platform) == WITHOUT_WHEELS[platform] - {"systemc"}
    # make needs a compiler anyway, and builds cocotb with it.
    assert left_out(PINS, *platform) == WITHOUT_WHEELS[platform] - {"cocotb"}


def test_make_writes_the_bytecode_that_commands_may_be_forbidden_to():
    dry_run = ["make", "--dry-run", "--always-make", ".venv/installed"]
    recipe = subprocess.run(dry_run, cwd=REPO, capture_output=True, text=True, check=True).stdout
    assert "compileall" in recipe
    assert "--no-compile" not in recipe
