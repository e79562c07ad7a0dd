"""The guards against bad messages and bad grants."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.message import EPOCH_BITS
from ..golden_model.params import Params
from . import layouts
from .pipeline import Write, flag, pick, ram, register
from .sizes import lane_bits, row_bits
from .timetable import CHECK_CYCLES, COUNT_CYCLES, FILTER_CYCLES


def count_ones(m: Module, name: str, bits: Value) -> Value:
    """Each group of four bits looks up its count, and the next cycle adds those."""
    counts = []
    for first in range(0, len(bits), 4):
        group = bits[first : first + 4]
        table = [Const(value.bit_count()) for value in range(1 << len(group))]
        counts.append(register(m, f"{name}_{first}", pick(group, table)))
    return register(m, name, sum(counts[1:], counts[0])[: len(bits).bit_length()])


class MessageFilter(Component):
    """Passes on, FILTER_CYCLES later, each peer's first message of `epoch`, and counts the rest.

    `epoch` and `started` are read a cycle after a message comes in. `forget` wipes one row of the
    table of who has been heard, which messages use two cycles after they come in.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        messages = stream.Signature(layouts.message(params), always_ready=True)
        super().__init__(
            {
                "tor_id": In(params.id_bits),
                "epoch": In(EPOCH_BITS),
                "started": In(1),
                "forget": In(1),
                "forget_row": In(row_bits(params)),
                "received": In(messages),
                "accepted": Out(messages),
                "malformed_count": Out(layouts.COUNTER_BITS),
                "late_count": Out(layouts.COUNTER_BITS),
                "repeated_count": Out(layouts.COUNTER_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        message = register(m, "message", self.received.p)
        arrived = flag(m, "arrived", self.received.valid)
        is_peer = (message.src != self.tor_id) & (message.src < self._params.tors)
        is_timely = self.started & (message.epoch == self.epoch)

        wellformed = flag(m, "wellformed", arrived & is_peer)
        timely = register(m, "timely", is_timely)
        heard = self._hear(m, wellformed & timely, message.src)
        checking = flag(m, "checking", wellformed & timely)

        m.d.sync += self.accepted.valid.eq(checking & ~heard)
        m.d.comb += self.accepted.p.eq(register(m, "delayed", message, cycles=FILTER_CYCLES - 1))
        for name, count, fault in (
            ("malformed", self.malformed_count, arrived & ~is_peer),
            ("late", self.late_count, wellformed & ~timely),
            ("repeated", self.repeated_count, checking & heard),
        ):
            with m.If(flag(m, name, fault)):
                m.d.sync += count.eq(count + 1)
        return m

    def _hear(self, m: Module, enable: Value, src: Value) -> Value:
        """Mark `src` if `enable` is set a cycle later. Tells, a cycle after that, if it was."""
        bits = lane_bits(self._params)
        row = register(m, "row", Mux(self.forget, self.forget_row, src[bits:])[: len(src) - bits])
        lane = register(m, "lane", Cat(src[:bits] == index for index in range(1 << bits)))
        wiping = flag(m, "wiping", self.forget)
        word = Signal(1 << bits)
        write = Write(enable | wiping, row, Mux(wiping, 0, word | lane))
        m.d.comb += word.eq(ram(m, "heard", write, row))
        return register(m, "marks", word & lane).any()


class GrantCheck(Component):
    """Passes on, CHECK_CYCLES later, the grants that come from who was `asked`, for a `free` slot.

    A plane has one such message in an epoch at most, so `free` need not follow at once.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        super().__init__(
            {
                "message": In(stream.Signature(layouts.message(params), always_ready=True)),
                "asked": In(layouts.peers(params)),
                "free": In(layouts.free_bits(params)),
                "grants": Out(layouts.grants(params)),
                "refused_count": Out(layouts.COUNTER_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        message = self.message.p
        src = register(m, "src", message.src, cycles=CHECK_CYCLES)
        refused = []
        for plane, (asked, grant) in enumerate(zip(self.asked, self.grants, strict=True)):
            slot = message.slot[plane]
            granted = flag(m, f"granted_{plane}", self.message.valid & message.granted[plane])
            was_asked = register(m, f"was_asked_{plane}", asked.valid & (asked.tor == message.src))
            is_free = register(m, f"is_free_{plane}", self.free[plane].bit_select(slot, 1))
            m.d.comb += [
                grant.valid.eq(flag(m, f"good_{plane}", granted & was_asked & is_free)),
                grant.slot.eq(register(m, f"slot_{plane}", slot, cycles=CHECK_CYCLES)),
                grant.tor.eq(src),
            ]
            refused.append(flag(m, f"refused_{plane}", granted & ~(was_asked & is_free)))
        refusals = count_ones(m, "refusals", Cat(refused))
        with m.If(flag(m, "refuses", Cat(refused).any(), cycles=COUNT_CYCLES)):
            m.d.sync += self.refused_count.eq(self.refused_count + refusals)
        return m
