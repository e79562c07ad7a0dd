"""The sliding windows of a ToR's ports, as inputs or as outputs."""

from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import Params
from . import layouts
from .pipeline import Write, pick, ram, register, wire


class _Offsets(NamedTuple):
    """Epochs from now to slot 0 of the sub-window that this epoch's messages speak of."""

    grant: int
    request: int
    advert: int


class Window(Component):
    """Who is booked on each plane in this epoch and the coming ones.

    It moves by `slide` and knows no epoch numbers. Every change shows in the next cycle.

    Members
    -------
    book
        Grants that are sent, or that arrive, in this epoch. Not in the cycle of a slide.
    block
        Close every slot that a grant from before the next slide could have been for.
    grantable, requestable, advertisable
        The free slots of the sub-windows that this epoch's grants, requests and
        advertisements speak of.
    current
        The peers in this epoch.
    """

    def __init__(self, params: Params, *, is_output: bool) -> None:
        self._params, delay = params, params.delay_epochs
        # An output books a grant as it sends it, and an input in the epoch before it counts.
        self._offsets = _Offsets(delay if is_output else 1, request=2 * delay, advert=3 * delay)
        super().__init__(
            {
                "slide": In(1),
                "block": In(1),
                "book": In(layouts.grants(params)),
                "grantable": Out(layouts.free_bits(params)),
                "requestable": Out(layouts.free_bits(params)),
                "advertisable": Out(layouts.free_bits(params)),
                "current": Out(layouts.peers(params)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        params, offsets = self._params, self._offsets
        # Bit i of `blocked` and of `taken` stands for the epoch i from now.
        length = offsets.grant + (params.request_slots - 1) * params.stride + 1
        blocked = Signal(length)
        head = Signal(range(length - 1))
        with m.If(self.block):
            m.d.sync += blocked.eq(-1)
        with m.Elif(self.slide):
            m.d.sync += blocked.eq(blocked >> 1)
        with m.If(self.slide):
            m.d.sync += head.eq(head + 1)

        for plane, grant in enumerate(self.book):
            taken = Signal(length, name=f"taken_{plane}")
            booked = Cat(
                grant.valid & (grant.slot == slot) if step == 0 else 0
                for slot in range(params.request_slots)
                for step in range(params.stride)
            )
            m.d.sync += taken.eq(Mux(self.slide, taken >> 1, taken | booked << offsets.grant))
            address = (head + self._from_head(grant.slot))[: len(head)]
            next_peer = ram(m, f"peers_{plane}", Write(grant.valid, address, grant.tor), head)
            peer = register(m, f"peer_{plane}", next_peer, enable=self.slide)
            closed = wire(m, f"closed_{plane}", taken | blocked)
            m.d.comb += [
                self.current[plane].valid.eq(taken[0]),
                self.current[plane].tor.eq(peer),
                self.grantable[plane].eq(self._free(closed, offsets.grant)),
                self.requestable[plane].eq(self._free(closed, offsets.request)),
                self.advertisable[plane].eq(self._free(closed, offsets.advert)),
            ]
        return m

    def _from_head(self, slot: Value) -> Value:
        """Where the ring of peers keeps a grant's slot. The head is at the next epoch."""
        params = self._params
        if params.delay_epochs == 1:
            return slot * params.stride
        # A table, since a product by six would take a multiplier block.
        epochs = (self._offsets.grant + i * params.stride for i in range(params.request_slots))
        return pick(slot, [Const(epoch - 1) for epoch in epochs])

    def _free(self, closed: Value, offset: int) -> Value:
        epochs = (offset + slot * self._params.stride for slot in range(self._params.request_slots))
        return Cat(~closed[epoch] if epoch < len(closed) else 1 for epoch in epochs)
