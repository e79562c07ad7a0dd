"""A window of the RTL, read as calendars."""

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from .calendars import SubWindow
from .tor import Tor


class WindowView:
    """The window slides some cycles after a strobe. These calendars move with the strobe."""

    def __init__(self, tor: Tor, name: str, grants: SubWindow) -> None:
        self._grants = grants
        self._tor, self._h, self._design = tor, tor.h, tor.design.part(name)
        self.ports = self._design.ports
        self.lags = Signal()
        tor.h.m.d.sync += self.lags.eq(tor.strobe | (self.lags & ~self.ports.slide))
        self.blocked = tor.h.wire(self._design.signal("blocked") >> self.lags)

    def taken(self, plane: int) -> Value:
        return self._h.wire(self._design.signal(f"taken_{plane}") >> self.lags)

    def taken_by(self, plane: int, peers: list[Any], depth: int) -> list[Value]:
        """[peer] Kept beside the window's ring of peers, which no other lemma then has to read."""
        h, grant = self._h, self.ports.book[plane]
        epoch = h.wire(self._grants.granted_epoch(grant.valid, grant.slot))
        h.lemma(
            "a booking is for a slot, between slides",
            grant.valid,
            epoch.any() & ~self.ports.slide,
            depth,
        )

        taken, head = self._design.signal(f"taken_{plane}"), self._design.signal("head")
        ring = [self._design.word(f"peers_{plane}", address) for address in range(1 << len(head))]
        calendars = []
        for peer in peers:
            calendar = Signal(self._grants.calendar_bits)
            booked = Mux(grant.tor == peer, calendar | epoch, calendar & ~epoch)
            h.m.d.sync += calendar.eq(booked >> self.ports.slide)
            in_ring = h.wire(Cat(tor == peer for tor in ring))
            is_peer = Cat(self.ports.current[plane].tor == peer, Cat(in_ring, in_ring) >> head)
            h.lemma("the window keeps its peers", True, taken & is_peer == calendar)
            calendars.append(h.wire(calendar >> self.lags))
        return calendars
