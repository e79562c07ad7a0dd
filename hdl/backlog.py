"""Each destination's queue and booked slots, and the weight that follows from them."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import WEIGHT_UNIT_BITS, Params
from . import layouts
from .pipeline import Timeline, Write, banked_ram, exceeds, flag, pick, ram, register
from .sizes import LUT_INPUTS, booked_digits
from .timetable import AFTER_RESET, WEIGH_CYCLES, backlog_startup, weigh_cycles

_ROUND_UP = (1 << WEIGHT_UNIT_BITS) - 1


class Backlog(Component):
    """Weighs a destination anew whenever its queue or its bookings change, once per cycle.

    A booking wins over a queue update in the same cycle. The first `backlog_startup` cycles after
    reset give every id a weight of zero, and must be left alone.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        super().__init__(
            {
                "tor_id": In(params.id_bits),
                "queue": In(stream.Signature(layouts.queue_update(params), always_ready=True)),
                "booking": In(stream.Signature(layouts.booking(params), always_ready=True)),
                "valid": Out(1),
                "dst": Out(params.id_bits),
                "weight": Out(params.weight_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, queue, booking = self._params, self.queue, self.booking
        startup = Timeline.after_reset(m, backlog_startup(params))
        clearing = startup.sweep(AFTER_RESET, 1 << params.id_bits)
        given_dst = Mux(booking.valid, booking.p.dst, queue.p.dst)

        valid = flag(m, "update", clearing.active | booking.valid | queue.valid)
        dst = register(m, "update_dst", Mux(clearing.active, clearing.index, given_dst))
        new_queue = Write(
            flag(m, "sets_queue", clearing.active | (queue.valid & ~booking.valid)),
            register(m, "new_dst", Mux(clearing.active, clearing.index, queue.p.dst)),
            register(m, "new_bytes", Mux(clearing.active, 0, self._narrow(queue.p.bytes))),
        )
        slots = register(m, "new_slots", Mux(booking.valid, booking.p.slots, 0))
        booked = self._count(m, valid, dst, slots, flag(m, "clear", clearing.active))
        backlog = self._subtract(m, self._queue_bytes(m, new_queue, dst), booked)

        dst = register(m, "weighed_dst", dst, cycles=weigh_cycles(params) - 1 - WEIGH_CYCLES)
        is_peer = register(m, "is_peer", (dst != self.tor_id) & (dst < params.tors))
        m.d.sync += self.weight.eq(self._weigh(m, backlog, is_peer))
        m.d.comb += [
            self.valid.eq(flag(m, "weighed", valid, cycles=weigh_cycles(params) - 1)),
            self.dst.eq(register(m, "weight_dst", dst, cycles=WEIGH_CYCLES)),
        ]
        return m

    def _narrow(self, voq_bytes: Value) -> Value:
        """One bit stands for all those so high that the weight saturates whatever is booked."""
        params = self._params
        saturating = max(params.max_weight << WEIGHT_UNIT_BITS, params.threshold_bytes)
        bits = (saturating + params.most_booked_slots * params.slot_bytes).bit_length()
        return Cat(voq_bytes[:bits], voq_bytes[bits:].any())

    def _queue_bytes(self, m: Module, write: Write, dst: Value) -> Value:
        """The queue of `dst`, three cycles later."""
        bank_bits = max(0, len(write.address) - LUT_INPUTS)
        dst = register(m, "queue_dst", dst)
        banks = banked_ram(m, "queues", write, bank_bits, dst[bank_bits:])
        words = [register(m, f"queue_word_{index}", bank) for index, bank in enumerate(banks)]
        return register(m, "queue_bytes", pick(register(m, "queue_bank", dst[:bank_bits]), words))

    def _count(self, m: Module, valid: Value, dst: Value, slots: Value, clear: Value) -> Value:
        """The slots booked for `dst` after this update, two cycles later."""
        booked = Signal(range(self._params.most_booked_slots + 1), reset_less=True)
        adding, adding_dst = flag(m, "adding", valid), register(m, "adding_dst", dst)
        write = Write(flag(m, "storing", adding), register(m, "storing_dst", adding_dst), booked)
        stored = register(m, "stored", ram(m, "bookings", write, dst))
        # The last two updates are not yet in the RAM.
        follows = register(m, "follows", adding & (adding_dst == dst))
        follows_second = register(m, "follows_second", write.enable & (write.address == dst))
        older = Mux(follows_second, register(m, "last_booked", booked), stored)
        total = Mux(follows, booked, older) + register(m, "added_slots", slots)
        m.d.sync += booked.eq(Mux(flag(m, "clears", clear), 0, total))
        return booked

    def _subtract(self, m: Module, voq_bytes: Value, booked: Value) -> Value:
        """The backlog, plus what rounds it up. Each digit of `booked` looks up its bytes."""
        params = self._params
        shape = signed(len(voq_bytes) + 3)
        backlog = voq_bytes
        for stage, shift in enumerate(booked_digits(params)):
            digit = booked[shift : shift + LUT_INPUTS]
            table = [
                Const((0 if shift else _ROUND_UP) - (value << shift) * params.slot_bytes, shape)
                for value in range(1 << len(digit))
            ]
            change = register(m, f"change_{stage}", pick(digit, table), cycles=stage + 1)
            backlog = register(m, f"backlog_{stage}", (backlog + change)[: shape.width].as_signed())
        return backlog

    def _weigh(self, m: Module, rounded: Value, is_peer: Value) -> Value:
        params = self._params
        kibibytes = rounded[WEIGHT_UNIT_BITS:-1]
        counts = register(m, "counts", exceeds(rounded, params.threshold_bytes + _ROUND_UP))
        saturates = register(m, "saturates", kibibytes[params.weight_bits :].any())
        weight = register(m, "kibibytes", kibibytes[: params.weight_bits])
        return Mux(counts & is_peer, Mux(saturates, params.max_weight, weight), 0)
