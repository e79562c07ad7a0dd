"""The sliding windows of a ToR's ports, as inputs or as outputs."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import Params
from . import layouts
from .pipeline import Write, ram, register, wire

_GRANT_OFFSET, _REQUEST_OFFSET, _ADVERT_OFFSET = 1, 2, 3
"""Epochs from now to slot 0: of the last epoch's request, of this one's, and of the next one's."""


class Window(Component):
    """Who is booked on each plane in this epoch and the coming ones.

    It moves by `slide` and knows no epoch numbers. Every change shows in the next cycle.

    Members
    -------
    book
        Grants that answer the last epoch's requests. Not in the cycle of a slide.
    block
        Close every slot that a grant from before the next slide could have been for.
    grantable, requestable, advertisable
        The free slots of the half-windows that this epoch's grants, requests and
        advertisements speak of.
    current
        The peers in this epoch.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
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
        params = self._params
        # Bit i of `blocked` and of `taken` stands for the epoch i from now.
        length = _GRANT_OFFSET + (params.request_slots - 1) * params.stride + 1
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
            m.d.sync += taken.eq(Mux(self.slide, taken >> 1, taken | booked << _GRANT_OFFSET))
            address = (head + grant.slot * params.stride)[: len(head)]
            next_peer = ram(m, f"peers_{plane}", Write(grant.valid, address, grant.tor), head)
            peer = register(m, f"peer_{plane}", next_peer, enable=self.slide)
            closed = wire(m, f"closed_{plane}", taken | blocked)
            m.d.comb += [
                self.current[plane].valid.eq(taken[0]),
                self.current[plane].tor.eq(peer),
                self.grantable[plane].eq(self._free(closed, _GRANT_OFFSET)),
                self.requestable[plane].eq(self._free(closed, _REQUEST_OFFSET)),
                self.advertisable[plane].eq(self._free(closed, _ADVERT_OFFSET)),
            ]
        return m

    def _free(self, closed: Value, offset: int) -> Value:
        epochs = (offset + slot * self._params.stride for slot in range(self._params.request_slots))
        return Cat(~closed[epoch] if epoch < len(closed) else 1 for epoch in epochs)
