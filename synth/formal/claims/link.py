"""The fibres between whole schedulers. They may lose any message."""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Signal, Value

from .rtl import RtlHarness
from .tor import Tor
from .transmitter import TransmitterWatch

LINK_DEPTH = 3


class Flying(NamedTuple):
    valid: Signal
    message: Any


class Link:
    """From one ToR to another. `flying[age]` is the message of the epoch `age` before this one.

    The oldest is due. It may arrive in any cycle up to that of the next strobe, or not at all.
    """

    def __init__(self, src: Tor, transmitter: TransmitterWatch, dst: Tor) -> None:
        self._src, self._transmitter, self._dst = src, transmitter, dst
        h, m, tx = src.h, src.h.m, src.ports.tx
        shape = dst.ports.rx.p.shape()
        self.flying = [Flying(Signal(), Signal(shape)) for _ in range(h.params.delay_epochs)]
        self.due = self.flying[-1]
        self.arrives = Signal()
        self.sends, lost = h.wire(transmitter.sends & (tx.p.dst == dst.id)), h.seldom(3)
        with m.If(self.sends & ~lost):
            m.d.sync += [self.flying[0].valid.eq(1), self.flying[0].message.eq(tx.p.message)]
        with m.If(self.arrives):
            m.d.sync += self.due.valid.eq(0)
        with m.If(src.strobe):
            m.d.sync += self.flying[0].valid.eq(0)
            for newer, older in zip(self.flying, self.flying[1:], strict=False):
                m.d.sync += Cat(*older).eq(Cat(*newer))
        h.cover("a request is lost", self.sends & lost & tx.p.message.free.as_value().any())
        h.cover("a grant is lost", self.sends & lost & tx.p.message.granted.as_value().any())

    def watch(self) -> None:
        h, src, dst = self._src.h, self._src, self._dst
        has_sent = self._transmitter.has_sent_to(dst.id)
        h.lemma("what flies was sent", self.flying[0].valid, has_sent, LINK_DEPTH)
        for age, (valid, message) in enumerate(self.flying):
            epoch = (src.epoch.number - age)[: len(message.epoch)]
            is_right = src.started & (message.src == src.id) & (message.epoch == epoch)
            h.lemma("a message tells its sender and epoch", valid, is_right, LINK_DEPTH)
        is_gone = ~self.due.valid & (has_sent if len(self.flying) == 1 else 1)
        h.lemma("what is heard has left its link", dst.heard[src.id.value], is_gone, LINK_DEPTH)
        h.claim("a message that comes when due is accepted", self.arrives, dst.accepts, LINK_DEPTH)

    def requests(self, plane: int) -> list[Value]:
        """[age] The free slots of the requests sent, or zero, until their grants are due."""
        h, src = self._src.h, self._src
        sent = [Signal(h.params.request_slots) for _ in range(2 * h.params.delay_epochs)]
        with h.m.If(src.strobe):
            h.m.d.sync += [old.eq(new) for new, old in zip([0, *sent], sent, strict=False)]
        with h.m.Elif(self.sends):
            h.m.d.sync += sent[0].eq(src.ports.tx.p.message.free[plane])
        return list(sent)


def deliver(h: RtlHarness, links: list[Link], rx: Any) -> None:
    """One due message, or none, from any of `links`."""
    is_taken: Value = Const(0)
    for link in links:
        is_offered = h.wire(link.due.valid & ~is_taken & ~h.seldom(2))
        is_taken = is_taken | is_offered
        with h.m.If(is_offered):
            h.m.d.comb += [rx.valid.eq(1), rx.p.eq(link.due.message), link.arrives.eq(rx.ready)]
