"""Every path from one clock to another, found in the Verilog. No simulation sees a gate on one."""

import json
from collections import defaultdict

from qps_tor.cocotb_tests.mutants import DESIGNS, MUTANTS
from qps_tor.cocotb_tests.running.runner import export
from qps_tor.synth.tools import run_tool

TOP = "qps_tor_node"
PARAMS = DESIGNS["node"]


def netlist(verilog, folder):
    (folder / "node.v").write_text(verilog)
    script = f"read_verilog node.v; hierarchy -top {TOP}; proc; flatten; opt_clean; write_json out"
    run_tool("yosys", ["-q", "-p", script], folder)
    return json.loads((folder / "out").read_text())["modules"][TOP]


def crossings(module):
    """Each register that another clock reaches: that clock, its own, its bits, the gates passed."""
    clock_names = {port["bits"][0]: name for name, port in module["ports"].items()}
    launched, readers = defaultdict(set), defaultdict(list)
    for name, port in module["ports"].items():
        if port["direction"] == "input":
            clock = f"{name.split('_')[2]}_clk" if name.startswith("s_axis_rx") else "clk"
            launched[clock].update(port["bits"])
    pins = {name: cell["connections"] for name, cell in module["cells"].items()}
    clocks = {name: clock_names.get(pins[name].get("CLK", [None])[0]) for name in pins}
    for name, cell in module["cells"].items():
        if clocks[name]:
            launched[clocks[name]].update(pins[name].get("Q", ()))
        for pin, direction in cell["port_directions"].items():
            for bit in pins[name][pin] if direction == "input" and pin != "CLK" else ():
                readers[bit].append(name)

    found = []
    for source, bits in launched.items():
        seen, gates = set(), 0
        while cells := {name for bit in bits for name in readers[bit]} - seen:
            for name in cells:
                if clocks[name] not in (None, source):
                    found.append((source, clocks[name], len(pins[name].get("Q", ())), gates))
            logic = [pins[name] for name in cells if not clocks[name]]
            bits = [bit for gate in logic for bit in gate.get("Y", gate.get("DATA"))]
            seen, gates = seen | cells, gates + 1
    return sorted(found)


def test_only_a_toggle_and_a_held_header_cross_from_each_link(tmp_path):
    """The toggle passes no gate, and the header only the enable of its copy.

    A header has 43 bits of message, 4 of link state, 1 of padding and 32 of CRC.
    """
    assert crossings(netlist(export(PARAMS, "node"), tmp_path)) == [
        (f"rx{plane}_clk", "clk", bits, gates)
        for plane in range(PARAMS.planes)
        for bits, gates in ((1, 0), (80, 1))
    ]


def test_a_register_in_the_wrong_clock_shows_as_another_crossing(tmp_path):
    verilog = export(PARAMS, "node", MUTANTS["links-share-a-clock"][1])
    assert ("rx2_clk", "rx1_clk", 80, 1) in crossings(netlist(verilog, tmp_path))
