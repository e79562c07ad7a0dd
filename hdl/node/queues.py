"""Queue lengths, kept from the buffer's events and passed on to the core."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import Component, In, Out

from ...golden_model.params import QUEUE_BITS, Params
from ..layouts import queue_update
from ..pipeline import Sweep, Write, flag, merge, register
from . import layouts
from .table import READ_CYCLES, table

_SUM_CYCLES = READ_CYCLES + 3
"""From an event to its queue's new length."""

QUEUE_CYCLES = _SUM_CYCLES + 3
"""From an event to its update, unless the core holds that up."""
ERROR_CYCLES = _SUM_CYCLES + 1
"""From an event to `error`."""


class Queues(Component):
    """Takes one event per cycle, and a dequeue before an enqueue.

    Members
    -------
    refresh
        Whether a destination is hidden from now on, and so has its length passed on as zero. That
        is sent again in the next cycle, in which no event is taken. Later events are passed on too.
    cutoff
        The events after this cycle's are counted, but not passed on.
    update
        It may be held up once per plane from one `cutoff` to the next.
    error
        An event was for no ToR, or has left a length outside 0 to 2 GiB, which is passed on as 0.
        While enqueues are offered, a dequeue may have overtaken its own. So a negative length is
        then no error, unless more queues are negative when the enqueues end than when they began.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        events = stream.Signature(layouts.queue_event(params))
        super().__init__(
            {
                "enqueue": In(events),
                "dequeue": In(events),
                "refresh": In(layouts.pulses(layouts.hiding(params))),
                "cutoff": In(1),
                "update": Out(stream.Signature(queue_update(params))),
                "error": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        enqueue, dequeue = self.enqueue, self.dequeue
        refresh, clearing = self.refresh, self._clearing(m)
        busy = Signal(init=1)
        passing = Signal()
        own_dst = register(m, "own_dst", Mux(clearing.active, clearing.index, refresh.p.dst))
        m.d.sync += [
            busy.eq(clearing.active | refresh.valid),
            passing.eq((passing | refresh.valid) & ~self.cutoff),
        ]
        m.d.comb += dequeue.ready.eq(~busy), enqueue.ready.eq(~busy & ~dequeue.valid)

        is_event = ~busy & (enqueue.valid | dequeue.valid)
        # An idle port may be undriven, which in a simulator must not reach the table.
        event_dst = Mux(dequeue.valid, dequeue.p.dst, Mux(enqueue.valid, enqueue.p.dst, 0))
        dst = register(m, "dst", Mux(busy, own_dst, event_dst))
        size = register(m, "size", Mux(dequeue.valid, dequeue.p.bytes, enqueue.p.bytes))
        counts = flag(m, "counts", is_event)
        takes = register(m, "takes", dequeue.valid)
        change = register(m, "change", Mux(counts, Mux(takes, -size, size), 0))
        clears = flag(m, "clears", clearing.active, cycles=_SUM_CYCLES)
        before, length, length_dst = self._add(m, dst, change, clears)
        self._check(m, counts, dst, before, length)

        passes = flag(m, "passes", passing & (busy | is_event), cycles=_SUM_CYCLES + 1)
        hide = Write(refresh.valid, refresh.p.dst, refresh.p.hidden)
        hidden = table(m, "hidden", hide, register(m, "hidden_dst", dst, cycles=2))
        shown = register(m, "shown", Mux(hidden | length[-1], 0, length))
        self._pass_on(m, passes, Cat(shown, register(m, "shown_dst", length_dst)))
        return m

    def _clearing(self, m: Module) -> Sweep:
        """Every id in turn, after a reset."""
        active = Signal(init=1)
        index = Signal(self._params.id_bits)
        with m.If(active):
            m.d.sync += index.eq(index + 1), active.eq(~index.all())
        return Sweep(active, index)

    def _add(
        self, m: Module, dst: Value, change: Value, clears: Value
    ) -> tuple[Value, Value, Value]:
        """The queue's old length, and a cycle later its new length and its id.

        Every cycle rewrites one queue, if only with its old length, so none needs a flag.
        """
        length = Signal(QUEUE_BITS, reset_less=True)
        dsts = [dst]
        for stage in range(1, _SUM_CYCLES):
            dsts.append(register(m, f"dst_{stage}", dsts[-1]))
        stored = table(m, "lengths", Write(Value.cast(1), dsts[-1], length), dst)
        # The last four lengths were not yet in the table. The newest one of this queue counts.
        same = [register(m, f"same_{age}", dst == dsts[age]) for age in range(1, _SUM_CYCLES)]
        follows = register(m, "follows", same[0], cycles=READ_CYCLES)
        sources = [length, register(m, "length_1", length)]
        sources += [register(m, "length_2", sources[-1]), stored]
        wanted = [*same[1:], Value.cast(1)]
        newest = Cat(bit & ~Cat(wanted[:age]).any() for age, bit in enumerate(wanted))
        older = register(m, "older", merge(register(m, "newest", newest), sources))
        before = Mux(follows, length, older)
        total = before + register(m, "added", change, cycles=READ_CYCLES)
        m.d.sync += length.eq(Mux(clears, 0, total))
        return before, length, dsts[-1]

    def _check(self, m: Module, counts: Value, dst: Value, before: Value, length: Value) -> None:
        """`overdrawn` is how many more queues are negative than when the enqueues began."""
        tors = self._params.tors
        exists = register(m, "exists", dst < tors, cycles=_SUM_CYCLES - 1)
        counted = flag(m, "counted", counts, cycles=_SUM_CYCLES - 1)
        amid_enqueues = register(m, "amid_enqueues", self.enqueue.valid, cycles=_SUM_CYCLES)
        is_negative = _is_negative(length)
        was_negative = register(m, "was_negative", _is_negative(before))
        overdrawn = Signal(signed(tors.bit_length() + 1))
        with m.If(~amid_enqueues):
            m.d.sync += overdrawn.eq(0)
        with m.Elif(counted & exists & (is_negative != was_negative)):
            m.d.sync += overdrawn.eq(overdrawn + Mux(is_negative, 1, -1))
        is_wrong = ~exists | (length[-1] & ~(amid_enqueues & is_negative))
        stays_overdrawn = ~amid_enqueues & overdrawn.any() & ~overdrawn[-1]
        m.d.sync += self.error.eq((counted & is_wrong) | stays_overdrawn)

    def _pass_on(self, m: Module, valid: Value, update: Value) -> None:
        depth = 1 << (self._params.planes + 1).bit_length()
        m.submodules.updates = fifo = SyncFIFOBuffered(width=len(update), depth=depth + 1)
        # The core's `ready` comes too late for the FIFO, so what it does not take is parked.
        is_parked = flag(m, "is_parked", self.update.valid & ~self.update.ready)
        parked = register(m, "parked", fifo.r_data, enable=~is_parked)
        m.d.comb += [
            fifo.w_en.eq(valid),
            fifo.w_data.eq(update),
            fifo.r_en.eq(~is_parked),
            self.update.valid.eq(is_parked | fifo.r_rdy),
            self.update.p.eq(Mux(is_parked, parked, fifo.r_data)),
        ]


def _is_negative(length: Value) -> Value:
    """Down to −1 GiB. The other lengths with the top bit set have grown too long."""
    return length[-2:].all()
