"""A ToR as an input: which grants it books, and whom it sends to."""

from typing import Any

from amaranth import Signal, Value

from ..prover.harness import within
from .calendars import SubWindow
from .tor import Tor
from .window import WindowView


class InputWatch:
    def __init__(self, tor: Tor) -> None:
        self._tor, self._h, self._depth = tor, tor.h, tor.cycle_counts.counters
        self.slots = SubWindow.of_arriving_grants(tor.h.params)
        self.window = WindowView(tor, "sending", self.slots)
        tor.h.lemma("an input blocks nothing", True, self.window.blocked == 0)
        self.granted: list[list[Signal]] = []
        """[plane][peer] The calendar of the grants in accepted messages."""
        self.booked: list[list[Value]] = []
        """[plane][peer] The calendar of those that the window holds."""
        for plane in range(tor.h.params.planes):
            with tor.h.scope("bookings", f"plane {plane}"):
                self.booked.append(self.window.taken_by(plane, tor.peers, self._depth))
                booked = zip(tor.peers, self.booked[plane], strict=True)
                self.granted.append([self._watch(plane, *pair) for pair in booked])

    def _watch(self, plane: int, peer: Any, booked: Value) -> Signal:
        h, tor, depth = self._h, self._tor, self._depth
        message, matching = tor.ports.rx.p, tor.ports.matching
        arrives = tor.accepts & (message.src == peer) & message.granted[plane]
        granted = tor.calendar(h.wire(self.slots.granted_epoch(arrives, message.slot[plane])))
        h.lemma("the window holds grants that came", True, within(booked, granted), depth)
        dst = matching.p.send_to[plane]
        sends = matching.valid & dst.valid & (dst.tor == peer)
        h.claim("a ToR sends only to one that has granted it this epoch", sends, granted[0], depth)
        h.cover("a ToR sends", sends)
        return granted
