"""The elaborated RTL, with its inner signals in reach. Only this file uses Amaranth's insides."""

from collections.abc import Iterator
from itertools import count, takewhile
from typing import Any, NamedTuple

from amaranth import Fragment, Signal, Value

from ....golden_model.errors import CheckFailed


class RamPorts(NamedTuple):
    writes: Value
    write_address: Value
    write_data: Value
    read_address: Value
    read_data: Value


class Design:
    """A component. `ports` are its own; the methods find by name what lies inside it."""

    def __init__(self, component: Any) -> None:
        self.fragment = Fragment.get(component, None)
        self.ports = self.fragment.origins[0]

    def part(self, name: str) -> "Design":
        try:
            return Design(self.fragment.find_subfragment(name))
        except NameError:
            raise self._missing(f"submodule {name}") from None

    def signal(self, name: str) -> Any:
        return self._driven(name)[1]

    def override(self, name: str, value: Value) -> None:
        domain, signal = self._driven(name)
        self.fragment.add_statements(domain, signal.eq(value))

    def banks(self, ram: str) -> list[str]:
        """The names of a RAM's banks, which the low bits of an address choose; or else its own."""
        names = {name for _, name, _ in self.fragment.subfragments}
        names.update(register.name for register in self._assigned("sync"))
        return list(takewhile(names.__contains__, (f"{ram}_{i}" for i in count()))) or [ram]

    def word(self, ram: str, address: Any) -> Value:
        """What a RAM holds. One without an address is a register."""
        if (memory := self._memory(ram)) is None:
            return self.signal(ram)
        address_bits = (memory._data.depth - 1).bit_length()
        word = Signal(memory._data.shape)
        address = (Value.cast(address) | (1 << address_bits))[:address_bits]
        memory.read_port(domain="comb", addr=address, data=word, en=1, transparent_for=())
        return word

    def take_out_ram(self, ram: str) -> RamPorts | None:
        """Remove a RAM, so that the caller can stand in for it. None if it is a register."""
        if (memory := self._memory(ram)) is None:
            return None
        self.fragment.subfragments = [e for e in self.fragment.subfragments if e[0] is not memory]
        (writer,), (reader,) = memory._write_ports, memory._read_ports
        return RamPorts(writer._en.all(), writer._addr, writer._data, reader._addr, reader._data)

    def _memory(self, ram: str) -> Any:
        return next((child for child, name, _ in self.fragment.subfragments if name == ram), None)

    def _assigned(self, domain: str) -> list[Signal]:
        statements = self.fragment.statements.get(domain)
        return list(statements._lhs_signals()) if statements else []

    def unreset_registers(self) -> Iterator[Signal]:
        """Those that the main reset does not reach, as it does not those of other domains."""
        fragments = [self.fragment]
        for fragment in fragments:
            fragments += [child for child, *_ in fragment.subfragments]
            for domain, statements in fragment.statements.items():
                registers = statements._lhs_signals() if domain != "comb" else ()
                yield from (each for each in registers if each.reset_less or domain != "sync")

    def _driven(self, name: str) -> tuple[str, Signal]:
        """A register wins over the inputs of submodules that share its name."""
        for domain in ("sync", "comb"):
            found = [signal for signal in self._assigned(domain) if signal.name == name]
            if len(found) == 1:
                return domain, found[0]
        raise self._missing(f"signal {name}")

    def _missing(self, what: str) -> CheckFailed:
        owner = type(self.ports).__name__
        return CheckFailed(f"the proofs need one {what} in {owner}; change the claims to match")
