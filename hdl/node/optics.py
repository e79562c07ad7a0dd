"""What each cell begins with: whom to tune to, the headers, and the queues to serve."""

from amaranth import Cat, Module, Mux
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import Component, In, Out

from ...golden_model.message import EPOCH_BITS
from ...golden_model.node.clock import Schedule
from ...golden_model.node.optics import cell_sizes
from ...golden_model.params import Params
from ..layouts import matching
from ..pipeline import register
from . import layouts


def cell_ports(params: Params) -> dict[str, Out]:
    """The outputs that the node has as its own. All are zero while `locked` is low."""
    schedule = Schedule.of(params)
    return {
        "locked": Out(1),
        "epoch": Out(EPOCH_BITS),
        "scheduled": Out(1),
        "interval": Out(range(max(2, schedule.intervals))),
        "slot": Out(range(max(2, schedule.slots))),
        "cell_start": Out(1),
        "tune_valid": Out(params.planes),
        "tune_tor": Out(layouts.tors(params)),
        "hear_valid": Out(params.planes),
        "hear_tor": Out(layouts.tors(params)),
        "serve_valid": Out(params.planes),
        "serve_queue": Out(layouts.tors(params)),
        "serve_bytes": Out(max(cell_sizes(params)).bit_length()),
    }


class Optics(Component):
    """Its outputs change a cycle after `cell`, and it alone can break the node's silence.

    It locks with the first epoch that begins while `running`, and unlocks a cycle after that falls.
    """

    def __init__(self, params: Params) -> None:
        self._params = params
        super().__init__(
            {
                "running": In(1),
                "coming_epoch": In(EPOCH_BITS),
                "cell": In(layouts.pulses(layouts.cell(Schedule.of(params)))),
                "departures": In(ArrayLayout(layouts.departure(params), params.planes)),
                "matching": In(stream.Signature(matching(params))),
                "matched_usable": In(params.planes),
                "header_valid": Out(params.planes),
                **cell_ports(params),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cell, sizes, matched = self.cell.p, cell_sizes(self._params), self.matching.p
        opens_epoch = cell.opens_phase & ~cell.scheduled
        begins = self.cell.valid & (self.locked | opens_epoch)
        opens_slots = self.cell.valid & cell.opens_phase & cell.scheduled
        exists = Cat(each.exists for each in self.departures)
        visited = Cat(Mux(each.exists, each.dst, 0) for each in self.departures)
        piggybacks = exists & Cat(each.usable for each in self.departures)
        sends = Cat(peer.valid for peer in matched.send_to)
        served = register(m, "served", sends & self.matched_usable, enable=opens_slots)
        m.d.comb += self.matching.ready.eq(opens_slots), self.serve_queue.eq(self.tune_tor)

        m.d.sync += self.cell_start.eq(begins), self.header_valid.eq(0), self.serve_valid.eq(0)
        with m.If(begins):
            m.d.sync += self.locked.eq(1), self.scheduled.eq(cell.scheduled)
            with m.If(~cell.scheduled):
                m.d.sync += [
                    self.epoch.eq(self.coming_epoch),
                    self.interval.eq(cell.number),
                    self.slot.eq(0),
                    self.header_valid.eq(exists),
                    self.tune_valid.eq(exists),
                    self.tune_tor.eq(visited),
                    self.hear_valid.eq(0),
                    self.hear_tor.eq(0),
                    self.serve_valid.eq(piggybacks if sizes.piggyback else 0),
                    self.serve_bytes.eq(sizes.piggyback),
                ]
            with m.Elif(cell.opens_phase):
                m.d.sync += [
                    self.interval.eq(0),
                    self.tune_valid.eq(sends),
                    self.tune_tor.eq(Cat(peer.tor for peer in matched.send_to)),
                    self.hear_valid.eq(Cat(peer.valid for peer in matched.hear_from)),
                    self.hear_tor.eq(Cat(peer.tor for peer in matched.hear_from)),
                    self.serve_valid.eq(sends & self.matched_usable),
                    self.serve_bytes.eq(sizes.first_slot),
                ]
            with m.Else():
                m.d.sync += [
                    self.slot.eq(cell.number),
                    self.serve_valid.eq(served),
                    self.serve_bytes.eq(sizes.slot),
                ]
        with m.If(~self.running):
            for name in (*cell_ports(self._params), "header_valid"):
                if name != "serve_queue":
                    m.d.sync += getattr(self, name).eq(0)
        return m
