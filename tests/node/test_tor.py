"""The reference ToR: its bench, its export, and what it refuses."""

import re
import shlex
import shutil
import subprocess

import pytest
from runs import REPO, command

from qps_tor import InputError, Params
from qps_tor.cocotb_tests.kit.job import Setup
from qps_tor.cocotb_tests.mutants import DESIGNS
from qps_tor.cocotb_tests.running.runner import run_bench
from qps_tor.hdl.tor.params import TorParams, clock_mhz, fitted
from qps_tor.verilator import run_verilator

EXAMPLE = REPO / "examples" / "two_tors.v"
RELEASED = REPO / "tests" / "data" / "release_1_2"


def test_four_tors_that_fill_carry_frames_in_every_corner():
    """The self-test's four have the paper's scheduler."""
    outcome = run_bench(Setup(DESIGNS["fill-tor"], epochs=40), "tor")
    outcome.check()
    assert [name for name, count in outcome.corners.items() if not count] == []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Exported by the command in the example's first lines."""
    folder = tmp_path_factory.mktemp("tor")
    words = shlex.split(re.search(r"qps-tor (verilog .*) -o tor", EXAMPLE.read_text())[1])
    assert "frames of up to 4,088 B" in command(*words, "-o", folder, timeout=300).stdout
    return folder


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
def test_the_example_moves_its_frames_with_four_states(folder):
    subprocess.run(["iverilog", "-o", "sim", EXAMPLE, "qps_tor_tor.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True).splitlines()
    assert lines[-1] == "PASS"
    assert sum("has given out 1518 B" in line for line in lines) == 2


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
def test_the_bench_of_1_2_fits_its_ports(folder):
    words = ["iverilog", "-o", "old", RELEASED / EXAMPLE.name, "qps_tor_tor.v"]
    result = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("name", ["qps_tor_tor.vh", "qps_tor_tor_registers.vh"])
def test_it_has_the_macros_of_1_2(folder, name):
    old, new = ((each / name).read_text() for each in (RELEASED, folder))
    assert set(re.findall(r"`define .*", old)) <= set(new.splitlines())


def test_the_export_passes_lint_and_says_how_to_make_it_again(folder):
    lint = run_verilator(["--lint-only", "-Wall", "qps_tor_tor.vlt", "qps_tor_tor.v"], folder)
    assert lint.returncode == 0, lint.stdout[-2000:]
    again = re.search(r"qps-tor verilog .*", (folder / "qps_tor_tor.v").read_text())[0]
    assert "--set link_rate=1Gbps" in again
    assert "--set ring_bytes=4096" in again


def test_settings_that_python_leaves_alone_get_its_defaults():
    assert fitted(Params(tors=6)) == TorParams(tors=6)


def test_eight_planes_need_a_faster_clock():
    """A slot has 45 words, and the cutter takes 4 cycles: (45 + 4) × 8 + 8 cycles in 2,880 ns."""
    assert (clock_mhz(TorParams()), clock_mhz(TorParams(planes=8))) == (100, 139)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ring_bytes": 10_000}, "a power of two, not 10,000"),
        ({"tors": 33}, "tors must be a whole number, 2 to 32"),
        ({"header_bytes": 10}, "header_bytes=16 or more"),
        ({"control_bytes": 12}, "control_bytes=16 or more"),
        ({"link_gbps": 10}, "634 MHz for a slot's words"),
        ({"status_inputs": False}, "status_inputs=true"),
    ],
)
def test_what_it_cannot_carry_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        fitted(TorParams(**changes))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--set status_inputs=true", "status_inputs is a setting of the node"),
        ("--part node --set ring_bytes=4KiB", "ring_bytes is a setting of the tor"),
        ("--part node --set hashed_crc=maybe", "hashed_crc must be true or false"),
        ("--part tor --set ring_bytes=lots", "ring_bytes: "),
    ],
)
def test_a_parts_own_settings_are_checked(call, flags, cause):
    status, _, errors = call("verilog", *flags.split())
    assert status == 2
    assert cause in errors
