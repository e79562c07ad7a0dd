"""The grant logic: each grant is for the earliest slot that both sides still have free."""

from itertools import combinations, pairwise
from typing import Any

from amaranth import Mux, Signal, Value

from ....hdl import timetable
from ..prover.design import Design
from .rtl import RtlHarness

EARLIEST = "a grant is for the earliest slot that both sides have free"


def grant(h: RtlHarness) -> None:
    """Any requests, starts and back-pressure, but one request at most from a ToR in a round."""
    design = h.add("grant", h.hdl("grant").GrantLogic(h.params))
    logic = design.ports
    watch = GrantWatch(h, design, [h.constant(h.params.id_bits)])
    h.m.d.comb += [
        logic.request.p.eq(h.free(logic.request.p.shape())),
        logic.request.valid.eq(h.free() & ~watch.requested.bit_select(logic.request.p.src, 1)),
        logic.start.p.eq(h.free(logic.start.p.shape())),
        logic.start.valid.eq(h.seldom(4)),
        logic.grants.ready.eq(h.free()),
    ]
    h.cover("grants wait to be taken", logic.grants.valid & ~logic.grants.ready)


def earliest(slots: Value) -> Value:
    return (slots & -slots)[: len(slots)]


class GrantWatch:
    """Follows the grant logic's ports, and in full what it does for each of `peers`."""

    def __init__(self, h: RtlHarness, design: Design, peers: list[Any]) -> None:
        self._h, self._design, self._logic = h, design, design.ports
        logic, params = design.ports, h.params
        self._depth = timetable.FIRST_GRANT_CYCLES + 2
        self._taken = h.wire(logic.grants.valid & logic.grants.ready)
        self._place = Signal(range(params.knockout))
        self.finishes = h.wire(self._taken & (self._place == params.knockout - 1))
        self.requested = Signal(1 << params.id_bits)
        """A bit for each ToR whose request has come in this round."""
        self.busy = Signal()
        self.output_free = [Signal(params.request_slots) for _ in range(params.planes)]
        """[plane] While busy, the slots that have not been granted."""
        self.input_free = [Signal(logic.request.p.free.shape()) for _ in peers]
        """[peer][plane] As in its last request."""
        self._follow_rounds(peers)
        for plane in range(params.planes):
            with h.scope("grants", f"plane {plane}"):
                entries = self._watch_shortlist(plane)
                self._watch_output(plane)
                for peer, free in zip(peers, self.input_free, strict=True):
                    self._watch_peer(plane, peer, free[plane], entries)

    def _follow_rounds(self, peers: list[Any]) -> None:
        h, m, logic = self._h, self._h.m, self._logic
        request = logic.request
        with m.If(request.valid & request.ready):
            m.d.sync += self.requested.eq(self.requested | 1 << request.p.src)
            for peer, free in zip(peers, self.input_free, strict=True):
                with m.If(request.p.src == peer):
                    m.d.sync += free.eq(request.p.free)
        with m.If(logic.start.valid & logic.start.ready):
            m.d.sync += self.busy.eq(1)
        with m.If(self.finishes):
            m.d.sync += [self.busy.eq(0), self._place.eq(0), self.requested.eq(0)]
        with m.Elif(self._taken):
            m.d.sync += self._place.eq(self._place + 1)
        h.lemma("it is idle between rounds", True, logic.start.ready != self.busy)
        h.lemma("an idle one grants nothing", ~self.busy, ~logic.grants.valid & (self._place == 0))
        in_step = self._design.signal("place") == self._place
        h.lemma("the places are counted", True, in_step & (self._place < h.params.knockout))

    def _watch_shortlist(self, plane: int) -> list[tuple[Value, Any]]:
        """Each place's entry, and whether it holds a request of this round."""
        h, depth = self._h, self._depth
        shortlist = self._design.part(f"shortlist_{plane}")
        held = h.wire(Mux(shortlist.ports.clear, 0, shortlist.signal("held")))
        layout = shortlist.ports.entry.shape()
        entries = [(bit, layout(shortlist.signal(f"entry_{i}"))) for i, bit in enumerate(held)]
        for holds, entry in entries:
            requested = self.requested.bit_select(entry.src, 1)
            h.lemma("the shortlist holds requests of this round", holds, requested, depth)
        for (above_holds, above), (holds, entry) in pairwise(entries):
            in_order = above_holds & (above.rank >= entry.rank)
            h.lemma("the shortlist is sorted", holds, in_order, depth)
        for (_, above), (holds, entry) in combinations(entries, 2):
            h.lemma("a ToR is on a shortlist once", holds, above.src != entry.src, depth)
        return entries

    def _watch_output(self, plane: int) -> None:
        h, m, logic = self._h, self._h.m, self._logic
        answer, free = logic.grants.p[plane], self.output_free[plane]
        granted = logic.grants.valid & answer.valid
        with m.If(~self.busy):
            m.d.sync += free.eq(logic.start.p[plane])
        with m.Elif(granted & logic.grants.ready):
            m.d.sync += free.eq(free & ~(1 << answer.slot))
        kept = self._design.signal(f"output_free_{plane}")
        h.lemma("granted slots are struck off", self.busy, kept == free, self._depth)
        is_free = free.bit_select(answer.slot, 1)
        h.claim(
            "a slot is granted only while the output has it free", granted, is_free, self._depth
        )
        requested = self.requested.bit_select(answer.tor, 1)
        h.claim("a grant answers a request of this round", granted, requested, self._depth)
        h.cover("the last place gets a grant", answer.valid & self.finishes)

    def _watch_peer(self, plane: int, peer: Any, free: Value, entries: list[Any]) -> None:
        h, depth = self._h, self._depth
        for holds, entry in entries:
            is_peer = holds & (entry.src == peer)
            h.lemma("the shortlist keeps a request's slots", is_peer, entry.free == free, depth)
        answer = self._logic.grants.p[plane]
        granted = self._logic.grants.valid & answer.valid & (answer.tor == peer)
        first = earliest(h.wire(free & self.output_free[plane]))
        h.claim(
            EARLIEST,
            granted,
            first == 1 << answer.slot,
            depth,
        )
        h.cover("an input's first choice is taken", granted & (first != earliest(free)))
