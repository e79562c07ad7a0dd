"""A network of whole schedulers, over links that may lose any message."""

from functools import partial, reduce
from itertools import combinations, permutations
from operator import or_

from amaranth import Cat, Const, Signal, Value

from ....golden_model.message import EPOCH_BITS
from ....golden_model.params import Params
from ..prover.harness import within
from .input_side import InputWatch
from .output_side import Asker, OutputWatch
from .rtl import RtlHarness
from .tor import Tor, epochs_ahead, granted_epoch, on_calendar
from .transmitter import TransmitterWatch

BOOKED_ONCE = "no input is booked twice"

_LINK_DEPTH = 3
"""A message spends a cycle on its link, so that it can arrive along with the next strobe."""


class _Node:
    """A ToR, with everything proved of it that holds whatever the others do."""

    def __init__(self, h: RtlHarness, tor_id: int) -> None:
        self.id = tor_id
        self.peers = [peer for peer in range(h.params.tors) if peer != tor_id]
        with h.scope(f"tor {tor_id}"):
            self.tor = Tor(h, f"tor_{tor_id}", Const(tor_id, h.params.id_bits), self.peers)
            self.transmitter = TransmitterWatch(self.tor)
            self.output = OutputWatch(self.tor, self.transmitter, cold=Const(1))
            self.input = InputWatch(self.tor)
        self.ports = self.tor.ports

    def asker(self, plane: int, peer: "_Node") -> Asker:
        return self.output.askers[plane][self.peers.index(peer.id)]

    def granted_by(self, plane: int, peer: "_Node") -> Value:
        return self.input.granted[plane][self.peers.index(peer.id)]

    def booked(self, plane: int) -> Value:
        """The calendar of all the grants that have reached it."""
        return self.tor.h.wire(reduce(or_, self.input.granted[plane]))


def network(h: RtlHarness) -> None:
    """All ToRs start cold, and get each strobe together once all are ready."""
    nodes = [_Node(h, tor_id) for tor_id in range(h.params.tors)]
    strobe = h.wire(Cat(node.ports.epoch.ready for node in nodes).all() & h.free())
    number = h.free(EPOCH_BITS)
    epoch = Signal(EPOCH_BITS, init=-1)
    h.m.d.sync += epoch.eq(epoch + strobe)
    for node in nodes:
        ports = node.ports
        h.m.d.comb += [
            ports.cold_start.eq(1),
            ports.epoch.valid.eq(strobe),
            ports.epoch.p.number.eq(number),
        ]
        if node.tor.cycle_counts.reopen > node.tor.cycle_counts.message + 1:
            # Any timing stays possible. Without this, random runs lose nearly each first message.
            with h.m.If(~ports.rx.ready & ~h.seldom(3)):
                h.m.d.comb += ports.tx.ready.eq(0)
        _link(h, nodes, node)
        _narrate(h, node, epoch)

    with h.scope(*(f"tor {node.id}" for node in nodes)):
        for src, dst in permutations(nodes, 2):
            sent = src.transmitter.has_sent_to(dst.id)
            h.lemma("what is heard was sent", dst.tor.heard[src.id], sent, _LINK_DEPTH)
            h.lemma(
                "the ToRs agree on the epoch", True, src.tor.epoch.number == dst.tor.epoch.number
            )
        for plane in range(h.params.planes):
            with h.scope("grants", "output", "requests", "bookings", f"plane {plane}"):
                _watch_plane(h, nodes, plane)


def _link(h: RtlHarness, nodes: list[_Node], receiver: _Node) -> None:
    """A sender may be held up for any time. Of two messages at once, one is lost."""
    rx = receiver.ports.rx
    h.m.d.sync += rx.valid.eq(0)
    for sender in (nodes[peer] for peer in receiver.peers):
        tx, lost = sender.ports.tx, h.seldom(3)
        sends = sender.transmitter.sends & (tx.p.dst == receiver.id)
        with h.m.If(sends & ~lost):
            h.m.d.sync += [rx.valid.eq(1), rx.p.eq(tx.p.message)]
        h.cover("a request is lost", sends & lost & tx.p.message.free.as_value().any())
        h.cover("a grant is lost", sends & lost & tx.p.message.granted.as_value().any())


def _watch_plane(h: RtlHarness, nodes: list[_Node], plane: int) -> None:
    for node in nodes:
        _watch_bookings(h, node, plane)
    for src, dst in permutations(nodes, 2):
        _watch_pair(h, src, dst, plane)
    for node in nodes:
        _watch_port(h, node, [nodes[peer] for peer in node.peers], plane)
    h.cover("all ToRs send at once", Cat(_sends(node, plane) for node in nodes).all())


def _watch_bookings(h: RtlHarness, node: _Node, plane: int) -> None:
    tor, rx, window, params = node.tor, node.ports.rx, node.input.window, h.params
    arrives = rx.valid & rx.ready & rx.p.granted[plane]
    epoch, booked = h.wire(granted_epoch(params, arrives, rx.p.slot[plane])), node.booked(plane)
    h.claim(BOOKED_ONCE, epoch, (epoch & booked) == 0, _LINK_DEPTH)
    h.cover("an input with a booking gets another", epoch.any() & booked[1:].any())
    h.cover("a grant arrives with the strobe", epoch.any() & tor.strobe)

    delay = tor.filter_cycles + h.hdl("receiver").CHECK_CYCLES
    on_the_way = [h.past(epoch, cycles) for cycles in range(delay + 1)]
    grant, depth = window.ports.book[plane], delay + _LINK_DEPTH
    books = granted_epoch(params, grant.valid, grant.slot) == on_the_way[-1]
    h.claim("each grant that arrives is booked, and none refused", True, books, depth)
    pending = reduce(or_, on_the_way[1:]) >> window.lags
    h.lemma("the window holds the bookings", True, booked == window.taken(plane) | pending, depth)
    by_peers = reduce(or_, node.input.booked[plane]) == window.taken(plane)
    h.lemma("bookings are for peers", True, by_peers, depth)

    requested = on_calendar(params, node.transmitter.requests[plane].free) << 1
    has_drawn = tor.started & (tor.cycle >= tor.cycle_counts.counters)
    h.lemma("a request speaks of unbooked slots", has_drawn, (requested & booked) == 0, depth)


def _watch_pair(h: RtlHarness, src: _Node, dst: _Node, plane: int) -> None:
    """From `src`'s request, over the next strobe, to `dst`'s grant."""
    asker, request = dst.asker(plane, src), src.transmitter.requests[plane]
    was_sent = dst.tor.heard[src.id] & (request.dst == dst.id) & (request.free == asker.asks)
    h.lemma("a request arrives as it was made", asker.asks, was_sent, _LINK_DEPTH)

    asked = src.tor.design.part("check").ports.asked[plane]
    remembered, lags = asked.valid & (asked.tor == dst.id), src.input.window.lags
    expects = (lags & request.free.any() & (request.dst == dst.id)) | (~lags & remembered)
    h.lemma("an input remembers whom it asked", asker.asked, expects, _LINK_DEPTH)

    still_free = (on_calendar(h.params, asker.asked) & src.booked(plane)) == 0
    h.lemma("a request's slots stay free", ~src.tor.heard[dst.id], still_free, _LINK_DEPTH)
    arrived = within(src.granted_by(plane, dst), asker.granted)
    h.lemma("a grant arrives as it was made", True, arrived, _LINK_DEPTH)


def _watch_port(h: RtlHarness, node: _Node, others: list[_Node], plane: int) -> None:
    matching = node.ports.matching
    calendars = [node.asker(plane, src).granted for src in others]
    h.lemma(
        "grants are on the calendar", True, reduce(or_, calendars) == node.output.granted[plane]
    )
    for one, other in combinations(calendars, 2):
        h.lemma("an epoch is granted to one ToR", True, (one & other) == 0)

    text, depth = "no two ToRs send into one port", node.tor.cycle_counts.counters
    for one, other in combinations([node, *others], 2):
        h.claim(text, _sends(one, plane, node), ~_sends(other, plane, node), depth)
    hears, is_up = matching.p.hear_from[plane], node.tor.epoch.ports_up[plane]
    for src in others:
        listens = _sends(src, plane, node) & matching.valid & is_up
        h.claim("a port that is up hears its sender", listens, hears.valid & (hears.tor == src.id))


def _sends(src: _Node, plane: int, dst: _Node | None = None) -> Value:
    peer = src.ports.matching.p.send_to[plane]
    return src.ports.matching.valid & peer.valid & (dst is None or peer.tor == dst.id)


def _narrate(h: RtlHarness, node: _Node, epoch: Value) -> None:
    rx = node.ports.rx
    for plane in range(h.params.planes):
        about, arrives = (h.params, node.id, plane), rx.valid & rx.ready
        granted, free = rx.p.granted[plane], rx.p.free[plane]
        h.narrate(arrives & free.any(), partial(_request_line, *about), epoch, rx.p.src, free)
        grant = epoch, rx.p.src, rx.p.slot[plane], node.booked(plane)
        h.narrate(arrives & granted, partial(_grant_line, *about), *grant)


def _request_line(params: Params, dst: int, plane: int, now: int, src: int, free: int) -> str:
    slots = (slot for slot in range(params.request_slots) if free >> slot & 1)
    epochs = ", ".join(str(now + 1 + epochs_ahead(params, slot)) for slot in slots)
    return f"epoch {now}, plane {plane}: ToR {src} asks ToR {dst}, and is free in {epochs}"


def _grant_line(
    params: Params, dst: int, plane: int, now: int, src: int, slot: int, booked: int
) -> str:
    ahead = epochs_ahead(params, slot)
    clash = ", for which it is booked already" if booked >> ahead & 1 else ""
    return f"epoch {now}, plane {plane}: ToR {src} grants ToR {dst} epoch {now + ahead}{clash}"
