"""A Verilated design whose ports Python reads and writes in place, much faster than by cocotb."""

import ctypes
import re
from functools import cache

from qps_tor.verilator import Model, build_model

HARNESS = """
#include "Vtop.h"
extern "C" {{
// Until the first eval(), an output with an initial value holds whatever its memory held.
Vtop* create() {{ Vtop* top = new Vtop(new VerilatedContext); top->eval(); return top; }}
void destroy(Vtop* top) {{ delete top; }}
void pulse(Vtop* top, CData* clock) {{ top->eval(); *clock = 1; top->eval(); *clock = 0; }}
void locate(Vtop* top, void** places, int* sizes) {{ {places} }}
}}
"""


@cache
def _library(verilog, top):
    body = verilog[verilog.index(f"module {top}(") :].partition("endmodule")[0]
    ports = re.findall(r"(?:in|out)put (?:\[\d+:0\] )?(\w+);", body)
    places = "".join(f"*places++ = &top->{p}; *sizes++ = sizeof top->{p};" for p in ports)
    model = Model(verilog, top, HARNESS.format(places=places), link=("-shared",))
    library = ctypes.CDLL(str(build_model(model)))
    library.create.restype = ctypes.c_void_p
    return library, ports


class Verilated:
    def __init__(self, verilog, top):
        self._library, ports = _library(verilog, top)
        self._top = ctypes.c_void_p(self._library.create())
        places, sizes = (ctypes.c_void_p * len(ports))(), (ctypes.c_int * len(ports))()
        self._library.locate(self._top, places, sizes)
        self._ports = {
            port: (ctypes.c_char * size).from_address(place)
            for port, place, size in zip(ports, places, sizes, strict=True)
        }

    def __del__(self):
        self._library.destroy(self._top)

    def __getitem__(self, port):
        return int.from_bytes(self._ports[port].raw, "little")

    def __setitem__(self, port, value):
        place = self._ports[port]
        place.raw = int(value).to_bytes(len(place), "little")

    def pulse(self, clock):
        """One rising edge."""
        self._library.pulse(self._top, self._ports[clock])
