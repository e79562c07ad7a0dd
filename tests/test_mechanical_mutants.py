"""The machinery of the mechanical mutants. `qps-tor mutate --mechanical` runs them all."""

import re

import numpy as np
import pytest
from typer.testing import CliRunner

from qps_tor.cli.main import app
from qps_tor.cocotb_tests.kit.job import CaseResult, Setup
from qps_tor.cocotb_tests.kit.tape import Tape, Use
from qps_tor.cocotb_tests.mutants import DESIGNS
from qps_tor.cocotb_tests.running.runner import export, run_bench
from qps_tor.golden_model.errors import CheckFailed
from qps_tor.hdl.export import module_name
from qps_tor.synth.mutation import targets
from qps_tor.synth.mutation.equivalence import is_equivalent
from qps_tor.synth.mutation.flushing import Flushing
from qps_tor.synth.mutation.netlist import SELECT, mutate, read_design
from qps_tor.synth.mutation.reasons import covers, reason_for
from qps_tor.synth.mutation.replay import replay
from qps_tor.synth.mutation.sites import Mutation, random_mutations, reset_drops

# `ready` rises three cycles after a reset. `early` is zero before it is looked at, `unused` stays
# zero by itself, and `sticky` and `timer` need their resets.
TOY = """
module toy(input clk, input rst, input go, output ready, output seen);
  reg [1:0] timer = 0; reg early = 0, sticky = 0, unused = 0;
  assign ready = timer == 3, seen = ready & (early | sticky | unused);
  always @(posedge clk) begin
    timer <= rst ? 2'd0 : timer + !ready;
    early <= rst ? 1'b0 : go & ready;
    sticky <= rst ? 1'b0 : sticky | early & ready;
    unused <= rst ? 1'b0 : unused & go;
  end
endmodule
"""
TWO_CLOCKS = """
module toy(input clk, input rx_clk, input rst, output reg [1:0] count = 0);
  always @(posedge rx_clk) count <= rst ? 2'd0 : count + 2'd1;
endmodule
"""


def toy(verilog):
    design = read_design(verilog, "toy")
    drops = reset_drops(design.cells)
    selects = {re.split("[./]", drop.name)[1]: i for i, drop in enumerate(drops, 1)}
    return design, mutate(design, drops), selects


def case_of(ports, steps, use=Use.CHECKED):
    """Each step gives the ports' values by name; the rest are zero."""
    values = [
        int("".join(f"{step.get(port, 0):0{bits}b}" for port, bits in reversed(ports.items())), 2)
        for step in steps
    ]
    return [CaseResult("toy", tape=Tape(values, [bytes([use] * len(ports))] * len(steps), []))]


def test_only_a_needless_reset_is_flushed_or_proved():
    design, netlist, selects = toy(TOY)
    flushing = Flushing(netlist, startup_cycles=3)
    assert [name for name, i in selects.items() if flushing.is_flushed(i)] == ["early"]
    all_apart = ~replay(netlist, design.ports, [], []).moved[0]
    proved = [name for name, i in selects.items() if is_equivalent(netlist, i, all_apart, {})]
    assert proved == ["early", "unused"]
    # Two latches are taken to be one only if that is proved too.
    assert not is_equivalent(netlist, selects["sticky"], ~all_apart, {})


@pytest.mark.parametrize(("bit", "is_read"), [(0, False), (2, True)])
def test_a_mutant_of_a_bit_that_nothing_reads_is_proved(bit, is_read):
    verilog = """module toy(input [1:0] a, input [1:0] b, output less);
      wire [2:0] difference = a - b; assign less = difference[2];
    endmodule"""
    design = read_design(verilog, "toy")
    [subtractor] = design.cells
    flipped = Mutation("flipped", f"-mode inv {subtractor.selector} -port Y -portbit {bit}")
    netlist = mutate(design, [flipped])
    assert is_equivalent(netlist, 1, np.zeros(0, bool), {}) != is_read


def test_a_bug_that_acts_after_the_start_up_is_not_flushed():
    design = read_design(TOY, "toy")
    [register] = [cell for cell in design.cells if cell.name == "top.sticky/dff0"]
    stuck = Mutation("stuck", f"-mode const0 {register.selector} -port D -portbit 0")
    assert not Flushing(mutate(design, [stuck]), startup_cycles=3).is_flushed(1)


def test_a_replay_follows_each_clock_and_tells_what_the_bench_checks():
    design, netlist, _ = toy(TWO_CLOCKS)
    steps = [{"rx_clk": 1}, {"clk": 1, "rst": 1, "count": 1}, {"rx_clk": 1, "rst": 1, "count": 1}]
    for use, differences in (
        (Use.CHECKED, {1: ("toy", 3, "count", True)}),
        (Use.UNKNOWN, {1: ("toy", 3, "count", False)}),
        (Use.IGNORED, {}),
    ):
        cases = case_of(design.ports, [*steps, {"count": 0}], use)
        assert replay(netlist, design.ports, cases, [1]).differences == differences
    with pytest.raises(CheckFailed, match="the gates differ from the Verilog"):
        replay(netlist, design.ports, case_of(design.ports, [*steps, {"count": 3}]), [1])


def test_scrambling_finds_a_design_that_lacks_a_reset():
    design, netlist, _ = toy(TWO_CLOCKS)
    cases = case_of(design.ports, [{"count": 0}])
    assert not replay(netlist, design.ports, cases, [0] * 20).differences
    assert replay(netlist, design.ports, cases, [0] * 20, scramble_seed=1).differences


def test_an_edit_leaves_the_other_mutations_as_they_were():
    more = "reg extra = 0; always @(posedge clk) extra <= extra ^ go; assign more = extra;"
    edited = TOY.replace("  assign", f"{more}\n  assign").replace("seen);", "seen, output more);")
    cells = [read_design(verilog, "toy").cells for verilog in (TOY, edited)]
    before, after = ({each.name for each in random_mutations(one, 99, 1)} for one in cells)
    assert before < after
    assert before != {each.name for each in random_mutations(cells[0], 99, 2)}


def test_no_name_holds_a_number_that_amaranth_hands_out():
    verilog = r"""
    module part(input clk, input x, output reg y = 0); always @(posedge clk) y <= x; endmodule
    module toy(input clk, input a, input b, output kept, output y, output z);
      reg \$7 = 0, \twin$8 = 0; wire \x$9 = a | b;
      assign kept = \$7 , z = !\twin$8 ;
      always @(posedge clk) begin \$7 <= a; \twin$8 <= b; end
      part inner(clk, \x$9 , y);
    endmodule"""
    names = {cell.name for cell in read_design(verilog, "toy").cells}
    assert {"top.kept/dff0", "top.twin/dff0", "top.inner.x/or0"} < names


def test_a_reason_covers_any_number_but_no_other_register():
    reasons = {"core.epoch_at_#/reset": "why"}
    assert reason_for("core.epoch_at_50/reset", reasons) == "why"
    for other in ("core.epoch_at_end/reset", "core.epoch_at_5/dff0.D0/inv", "core.epoch_at_/reset"):
        assert reason_for(other, reasons) is None


def test_every_reason_is_about_a_reset_or_a_cell_that_exists():
    stated, found = set(), set()
    for target in targets.TARGETS.values():
        cells = read_design(export(target.params, target.part), module_name(target.part)).cells
        names = [each.name for each in (*cells, *reset_drops(cells))]
        assert not [name for name in names if "$" in name]
        sites = {re.sub(r"(/\w+)\..*", r"\1", listed) for listed in target.reasons}
        stated |= sites
        found |= {site for site in sites if any(covers(site, name) for name in names)}
    assert found == stated


def test_the_bugs_that_once_got_past_are_caught_where_the_replay_says():
    setup, cases = Setup(DESIGNS["qps-tor"], epochs=40), ["counters", "reset-sweep"]
    verilog = export(setup.params, "scheduler")
    design = read_design(verilog, "qps_tor_scheduler")
    drops = {drop.name: drop for drop in reset_drops(design.cells)}
    resets = verilog.count("if (rst)")
    assert resets - 10 < len(drops) <= resets  # Yosys removes a few registers that drive nothing.
    [adder] = [cell for cell in design.cells if cell.name == "core.filter.late_count/add0"]
    bugs = [drops["core.check.good_0/reset"], drops["core.hearing.blocked/reset"]]
    for bit in (8, 31):
        bugs.append(Mutation("wraps", f"-mode const0 {adder.selector} -port Y -portbit {bit}"))
    netlist = mutate(design, bugs)
    taped = run_bench(setup, "scheduler", cases, taped_ports=list(design.ports))
    differences = replay(netlist, design.ports, taped.cases, range(1, 5)).differences
    assert [differences[i].case for i in range(1, 5)] == [cases[1]] * 2 + [cases[0]] * 2
    for select, (case, cycle, port, is_checked) in differences.items():
        real = run_bench(setup, "scheduler", cases, verilog=netlist.verilog, tied={SELECT: select})
        stop = re.search(
            rf"case {case}, .*, cycle (\d+): {port.removesuffix('_tdata')}", real.failure
        )
        assert is_checked
        # The replay waits for a counter to settle, where the bench checks its range meanwhile.
        assert int(stop[1]) <= cycle if case == "counters" else int(stop[1]) == cycle


def test_the_command_counts_fates_and_refuses_a_false_reason(monkeypatch):
    def mutate_grant_logic(reasons):
        target = targets.Target("grant", DESIGNS["qps-tor"], reasons, epochs=20, mutations=0)
        monkeypatch.setitem(targets.TARGETS, "grant", target)
        return CliRunner().invoke(app, ["mutate", "--mechanical", "--design", "grant"])

    monkeypatch.setattr("qps_tor.synth.mutation.campaign.is_equivalent", lambda *_: False)
    # While the logic is idle, it loads this timer in every cycle.
    result = mutate_grant_logic({"core.cycles_left/reset": "loaded before use"})
    assert "core.cycles_left/reset: loaded before use" in result.stdout
    total, *fates = map(int, re.search(r"dropped resets(.*)", result.stdout)[1].split())
    assert total == sum(fates)
    assert fates[0] > 5
    assert "core.shortlist_0.moved/reset in grant" in str(result.exception)

    result = mutate_grant_logic({"core.shortlist_0.held/reset": "wrong"})
    assert "held/reset is said to change no port, but is caught" in str(result.exception)
