"""The instantiation template, which has the ports by interface."""

from amaranth.lib.wiring import In

from .interfaces import Outline, Port


def template(module: str, outline: Outline) -> str:
    groups: dict[str, list[tuple[str, str]]] = {"Clocks, and resets that are active high": []}
    (clocking,) = groups.values()
    for clock in outline.clocks:
        clocking += [(name, "input") for name in (clock.port, clock.reset) if name]
    for bus in outline.interfaces:
        title = {
            "axis": f"{bus.name}: AXI4-Stream",
            "aximm": f"{bus.name}: AXI4-Lite",
            None: bus.name if len(bus.ports) > 1 else f"Plain {_direction(bus.ports[0])}s",
        }[bus.protocol]
        groups.setdefault(title, []).extend((port.name, _declared(port)) for port in bus.ports)

    ports = [name for group in groups.values() for name, _ in group]
    width = max(map(len, ports))
    lines = [f"// Copy this into your design. {module}.vh has the widths and fields as macros."]
    lines.append(f"{module} {module}_inst (")
    for title, group in groups.items():
        lines.append(f"    // {title}")
        for name, declared in group:
            connection = f"({name}){',' * (name != ports[-1])}"
            lines.append(f"    .{name:<{width}} {connection:<{width + 3}}  // {declared}")
    return "\n".join([*lines, ");", ""])


def _direction(port: Port) -> str:
    return "input" if port.flow == In else "output"


def _declared(port: Port) -> str:
    return _direction(port) + f" [{port.bits - 1}:0]" * (port.bits > 1)
