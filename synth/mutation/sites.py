"""Choose mutations of a netlist, and name them after the signals of the RTL.

A seed ranks the cells by their names. So an edit of the RTL changes only the mutations near it,
where Yosys's own `mutate -list` would choose all of them anew. For that reason no name may hold
a line number, or the serial number after a "$" with which Amaranth tells namesakes apart.
"""

import re
from collections import Counter
from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

from ...cocotb_tests.kit.tape import is_reset

Json = dict[str, Any]

_UNTOUCHED_PORTS = {"CLK", "Q"}
"""The replay cannot model a mutated clock. Mutating a register's D covers its Q."""
_SERIAL_NUMBER = re.compile(r"\$\d+")
_FLIP_FLOPS = ("$dff", "$adff")


class Mutation(NamedTuple):
    name: str
    arguments: str
    """The arguments of Yosys's `mutate` command."""


class Cell(NamedTuple):
    name: str
    """As in `core.filter.late_count/add0`: the first adder behind that module's `late_count`."""
    selector: str
    ports: dict[str, list[int | str]]
    """Each port's bits. A bit is the number of a net, or a constant such as "0"."""
    is_reset: bool


def reset_drops(cells: list[Cell]) -> list[Mutation]:
    """For each register with a reset, the mutation that never selects its reset value."""
    return [
        Mutation(
            f"{cell.name.rpartition('/')[0]}/reset",
            f"-mode const0 {cell.selector} -port S -portbit 0",
        )
        for cell in cells
        if cell.is_reset
    ]


def random_mutations(cells: list[Cell], count: int, seed: int) -> list[Mutation]:
    """One bit of each of `count` cells is inverted, stuck, or inverted by another bit."""
    chosen = sorted(cells, key=lambda cell: Random(f"{seed} {cell.name}").random())[:count]
    return sorted(_mutation(cell, Random(f"{seed} in {cell.name}")) for cell in chosen)


def _mutation(cell: Cell, random: Random) -> Mutation:
    port = random.choice(sorted(cell.ports))
    bits = cell.ports[port]
    bit = random.randrange(len(bits))
    others = [index for index, net in enumerate(bits) if type(net) is int and net != bits[bit]]
    modes = ["inv", *(f"const{value}" for value in "01" if bits[bit] != value)]
    mode = random.choice(modes + ["cnot0", "cnot1"] * bool(others))
    name = f"{cell.name}.{port}{bit}/{mode}"
    arguments = f"-mode {mode} {cell.selector} -port {port} -portbit {bit}"
    if mode.startswith("cnot"):
        control = random.choice(others)
        return Mutation(f"{name}.{port}{control}", f"{arguments} -ctrlbit {control}")
    return Mutation(name, arguments)


def named_cells(design: Json, top: str) -> list[Cell]:
    """All logic, registers and RAM ports of a design in Yosys's JSON."""
    modules = sorted(design["modules"].items())
    return [cell for name, module in modules for cell in _Module(name, module, top).cells()]


class _Module:
    def __init__(self, name: str, module: Json, top: str) -> None:
        self._name, self._path = name, name.removeprefix(top).lstrip(".") or "top"
        self._cells = {
            key: cell
            for key, cell in module["cells"].items()
            if cell["type"].startswith("$") and not cell["type"].startswith("$meminit")
        }
        self._drivers = {
            bit: key for key, cell in self._cells.items() for bit in _bits(cell, "output")
        }
        self._submodules = {
            key: cell for key, cell in module["cells"].items() if not cell["type"].startswith("$")
        }
        self._nets = module["netnames"]
        self._resets = [net["bits"] for key, net in self._nets.items() if is_reset(key)]

    def cells(self) -> Iterator[Cell]:
        """A cell is named after the first root that it feeds with no register in between."""
        roots = self._roots()
        seen: set[str] = set()
        numbers: Counter[str] = Counter()
        for signal, root in roots:
            stack = [root]
            while stack:
                if (key := stack.pop()) in seen:
                    continue
                seen.add(key)
                cell = self._cells[key]
                kind = f"{self._path}.{signal}/{cell['type'][1:].removesuffix('_v2')}"
                yield self._cell(f"{kind}{numbers[kind]}", key)
                numbers[kind] += 1
                drivers = (self._drivers.get(bit) for bit in _bits(cell, "input"))
                stack += [one for one in drivers if one and not _holds_state(self._cells[one])]

    def _roots(self) -> list[tuple[str, str]]:
        """Signals, each with a cell that drives it.

        Registers come first, then RAMs, named wires, the inputs of submodules, and nameless wires.
        """
        signals = []
        for name, net in self._nets.items():
            if "init" in net["attributes"]:
                signals.append((0, self._register_name(name), net["bits"]))
            elif _is_plain(name):
                signals.append((2, name, net["bits"]))
            else:
                signals.append((4, "wire", net["bits"]))
        for name, submodule in self._submodules.items():
            for port, bits in submodule["connections"].items():
                signals.append((3, f"{name}.{_SERIAL_NUMBER.sub('', port)}", bits))
        roots = [
            (rank, signal, key)
            for rank, signal, bits in signals
            for key in dict.fromkeys(filter(None, map(self._drivers.get, bits)))
        ]
        roots += [
            (1, cell["parameters"]["MEMID"].lstrip("\\"), key)
            for key, cell in self._cells.items()
            if "MEMID" in cell["parameters"]
        ]
        return [(signal, key) for _, signal, key in sorted(roots, key=lambda root: root[:2])]

    def _register_name(self, name: str) -> str:
        """A numbered register takes the name of a wire with the same bits, or drops its number.

        So two registers to which the RTL gives one name also share the name of their reset.
        """
        if _is_plain(name):
            return name
        bits = self._nets[name]["bits"]
        aliases = [key for key, net in self._nets.items() if net["bits"] == bits and _is_plain(key)]
        return min(aliases, default=_SERIAL_NUMBER.sub("", name) or "register")

    def _cell(self, name: str, key: str) -> Cell:
        cell = self._cells[key]
        ports = {
            port: bits
            for port, bits in cell["connections"].items()
            if port not in _UNTOUCHED_PORTS and bits and "x" not in bits
        }
        resets = cell["type"] == "$mux" and ports["S"] in self._resets
        return Cell(name, f"-module {self._name} -cell {key}", ports, resets)


def _is_plain(name: str) -> bool:
    """Whether the RTL chose this name, rather than Amaranth or Yosys."""
    return "$" not in name and "[" not in name


def _bits(cell: Json, direction: str) -> list[int]:
    ports = [port for port, way in cell["port_directions"].items() if way == direction]
    return [bit for port in ports for bit in cell["connections"][port] if type(bit) is int]


def _holds_state(cell: Json) -> bool:
    return cell["type"] in _FLIP_FLOPS or "MEMID" in cell["parameters"]
