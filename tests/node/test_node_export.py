import re
import shlex
import shutil
import subprocess

import pyslang
import pytest
from runs import REPO, command

from qps_tor import InputError, Params
from qps_tor.golden_model.node.registers import register_map
from qps_tor.hdl.export import PARTS
from qps_tor.hdl.node.timetable import fitted, limits, node_cycles
from qps_tor.synth.timing import registered_wrapper
from qps_tor.verilator import find_compiler, run_verilator

TOP = "qps_tor_node"
EXAMPLE = REPO / "examples" / "two_nodes.v"


def run(words, folder):
    result = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=600)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Exported by the command in the example's first lines."""
    folder = tmp_path_factory.mktemp("node")
    words = shlex.split(re.search(r"qps-tor (verilog .*) -o node", EXAMPLE.read_text())[1])
    result = command(*words, "-o", folder, timeout=300)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
@pytest.mark.parametrize("mode", ["-g2005", "-g2012"])
def test_the_example_brings_two_nodes_up(folder, mode):
    run(["iverilog", mode, "-I.", "-o", f"sim{mode}", EXAMPLE, f"{TOP}.v"], folder)
    lines = run(["vvp", "-n", f"sim{mode}"], folder).splitlines()
    assert lines[-1] == "PASS"
    assert sum("has sent 100000 B" in line for line in lines) == 2


@pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed")
def test_the_bench_and_the_macros_of_1_1_work_with_this_export(folder):
    released = REPO / "tests" / "data" / "release_1_1"
    run(
        ["iverilog", f"-I{released}", "-o", "old", released / "two_nodes.v", folder / f"{TOP}.v"],
        folder.parent,
    )
    assert run(["vvp", "-n", "old"], folder.parent).splitlines()[-1] == "PASS"


def test_it_has_the_ports_and_the_macros_of_1_1(folder):
    """Even a port that may be left open would stop Verilator."""
    released = REPO / "tests" / "data" / "release_1_1"
    for name in (f"{TOP}.vh", f"{TOP}_registers.vh"):
        old, new = (
            re.findall(r"`define .*", (each / name).read_text()) for each in (released, folder)
        )
        assert set(old) <= set(new)
    ports = re.search(rf"module {TOP}\((.*?)\);", (folder / f"{TOP}.v").read_text(), re.S)[1]
    assert ports.replace(",", " ").split() == (released / "node_ports.txt").read_text().split()


def test_it_has_a_timescale_and_marks_its_synchronisers(folder):
    text = (folder / f"{TOP}.v").read_text()
    assert text.index("`timescale 1ns / 1ps") < text.index("\nmodule ")
    # Each of the two links has two flip-flops.
    assert len(re.findall(r'ASYNC_REG = "TRUE" \*\) reg stage[01] ', text)) == 4
    bounds = re.findall(
        r"set_max_delay -datapath_only 5.000 .*?(rx\d)", (folder / f"{TOP}.xdc").read_text()
    )
    assert bounds == ["rx0", "rx1"]


def test_verilators_lint_and_slang_accept_it(folder):
    result = run_verilator(["--lint-only", "-Wall", f"{TOP}.vlt", f"{TOP}.v"], folder)
    assert result.returncode == 0, result.stdout[-2000:]
    compilation = pyslang.ast.Compilation()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(folder / f"{TOP}.v")))
    assert [each for each in compilation.getAllDiagnostics() if each.isError()] == []


def test_the_c_header_compiles_and_has_the_registers(folder):
    (folder / "check.c").write_text(
        f'#include "{TOP}.h"\n'
        "static_assert(QPS_TOR_NODE_REG_ENABLE == 0x20 && QPS_TOR_NODE_REG_TOR_ID == 0x40);\n"
        "static_assert(QPS_TOR_NODE_ID_VALUE == 0x5150534E && QPS_TOR_NODE_TOR_ID_MAX == 1);\n"
        "static_assert(QPS_TOR_NODE_EPOCH_NS_VALUE == 60 + 10 * 90);\n"
    )
    run([find_compiler(), "-x", "c++", "-std=c++17", "-Werror", "-fsyntax-only", "check.c"], folder)


def test_each_link_has_a_clock_and_a_constrained_crossing(folder):
    constraints = (folder / f"{TOP}.sdc").read_text()
    assert re.findall(r"create_clock -name (\w+)", constraints) == ["clk", "rx0_clk", "rx1_clk"]
    assert re.findall(r"set_max_delay 5.000 -from \[get_clocks (\w+)", constraints) == [
        "rx0_clk",
        "rx1_clk",
    ]
    assert f"{TOP}_registers.vh" in (folder / f"{TOP}.core").read_text()


def test_the_page_names_every_register():
    page = (REPO / "docs" / "node.md").read_text()
    section = page.partition("## Registers")[2].partition("## Limits")[0]
    names = {register.name for register in register_map(Params(), limits(Params()))}
    assert len(names) == 42 and names <= set(re.findall(r"`(\w+)`", section))


def test_at_full_size_it_takes_under_500_ns_at_200_mhz():
    assert fitted(Params()).delay_epochs == 1
    assert node_cycles(Params()).latency * 5 <= 500


def test_the_node_of_qps_tor_fill_needs_one_epoch_and_under_600_ns_at_200_mhz():
    params = fitted(Params.for_scheduler("qps-tor-fill"))
    assert params.delay_epochs == 1
    assert node_cycles(params).latency * 5 <= 600


def test_the_informed_node_gets_a_second_epoch_and_says_so():
    params = fitted(Params.for_scheduler("qps-tor-informed"))
    assert params.delay_epochs == 2
    notes = " ".join(PARTS["node"].notes(params))
    assert re.search(r"built for message_epochs=2.* needs [78]\d\d ns .* leaves 700 ns", notes)


SLOW = {"guard_ps": 100_000, "interval_ps": 1_000_000, "slot_ps": 1_000_000}


@pytest.mark.parametrize(
    ("changes", "mhz", "cause"),
    [
        ({}, 150, "an interval"),  # 9 cycles in 60 ns
        ({"guard_ps": 20_000}, 175, "an interval"),  # 7 cycles in 60 − 20 ns
        (SLOW, 16, "telling time from a step"),  # A cycle in 63 ns
        (SLOW | {"guard_ps": 21_000}, 50, "a guard"),  # A cycle in 20 ns
        (SLOW | {"slot_ps": 125_000, "scheduled_slots": 200}, 40, "a slot"),  # 5 cycles in 125 ns
        # 85 cycles in 540 ns of slots, less 54 for the last refresh of the queues, less 1.
        ({"scheduled_slots": 6, "message_epochs": 3}, 176, "the longest lead_ns"),
        ({"propagation_ps": 2_200_000}, 184, "the deadline"),  # 92 cycles in 500 ns
        ({"queue_lead_ps": 656_000}, 178, "the deadline, after queue_lead"),  # 8 in 700 − 655 ns
    ],
)
def test_the_slowest_clock_follows_the_tightest_need(changes, mhz, cause):
    notes = " ".join(PARTS["node"].notes(Params(**changes)))
    assert f"clock: at least {mhz} MHz" in notes
    assert f"at {mhz} MHz, the least for {cause}:" in notes


def test_the_export_gives_the_settings_that_depend_on_the_clock():
    """The lead is 84 cycles, which take 560 ns at 150 MHz."""
    notes = " ".join(PARTS["node"].notes(Params()))
    assert "set lead_ns to 561" in notes
    assert "plus 12 periods of clk, which are 60 ns at 200 MHz" in notes


def test_a_queue_lead_takes_time_from_the_phys():
    """The node's own lead of 421 ns grows by 179, and so do its 460."""
    notes = " ".join(PARTS["node"].notes(Params(queue_lead_ps=600_000)))
    assert "639 ns, which leaves 61 ns of the 700" in notes


def test_long_fibres_are_named_in_the_export():
    # 960 ns of intervals and 5,000 of fibre lie between one epoch of 3,660 ns and two.
    assert "built for message_epochs=2" in PARTS["node"].notes(Params(propagation_ps=5_000_000))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"message_epochs": 1, "propagation_ps": 2_400_000}, r"needs 4\d\d ns .* leaves 300 ns"),
        ({"scheduled_slots": 3}, r"lead of 4\d\d ns within a scheduled phase of 270 ns"),
        ({"planes": 16}, "an interval of at least 85 ns, not 60"),
        ({"slot_ps": 20_000, "scheduled_slots": 200}, "a slot of at least 25 ns, not 20"),
        ({"guard_ps": 5_000}, "a guard of at least 6 ns, not 5"),
        ({"interval_ps": 60_500}, "whole ns, and interval is 60.5 ns"),
        ({"piggyback": False}, "piggyback=true"),
        ({"header_bytes": 1}, "take 22 B, and a cell has 21 B"),
    ],
)
def test_timing_that_cannot_be_met_is_refused_with_the_figures(changes, cause):
    with pytest.raises(InputError, match=cause):
        fitted(Params(**changes))


def test_a_refusal_writes_nothing(tmp_path):
    flags = ["--part", "node", "--scheduler", "qps-tor-informed", "--set", "message_epochs=1"]
    result = command("verilog", *flags, "-o", tmp_path / "node")
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "leaves 700 ns; set message_epochs=2" in result.stderr


def test_synthesis_registers_each_links_ports_in_its_own_clock():
    wrapper = registered_wrapper(Params(tors=2, planes=2), "node")
    in_link_clock = re.findall(r"@\(posedge (rx\d)_clk\) inner_s_axis_(\w+) ", wrapper)
    ports = [(link, f"{link}_{wire}") for link in ("rx0", "rx1") for wire in ("tvalid", "tdata")]
    assert in_link_clock == ports
