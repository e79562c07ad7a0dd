"""The components as Verilog, with AXI4-Stream port names."""

from typing import Any

from amaranth import Cat, Module, Value
from amaranth.back.verilog import convert
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import Component, In

from ..golden_model.errors import unknown_name
from ..golden_model.params import Params
from .grant import GrantLogic
from .sampler import Sampler
from .scheduler import Scheduler

_PARTS = {"scheduler": Scheduler, "sampler": Sampler, "grant": GrantLogic}


def module_name(part: str = "scheduler") -> str:
    if part not in _PARTS:
        raise unknown_name("part", part, _PARTS)
    return f"qps_tor_{part}"


def verilog(params: Params, part: str = "scheduler") -> str:
    """The Verilog of the "scheduler", or of its "sampler" or "grant" logic alone."""
    name = module_name(part)
    return convert(AxiPorts(_PARTS[part](params)), name=name, emit_src=False)


class AxiPorts(Component):
    """`core` with flat ports: stream x becomes s_axis_x_* or m_axis_x_*, and the rest stay.

    A payload's field `dst` travels in tdest, and the others in tdata, padded to whole bytes.
    """

    def __init__(self, core: Component) -> None:
        self._core = core
        self._wires: dict[str, tuple[Any, Value]] = {}
        members = {}
        for name, member in core.signature.members.items():
            port = getattr(core, name)
            if member.is_port:
                wires = {name: (member.flow, port)}
            else:
                wires = _stream_wires(name, member.flow, port)
            self._wires |= wires
        for name, (flow, value) in self._wires.items():
            members[name] = flow(-(-len(value) // 8) * 8 if name.endswith("tdata") else len(value))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = self._core
        for name, (flow, inner) in self._wires.items():
            outer = getattr(self, name)
            m.d.comb += inner.eq(outer) if flow == In else outer.eq(inner)
        return m


def _stream_wires(name: str, flow: Any, port: Any) -> dict[str, tuple[Any, Value]]:
    prefix = f"{'s' if flow == In else 'm'}_axis_{name}"
    wires = {
        f"{prefix}_tvalid": (flow, port.valid),
        f"{prefix}_tready": (flow.flip(), port.ready),
        f"{prefix}_tdata": (flow, port.p.as_value()),
    }
    layout = port.p.shape()
    if isinstance(layout, StructLayout) and "dst" in layout.members:
        wires[f"{prefix}_tdata"] = flow, Cat(port.p[key] for key in layout.members if key != "dst")
        wires[f"{prefix}_tdest"] = flow, port.p.dst
    return wires
