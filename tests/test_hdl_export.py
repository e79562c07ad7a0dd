import re
import shutil
import subprocess
import sys

import pytest
from runs import REPO, command

from qps_tor import InputError, Params
from qps_tor.hdl import cycle_counts, verilog
from qps_tor.verilator import run_verilator

TOP = "qps_tor_scheduler"
SIZES = {
    "default": [],
    "smallest": ["--tors", "2", "--planes", "1", "--window", "2", "--knockout", "1"],
    "awkward": ["--scheduler", "qps-tor-informed", "--tors", "5", "--planes", "3", "--window", "6"],
}


def export(*arguments):
    return command("verilog", *arguments, timeout=300)


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("with a space")
    for size, arguments in SIZES.items():
        result = export(*arguments, "-o", root / size)
        assert result.returncode == 0, result.stderr
    return root


@pytest.mark.parametrize("size", SIZES)
def test_lint_passes_with_the_waivers(folders, size):
    result = run_verilator(["--lint-only", "-Wall", f"{TOP}.vlt", f"{TOP}.v"], folders / size)
    assert result.returncode == 0, result.stdout[-2000:]


def test_every_waiver_is_needed(folders):
    waived = set(re.findall(r"-rule (\w+)", (folders / "smallest" / f"{TOP}.vlt").read_text()))
    result = run_verilator(["--lint-only", "-Wall", f"{TOP}.v"], folders / "smallest")
    assert set(re.findall(r"%Warning-(\w+)", result.stdout)) == waived


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize("size", SIZES)
def test_icarus_compiles_it_as_verilog_2005(folders, size, tmp_path):
    words = ["iverilog", "-g2005", "-s", TOP, "-o", tmp_path / "compiled", f"{TOP}.v"]
    result = subprocess.run(words, cwd=folders / size, capture_output=True, text=True, timeout=99)
    assert (result.returncode, result.stderr) == (0, "")


def test_ports_are_those_of_the_manual(folders):
    top = (folders / "default" / f"{TOP}.v").read_text().split("endmodule")[0]
    declared = re.findall(r"^  (in|out)put (?:\[(\d+):0\] )?(\w+);", top, re.MULTILINE)
    ports = {name: (way, int(high or 0) + 1) for way, high, name in declared}

    documented = {}
    manual = (REPO / "docs" / "hardware.md").read_text()
    for name, way, bits in re.findall(r"^\| `(\w+)` \| (in|out) \| (\d+) \|", manual, re.MULTILINE):
        documented[name] = way, int(bits)
        if name.endswith("_tdata"):
            documented[name.replace("tdata", "tvalid")] = way, 1
            documented[name.replace("tdata", "tready")] = "in" if way == "out" else "out", 1
    assert len(ports) == 27
    assert ports == documented


def test_files_name_each_other_and_no_path(folders):
    files = {path.suffix: path.read_text() for path in (folders / "default").iterdir()}
    assert set(files) == {".v", ".sdc", ".vlt", ".core"}
    assert set(re.findall(rf"- {TOP}(\.\w+):", files[".core"])) == {".v", ".sdc", ".vlt"}
    assert "-period 5.000 [get_ports clk]" in files[".sdc"]
    assert not re.search(r"/\w+/|\.py\b", files[".v"])


def test_export_is_reproducible(folders):
    text = verilog(Params(tors=2, planes=1, window=2, knockout=1))
    assert text == (folders / "smallest" / f"{TOP}.v").read_text()


@pytest.mark.parametrize(("scheduler", "budget_ns"), [("qps-tor", 350), ("qps-tor-informed", 700)])
def test_latency_fits_its_budget_at_200_mhz(scheduler, budget_ns):
    assert cycle_counts(Params.for_scheduler(scheduler)).message * 5 <= budget_ns


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--window", "7"], "window must be even"), (["--scheduler", "qps-tr"], "'qps-tor'?")],
)
def test_bad_parameters_write_nothing(tmp_path, arguments, cause):
    result = export(*arguments, "-o", tmp_path / "out")
    assert result.returncode == 2
    assert cause in result.stderr
    assert not (tmp_path / "out").exists()


def test_output_that_is_a_file_is_refused_and_kept(tmp_path):
    (tmp_path / "out").write_text("mine")
    result = export("-o", tmp_path / "out")
    assert result.returncode == 2
    assert "not a folder" in result.stderr
    assert (tmp_path / "out").read_text() == "mine"


def test_misspelt_part_is_refused():
    with pytest.raises(InputError, match="did you mean 'sampler'"):
        verilog(Params(), "sampeler")


def test_example_design_books_both_planes_two_epochs_after_its_request():
    words = [sys.executable, REPO / "examples" / "amaranth_design.py"]
    result = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert result.stderr == ""
    assert re.findall(r"\[.*\]", result.stdout) == ["[None, None]"] * 2 + ["[1, 1]"] * 2
