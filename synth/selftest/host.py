"""The self-test's host: it sets the nodes up over AXI4-Lite, and prints reports on a UART."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ...golden_model.node.registers import ALL_BYTES, register_map
from ...hdl.node.timetable import limits
from ...hdl.pipeline import pick, wire
from .plan import PARAMS, SETTINGS

_ADDRESSES = {each.name: each.address for each in register_map(PARAMS, limits(PARAMS))}
_HEX_DIGITS = 8
_NUMBER, _VERDICT = "\x01", "\x02"


def set_up(m: Module, nodes: list[Any]) -> tuple[Value, Value]:
    """Write to all nodes in step. Returns whether that is done, and whether one has refused."""
    names = ["tor_id", *SETTINGS, "enable"]
    step, is_sent, refused = Signal(range(len(names) + 1)), Signal(), Signal()
    is_done = step == len(names)
    for tor, node in enumerate(nodes):
        values = [Const(value) for value in (tor, *SETTINGS.values(), 1)]
        m.d.comb += [
            node.s_axil_awaddr.eq(pick(step, [Const(_ADDRESSES[name]) for name in names])),
            node.s_axil_wdata.eq(pick(step, values)),
            node.s_axil_wstrb.eq(ALL_BYTES),
            Cat(node.s_axil_awvalid, node.s_axil_wvalid).eq((~is_sent & ~is_done).replicate(2)),
            node.s_axil_bready.eq(1),
        ]
    with m.If(nodes[0].s_axil_awready):
        m.d.sync += is_sent.eq(1)
    with m.If(nodes[0].s_axil_bvalid):
        m.d.sync += is_sent.eq(0), step.eq(step + 1)
        m.d.sync += refused.eq(refused | Cat(node.s_axil_bresp for node in nodes).any())
    return is_done, refused


def poll(m: Module, node: Any, names: list[str]) -> dict[str, Value]:
    """Read these registers, round and round."""
    turn, is_sent = Signal(range(len(names))), Signal()
    values = {name: Signal(32, name=f"polled_{name}") for name in names}
    m.d.comb += [
        node.s_axil_araddr.eq(pick(turn, [Const(_ADDRESSES[name]) for name in names])),
        node.s_axil_arvalid.eq(~is_sent),
        node.s_axil_rready.eq(1),
    ]
    with m.If(node.s_axil_arready):
        m.d.sync += is_sent.eq(1)
    with m.If(node.s_axil_rvalid):
        m.d.sync += is_sent.eq(0), turn.eq(Mux(turn == len(names) - 1, 0, turn + 1))
        for index, value in enumerate(values.values()):
            with m.If(turn == index):
                m.d.sync += value.eq(node.s_axil_rdata)
    return dict(values)


def report(
    m: Module, wanted: Value, numbers: Mapping[str, Value], fails: Value, bit_cycles: int
) -> Value:
    """The UART's line. After each pulse of `wanted` it prints "name=hex ... PASS", or FAIL."""
    fields = "".join(f"{name}={_NUMBER * _HEX_DIGITS} " for name in numbers)
    text = f"{fields}{_VERDICT * 4}\r\n"
    place, field = Signal(range(len(text))), Signal(range(len(numbers) + 1))
    owed, prints, number, verdict = Signal(), Signal(), Signal(32), Signal(32)
    template = wire(m, "template", pick(place, [Const(ord(letter), 8) for letter in text]))
    is_number, is_verdict = template == ord(_NUMBER), template == ord(_VERDICT)
    digit = pick(number[-4:], [Const(letter, 8) for letter in b"0123456789abcdef"])
    letter = Mux(is_number, digit, Mux(is_verdict, verdict[:8], template))
    line, takes = _uart(m, prints, letter, bit_cycles)
    with m.If(owed & ~prints):
        words = (int.from_bytes(word, "little") for word in (b"FAIL", b"PASS"))
        m.d.sync += owed.eq(0), prints.eq(1), place.eq(0), field.eq(0)
        m.d.sync += verdict.eq(Mux(fails, *words))
    with m.If(wanted):
        m.d.sync += owed.eq(1)
    with m.If(takes):
        m.d.sync += place.eq(place + 1), prints.eq(place != len(text) - 1), number.eq(number << 4)
        with m.If(template == ord("=")):
            m.d.sync += number.eq(pick(field, list(numbers.values()))), field.eq(field + 1)
        with m.If(is_verdict):
            m.d.sync += verdict.eq(verdict >> 8)
    return line


def _uart(m: Module, valid: Value, letter: Value, bit_cycles: int) -> tuple[Value, Value]:
    """Eight bits, no parity, one stop bit. Returns the line, and when `letter` is taken."""
    line, rest, wait = Signal(init=1), Signal(9), Signal(range(bit_cycles))
    takes = wire(m, "takes", valid & (wait == 0) & (rest == 0))
    m.d.sync += wait.eq(Mux(wait == 0, bit_cycles - 1, wait - 1))
    with m.If(takes):
        m.d.sync += line.eq(0), rest.eq(Cat(letter[:8], 1))
    with m.Elif((wait == 0) & (rest != 0)):
        m.d.sync += line.eq(rest[0]), rest.eq(rest >> 1)
    return line, takes
