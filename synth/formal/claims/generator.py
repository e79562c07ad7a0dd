"""The generator: whatever the random number, the point lies below its bound."""

from ....golden_model.generator import RANDOM_BITS
from ....hdl import sizes, timetable
from .rtl import RtlHarness

BELOW = "the random point lies below its bound"

_DIGIT_BITS = 2


def generator(h: RtlHarness) -> None:
    params = h.params
    total_bits = params.weight_bits + sizes.tree_shape(params).leaf_bits
    design = h.add("generator", h.hdl("generator").Generator(params.id_bits, total_bits))
    ports = design.ports
    h.cut(design, "random")
    h.m.d.comb += [
        ports.seed.eq(h.constant(RANDOM_BITS)),
        ports.draw.eq(h.free()),
        ports.bound.eq(h.free(len(ports.bound)) >> h.free(len(ports.bound).bit_length())),
    ]
    h.cycles = 2 * timetable.GENERATOR_STARTUP

    # Each stage of the multiplier holds the bound times pieces of the random number. None exceeds
    # `most`, which is built by the same additions for a number of all ones.
    stages = [[f"term_{shift}" for shift in range(0, RANDOM_BITS, _DIGIT_BITS)]]
    while (count := len(stages[-1]) // 2) > 0:
        stages.append([f"sum_{RANDOM_BITS // count // 2}_{index}" for index in range(count)])
    depth = age = timetable.DRAW_CYCLES - len(stages) + 1
    most = h.past(h.wire(ports.bound + (ports.bound << 1)), age)
    for stage in stages:
        bits, bound = RANDOM_BITS // len(stage), h.past(ports.bound, age)
        is_product = most + bound == bound << bits
        h.lemma("`most` is the largest product", bound, is_product, depth)
        for name in stage:
            h.lemma("no product exceeds the largest", bound, design.signal(name) <= most, depth)
        most = h.past(h.wire((most + (most << bits))[: len(bound) + 2 * bits]), 1)
        age, depth = age + 1, 1
    h.claim(BELOW, bound, ports.point < bound)
    h.cover("the point is the highest possible", (bound > 1) & (ports.point == bound - 1))
