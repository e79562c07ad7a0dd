"""The output side: the knock-out, and the earliest slot that both sides have free."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import Params
from . import layouts
from .pipeline import exceeds, flag, lowest_set_bit, merge, pick, register
from .timetable import FIRST_GRANT_CYCLES, NEXT_GRANT_CYCLES, RANK_CYCLES


class GrantLogic(Component):
    """Keeps each plane's heaviest requests, and at a start gives each its earliest common slot.

    A request transferred up to and in the cycle of a start counts for it. From then until the
    last grants are taken, neither input is ready.

    Members
    -------
    request
        One per cycle, and at most one from each ToR between two starts.
    start
        The output's free slots.
    grants
        `params.knockout` transfers per start, for the heaviest request of each plane first.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        super().__init__(
            {
                "request": In(stream.Signature(layouts.received_request(params))),
                "start": In(stream.Signature(layouts.free_bits(params))),
                "grants": Out(stream.Signature(layouts.grants(params))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, request = self._params, self.request
        place, finished = self._sequence(m)

        # Higher wins. Among equal weights, ids count up from the epoch number.
        priority = (request.p.epoch + ~request.p.src)[: params.id_bits]
        rank = register(m, "new_rank", Cat(priority, request.p.weight))
        last_rank = register(m, "last_rank", rank)
        beats_last = register(m, "beats_last", exceeds(rank, last_rank), cycles=RANK_CYCLES - 1)
        src = register(m, "src", request.p.src, cycles=RANK_CYCLES)

        for plane, free in enumerate(request.p.free):
            m.submodules[f"shortlist_{plane}"] = shortlist = _Shortlist(params)
            asks = flag(m, f"asks_{plane}", request.valid & request.ready & free.any())
            # A copy for each plane keeps the wires to its comparators short.
            next_rank = register(m, f"next_rank_{plane}", rank, enable=asks)
            m.d.comb += [
                shortlist.next_rank.eq(next_rank),
                shortlist.enters.eq(flag(m, f"enters_{plane}", asks, cycles=RANK_CYCLES - 1)),
                shortlist.entry.rank.eq(register(m, f"entering_rank_{plane}", next_rank)),
                shortlist.entry.src.eq(src),
                shortlist.entry.free.eq(register(m, f"free_{plane}", free, cycles=RANK_CYCLES)),
                shortlist.beats_last.eq(beats_last),
                shortlist.clear.eq(finished),
                shortlist.place.eq(place),
            ]
            self._first_fit(m, plane, shortlist)
        return m

    def _sequence(self, m: Module) -> tuple[Value, Value]:
        """The place that is being answered, and a pulse after the last one."""
        idle = Signal(init=1)
        place = Signal(range(self._params.knockout))
        cycles_left = Signal(range(FIRST_GRANT_CYCLES))
        is_last = place == self._params.knockout - 1
        taken = self.grants.valid & self.grants.ready
        m.d.comb += [self.request.ready.eq(idle), self.start.ready.eq(idle)]
        with m.If(idle):
            m.d.sync += [idle.eq(~self.start.valid), cycles_left.eq(FIRST_GRANT_CYCLES - 2)]
        with m.Elif(taken):
            m.d.sync += [
                idle.eq(is_last),
                place.eq(Mux(is_last, 0, place + 1)),
                cycles_left.eq(NEXT_GRANT_CYCLES - 2),
                self.grants.valid.eq(0),
            ]
        with m.Elif(cycles_left == 0):
            m.d.sync += self.grants.valid.eq(1)
        with m.Else():
            m.d.sync += cycles_left.eq(cycles_left - 1)
        return place, flag(m, "finished", taken & is_last)

    def _first_fit(self, m: Module, plane: int, shortlist: "_Shortlist") -> None:
        slots = self._params.request_slots
        output_free = Signal(slots, name=f"output_free_{plane}", reset_less=True)
        common = register(m, f"common_{plane}", shortlist.free & output_free)
        earliest = register(m, f"earliest_{plane}", lowest_set_bit(common))
        with m.If(self.start.ready):
            m.d.sync += output_free.eq(self.start.p[plane])
        with m.Elif(self.grants.valid & self.grants.ready):
            m.d.sync += output_free.eq(output_free & ~earliest)
        grant = self.grants.p[plane]
        slot = merge(earliest, [Const(index) for index in range(slots)])
        m.d.comb += [
            grant.valid.eq(register(m, f"granted_{plane}", earliest.any())),
            grant.slot.eq(register(m, f"slot_{plane}", slot)),
            grant.tor.eq(register(m, f"tor_{plane}", shortlist.src)),
        ]


class _Shortlist(Component):
    """One plane's heaviest requests in order. `src` and `free` show the one at `place`.

    Comparing and inserting do not fit in one cycle. So a request is compared, as `next_rank`, a
    cycle before it `enters`: with every place, and with the request that is entering meanwhile.
    """

    def __init__(self, params: Params) -> None:
        self._places = params.knockout
        rank_bits = params.weight_bits + params.id_bits
        entry = {"rank": rank_bits, "src": params.id_bits, "free": params.request_slots}
        super().__init__(
            {
                "next_rank": In(rank_bits),
                "enters": In(1),
                "entry": In(StructLayout(entry)),
                "beats_last": In(1),
                "clear": In(1),
                "place": In(range(params.knockout)),
                "src": Out(params.id_bits),
                "free": Out(params.request_slots),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        places = range(self._places)
        entries: list[Any] = [
            Signal(self.entry.shape(), name=f"entry_{place}", reset_less=True) for place in places
        ]
        held = Signal(len(places))
        moves = Signal(len(places))
        moved = Signal(len(places))
        beat = [register(m, f"beat_{i}", exceeds(self.next_rank, entries[i].rank)) for i in places]
        for place in places:
            # What moves into a place is the entry above it, if that moves too, or else the new one.
            arrival, beats_arrival = self.entry, self.beats_last
            if place:
                arrival = Mux(moves[place - 1], entries[place - 1], arrival)
                beats_arrival = Mux(moved[place - 1], beat[place - 1], beats_arrival)
            beats = Mux(moved[place], beats_arrival, beat[place])
            m.d.comb += moves[place].eq(self.enters & (beats | ~held[place]))
            with m.If(moves[place]):
                m.d.sync += entries[place].eq(arrival)
        m.d.sync += moved.eq(moves)
        with m.If(self.clear):
            m.d.sync += held.eq(0)
        with m.Elif(self.enters):
            m.d.sync += held.eq(Cat(1, held))
        m.d.comb += [
            self.src.eq(pick(self.place, [entry.src for entry in entries])),
            self.free.eq(pick(self.place, [Mux(held[i], entries[i].free, 0) for i in places])),
        ]
        return m
