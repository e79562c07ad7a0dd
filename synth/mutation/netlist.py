"""One netlist that holds all mutations of a design. Its input SELECT switches one of them on."""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...cocotb_tests.kit.tape import is_clock
from ...files import scratch_folder
from ..formal.prover.circuit import Circuit
from ..tools import run_tool
from .sites import Cell, Mutation, named_cells

SELECT = "mutant"
"""Mutation i is on at the value i + 1, and none at 0."""

_READ = (
    "read_verilog design.v; hierarchy -top {top}; proc -norom; opt_expr -mux_undef; opt_clean; "
    "wreduce; opt_clean; write_rtlil design.il; write_json design.json"
)
_TO_GATES = (
    "write_verilog -noattr mutants.v",
    "flatten",
    "memory_collect",
    "memory_map",
    "setundef -zero -init",
    "{clocks}",
    "techmap",
    "opt_expr",
    "aigmap",
    "opt_clean",
    "write_aiger -ascii -zinit -symbols mutants.aag",
)
# All registers step together, and a clock becomes the enable of its own.
_CLOCK_AS_ENABLE = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  \$ff #(.WIDTH(WIDTH)) _TECHMAP_REPLACE_ (.D(CLK ? D : Q), .Q(Q));
endmodule
"""


class Design(NamedTuple):
    """The exported Verilog as Yosys's cells, with its hierarchy."""

    rtlil: str
    ports: dict[str, int]
    """The width of each."""
    cells: list[Cell]


class Netlist(NamedTuple):
    verilog: str
    circuit: Circuit
    inputs: dict[str, list[int]]
    """The literals of each input port, from bit 0 up."""
    registers: dict[str, list[int]]
    """The same, by path."""


def read_design(verilog: str, top: str) -> Design:
    with scratch_folder() as folder:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        run_tool("yosys", ["-q", "-p", _READ.format(top=top)], folder)
        design = json.loads((folder / "design.json").read_text(encoding="utf-8"))
        ports = {name: len(port["bits"]) for name, port in design["modules"][top]["ports"].items()}
        rtlil = (folder / "design.il").read_text(encoding="utf-8")
    return Design(rtlil, ports, named_cells(design, top))


def mutate(design: Design, mutations: Sequence[Mutation]) -> Netlist:
    width = len(mutations).bit_length()
    script = ["read_rtlil design.il"]
    for value, mutation in enumerate(mutations, 1):
        script.append(f"mutate -ctrl {SELECT} {width} {value} {mutation.arguments}")
    clocks = "techmap -map clocks.v" * (sum(map(is_clock, design.ports)) > 1)
    script += [step.format(clocks=clocks) for step in _TO_GATES]
    with scratch_folder() as folder:
        (folder / "design.il").write_text(design.rtlil, encoding="utf-8")
        (folder / "clocks.v").write_text(_CLOCK_AS_ENABLE, encoding="utf-8")
        (folder / "mutate.ys").write_text("\n".join(script), encoding="utf-8")
        run_tool("yosys", ["-q", "-s", "mutate.ys"], folder)
        verilog = (folder / "mutants.v").read_text(encoding="utf-8")
        gates = (folder / "mutants.aag").read_text(encoding="utf-8")
    circuit = Circuit.parse(gates)
    inputs, registers = _words(gates, "i", circuit.inputs), _words(gates, "l", circuit.latches)
    return Netlist(verilog, circuit, inputs, registers)


def _words(aiger: str, kind: str, literals: range) -> dict[str, list[int]]:
    """From the symbols of one kind. A latch that begins at 1 is stored inverted, and has a "!"."""
    words: dict[str, dict[int, int]] = {}
    for position, symbols in re.findall(rf"(?m)^{kind}(\d+) (.*)$", aiger):
        for mark, name, bit in re.findall(r"(!?)(\S+?)(?:\[(\d+)\])?(?: |$)", symbols):
            words.setdefault(name, {})[int(bit or 0)] = literals[int(position)] ^ bool(mark)
    return {name: [bits[bit] for bit in sorted(bits)] for name, bits in words.items()}
