"""The files that go with the Verilog: a clock constraint, lint waivers and a FuseSoC core."""

from ... import __version__
from ...golden_model.params import Params
from .module import module_name, verilog

CLOCK_MHZ = 200

_TOP = module_name()

_CONSTRAINT = f"""\
# One clock, and a synchronous reset. There are no multicycle or false paths.
create_clock -name clk -period {1000 / CLOCK_MHZ:.3f} [get_ports clk]
"""

_WAIVERS = {
    "DECLFILENAME": "All the modules are in one file.",
    "UNUSEDSIGNAL": "Each field of a structure gets a named wire for waveforms; tdata has padding.",
    "PROCASSINIT": "Registers have an initial value, which FPGAs load with the bitstream.",
    "WIDTHEXPAND": "Yosys writes constants without their leading zeros.",
    "WIDTHTRUNC": "Yosys writes x == 0 as !x, and x[i] as x >> i.",
    "CASEINCOMPLETE": "Every case statement follows a default assignment, so none makes a latch.",
}

_CORE = f"""\
CAPI=2:
name: ::{_TOP}:{__version__}
description: One ToR's QPS-ToR scheduler, with AXI4-Stream ports

filesets:
  rtl:
    files:
      - {_TOP}.v: {{file_type: verilogSource}}
  waivers:
    files:
      - {_TOP}.vlt: {{file_type: vlt}}
  constraints:
    files:
      - {_TOP}.sdc: {{file_type: SDC}}

targets:
  default:
    description: For use in another core, which brings its own clock constraint
    filesets: ["tool_verilator ? (waivers)", rtl]
    toplevel: {_TOP}
  lint:
    description: Verilator's lint, with every warning on
    filesets: [waivers, rtl]
    toplevel: {_TOP}
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
  standalone:
    description: With the clock constraint, for a synthesis tool given by --tool
    filesets: [rtl, constraints]
    toplevel: {_TOP}
"""


def integration_files(params: Params) -> dict[str, str]:
    """The text of each file, by name."""
    waivers = "".join(
        f'\n// {reason}\nlint_off -rule {rule} -file "*{_TOP}.v"\n'
        for rule, reason in _WAIVERS.items()
    )
    return {
        f"{_TOP}.v": verilog(params),
        f"{_TOP}.sdc": _CONSTRAINT,
        f"{_TOP}.vlt": f"`verilator_config\n{waivers}",
        f"{_TOP}.core": _CORE,
    }
