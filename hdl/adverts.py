"""Informed sampling: which destinations take part in each plane's draw."""

from functools import reduce
from operator import or_

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import ArrayLayout, StructLayout, View
from amaranth.lib.wiring import Component, In, Out

from ..golden_model.params import Params
from . import layouts
from .pipeline import Write, flag, lowest_set_bit, merge, pick, register, wiped_ram
from .sizes import tree_shape
from .timetable import MASK_CYCLES, SURVEY_CYCLES

_LANES_PER_GROUP = 4


class AdvertFilter(Component):
    """Keeps this epoch's advertisements, and masks rows of weights by them.

    The `weights` of a `row` come one cycle after its number. A first scan, with `survey`, finds
    the slots in which some destination with a weight is free; then comes one scan per `plane`.
    `forget` wipes the `row`'s advertisements and the survey's result. On thin-clos `src` is a place
    from `locate`; a row belongs to one plane, and only that plane's bits are kept.
    """

    def __init__(self, params: Params) -> None:
        self._params, self._shape = params, tree_shape(params)
        shape = self._shape
        weights = ArrayLayout(params.weight_bits, 1 << shape.lane_bits)
        place_bits = shape.lane_bits + shape.table_row_bits
        advert = StructLayout({"src": place_bits, "free": layouts.advert_bits(params)})
        super().__init__(
            {
                "advert": In(stream.Signature(advert, always_ready=True)),
                "free": In(layouts.free_bits(params)),
                "row": In(shape.table_row_bits),
                "plane": In(range(params.planes)),
                "survey": In(1),
                "forget": In(1),
                "weights": In(weights),
                "filtered": Out(weights),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        adverts = self._store(m)
        wanted = self._survey(m, adverts)
        free = [bits[: self._params.advertised_slots] for bits in self.free]
        matchable = pick(self.plane, [a & b for a, b in zip(wanted, free, strict=True)])
        earliest = register(m, "earliest", lowest_set_bit(register(m, "matchable", matchable)))
        plane = register(m, "advert_plane", self.plane)
        for lane, advert in enumerate(adverts):
            offered = register(m, f"offered_{lane}", pick(plane, list(advert)))
            takes_part = register(m, f"takes_part_{lane}", (earliest & ~offered) == 0)
            weight = register(m, f"weight_{lane}", self.weights[lane], cycles=MASK_CYCLES - 2)
            filtered = register(m, f"filtered_{lane}", Mux(takes_part, weight, 0))
            m.d.comb += self.filtered[lane].eq(filtered)
        return m

    def _store(self, m: Module) -> list[View]:
        """Each lane's advertisement in `row`, a cycle later."""
        advert, bits = self.advert.p, self._shape.lane_bits
        kept = advert.free.shape()
        write = Write(self.advert.valid, advert.src, advert.free.as_value())
        if not self._params.any_plane:
            plane = advert.src[self._shape.leaf_bits :]
            write = write._replace(data=pick(plane, list(advert.free)))
            kept = ArrayLayout(kept.elem_shape, 1)
        words = wiped_ram(m, "adverts", "free", write, bits, self.row, self.forget)
        return [kept(register(m, f"advert_{lane}", word)) for lane, word in enumerate(words)]

    def _survey(self, m: Module, adverts: list[View]) -> list[Value]:
        """[plane] The advertised slots of all destinations that have a weight."""
        has_weight = register(m, "has_weight", Cat(weight.any() for weight in self.weights))
        words = [register(m, f"surveyed_{i}", word.as_value()) for i, word in enumerate(adverts)]
        groups = []
        for first in range(0, len(words), _LANES_PER_GROUP):
            lanes = slice(first, first + _LANES_PER_GROUP)
            groups.append(register(m, f"group_{first}", merge(has_weight[lanes], words[lanes])))
        if not self._params.any_plane:
            plane = self.row[self._shape.row_bits :]
            plane = register(m, "surveyed_plane", plane, cycles=SURVEY_CYCLES - 1)
            found = reduce(or_, groups)
            groups = [Cat(Mux(plane == each, found, 0) for each in range(self._params.planes))]
        wanted = Signal(layouts.advert_bits(self._params), reset_less=True)
        surveying = flag(m, "surveying", self.survey, cycles=SURVEY_CYCLES - 1)
        with m.If(self.forget):
            m.d.sync += wanted.eq(0)
        with m.Elif(surveying):
            m.d.sync += wanted.eq(reduce(or_, groups, wanted.as_value()))
        return list(wanted)
