"""What a proof is written with: the RTL, arbitrary inputs, claims, lemmas and covers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from amaranth import Cat, ClockDomain, Const, Module, Mux, Shape, Signal, Value
from amaranth.back.rtlil import convert

from .design import Design

ANY_INIT = "any_init"
"""The attribute of a register that may begin with any value."""


class Assertion(NamedTuple):
    text: str
    depth: int
    """Its induction step takes assertions as given in this many earlier cycles."""
    scope: frozenset[str]
    """It may use those whose scope is a part of this one."""
    is_claim: bool


class Event(NamedTuple):
    """A line of a counterexample's story."""

    describe: Callable[..., str]
    outputs: list[str]
    """Whether it happens, and then the arguments of `describe`."""


class Harness:
    """Cycle 0 is the first after a reset, so the RTL's RAMs and unreset registers hold anything.

    There is no `assume`: inputs are built from free bits so that they obey their protocol. No
    contradiction can then make a proof empty, and random simulation can reach the covers.
    """

    def __init__(self, *, cuts: bool = True) -> None:
        self.m = Module()
        self.m.domains.sync = self._domain = ClockDomain()
        self.reset = Signal()
        """Resets the RTL again, along with the proof's own registers that are not `reset_less`."""
        self.phase: Value = Const(0)
        """Registers that simulation finds to be functions of this are proved to be so."""
        self.cycles = 100
        """Random simulation needs this long to reach the covers."""
        self.assertions: list[Assertion] = []
        self.covers: dict[str, Value] = {}
        self.events: list[Event] = []
        self._cuts = cuts
        self._scope: frozenset[str] = frozenset()
        self._histories: dict[int, list[Value]] = {}
        self._failures: list[Value] = []
        self._ports: list[Signal] = [self._domain.clk]

    def add(self, name: str, component: Any) -> Design:
        design = Design(component)
        for register in design.unreset_registers():
            register.attrs[ANY_INIT] = 1
        self.m.submodules[name] = design.fragment
        return design

    def cut(self, design: Design, *names: str) -> None:
        """Let signals of the RTL take any value, which can only add behaviours."""
        for name in names:
            self.replace(design, name, self.free(len(design.signal(name))))

    def replace(self, design: Design, name: str, value: Value) -> None:
        """`value` must be able to be whatever the signal can."""
        if self._cuts:
            design.override(name, value)

    def cut_ram(self, design: Design, ram: str, address: Value) -> Value:
        """The word at a constant `address`. A read of any other row of the RAM gives any value."""
        banks = design.banks(ram)
        bits = (len(banks) - 1).bit_length()
        words = [self._cut_bank(design, bank, address[bits:]) for bank in banks]
        return self.wire(Cat(words).word_select(address[:bits], len(words[0])))

    def _cut_bank(self, design: Design, bank: str, row: Value) -> Value:
        if not self._cuts or (ports := design.take_out_ram(bank)) is None:
            return design.word(bank, row)
        word = Signal(len(ports.read_data), reset_less=True, attrs={ANY_INIT: 1})
        row = row[: len(ports.read_address)]
        with self.m.If(ports.writes & (ports.write_address == row)):
            self.m.d.sync += word.eq(ports.write_data)
        other = self.free(len(word))
        self.m.d.comb += ports.read_data.eq(Mux(ports.read_address == row, word, other))
        return word

    def free(self, shape: Any = 1) -> Any:
        """Any value, anew in each cycle."""
        bits = Signal(Shape.cast(shape), name=f"any_{len(self._ports)}")
        self._ports.append(bits)
        return shape(bits) if callable(shape) else bits

    def seldom(self, rarity_bits: int) -> Value:
        """To a proof this is any bit. Random simulation sets it once in 2**rarity_bits cycles."""
        return self.free(rarity_bits).all()

    def constant(self, bits: int) -> Signal:
        """Any value, the same in all cycles."""
        value = Signal(bits, reset_less=True, attrs={ANY_INIT: 1})
        self.m.d.sync += value.eq(value)
        return value

    def wire(self, value: Any) -> Signal:
        """`value`, built once however often it is used."""
        signal = Signal(Value.cast(value).shape())
        self.m.d.comb += signal.eq(value)
        return signal

    def past(self, value: Value, cycles: int) -> Value:
        """Zero if that was before the last reset."""
        history = self._histories.setdefault(id(value), [value])
        while len(history) <= cycles:
            history.append(Signal(value.shape(), name="earlier"))
            self.m.d.sync += history[-1].eq(history[-2])
        return history[cycles]

    @contextmanager
    def scope(self, *names: str) -> Iterator[None]:
        """Keep the solver's problems small: what is asserted in here is not used outside."""
        outer, self._scope = self._scope, self._scope.union(names)
        yield
        self._scope = outer

    def claim(self, text: str, when: Any, holds: Any, depth: int = 1) -> None:
        self._assert(Assertion(text, depth, self._scope, is_claim=True), when, holds)

    def lemma(self, text: str, when: Any, holds: Any, depth: int = 1) -> None:
        """Proved along with the claims. It is there to make the induction go through."""
        self._assert(Assertion(text, depth, self._scope, is_claim=False), when, holds)

    def cover(self, text: str, when: Value) -> None:
        self.covers[text] = self.covers.get(text, 0) | when.any()

    def narrate(self, when: Value, describe: Callable[..., str], *values: Any) -> None:
        outputs = [f"event_{len(self.events)}_{index}" for index in range(1 + len(values))]
        for name, value in zip(outputs, (when, *values), strict=True):
            self._output(name, Value.cast(value))
        self.events.append(Event(describe, outputs))

    def rtlil(self) -> str:
        self.m.d.comb += self._domain.rst.eq(self.reset)
        self._output("failed", Cat(self._failures))
        self._output("covered", Cat(*self.covers.values()))
        self._output("phase", self.phase)
        return convert(self.m, ports=self._ports, emit_src=False)

    def _assert(self, assertion: Assertion, when: Any, holds: Any) -> None:
        self.assertions.append(assertion)
        self._failures.append(Value.cast(when).any() & ~Value.cast(holds).any())

    def _output(self, name: str, value: Value) -> None:
        port = Signal(max(len(value), 1), name=name)
        self.m.d.comb += port.eq(value)
        self._ports.append(port)


def within(bits: Any, others: Any) -> Value:
    """Every bit that is set in `bits` is set in `others`."""
    return (bits & others) == bits
