"""The sampler: a request goes only to a destination with a weight, never to the ToR itself."""

from functools import cache
from typing import Any, NamedTuple

from amaranth import Cat, Mux, Signal, Value

from ....golden_model.generator import RANDOM_BITS
from ..prover.design import Design
from .backlog import WeightWatch
from .rtl import RtlHarness
from .tor import any_tor
from .tree import TreeWatch

HAS_WEIGHT = "a request goes only to a destination with a weight"
NOT_ITSELF = "a request never goes to the ToR itself, or to an id out of range"


class _Rounds(NamedTuple):
    starts: Value
    started: Signal
    busy: Signal
    cycle: Signal
    """Since the last start, or else the reset. It stops once nothing more is timed."""


def sampler(h: RtlHarness) -> None:
    """One destination and one plane are watched, which may be any."""
    params = h.params
    design = h.add("sampler", h.hdl("sampler").Sampler(params))
    dst, plane = h.constant(params.id_bits), h.constant((params.planes - 1).bit_length())
    plane = h.wire(Mux(plane < params.planes, plane, 0)[: len(plane)])
    _drive(h, design)
    rounds = _follow_rounds(h, design.ports)
    weights = _watch_weights(h, design, dst, rounds)
    with h.scope("tree"):
        leaf_index = h.wire(Cat(dst, plane)) if params.advert_slots else dst
        tree = TreeWatch(h, design.part("tree"), leaf_index, rounds.starts)
        _watch_draw(h, design, tree, dst, plane, rounds.starts)
    with h.scope("tree", "weights"):
        leaf = tree.path[0]
        takes_part = rounds.busy & leaf.is_built & leaf.sum.any()
        depth = 3 + (h.hdl("timetable").MASK_CYCLES if params.advert_slots else 0)
        h.lemma("a leaf is its weight, or zero", takes_part, leaf.sum == weights.stored, depth)
        _watch_request(h, design.ports.requests, weights, dst, plane)


def _follow_rounds(h: RtlHarness, ports: Any) -> _Rounds:
    m, hdl = h.m, h.hdl("sampler")
    startup, latency = hdl.sampler_startup(h.params), hdl.sampler_latency(h.params)
    starts, started, busy = h.wire(ports.start.valid & ports.start.ready), Signal(), Signal()
    cycle = Signal(range(max(startup, latency) + 3))
    with m.If(starts):
        m.d.sync += [started.eq(1), cycle.eq(1)]
    with m.Elif(cycle != Mux(started, latency, startup) + 2):
        m.d.sync += cycle.eq(cycle + 1)
    m.d.sync += busy.eq(starts | (busy & ~(ports.requests.valid & ports.requests.ready)))
    h.phase = Cat(cycle, started, busy)
    h.cycles = startup + 6 * latency
    return _Rounds(starts, started, busy, cycle)


def _watch_weights(h: RtlHarness, design: Design, dst: Value, rounds: _Rounds) -> WeightWatch:
    _, started, busy, cycle = rounds
    wipes, wiped = ~started & (cycle == dst + 1), h.wire(started | (cycle > dst + 1))
    weights = WeightWatch(h, design, dst, wipes, wiped)
    weight, depth = weights.weight, weights.cycles + 1
    is_closed, is_weighed = ~started & ~design.ports.start.ready, busy & (cycle > weights.cycles)
    with h.scope("weights"):
        h.lemma("nothing comes in during the wipe", is_closed, weights.is_empty)
        h.lemma("there is no weight before the wipe", ~wiped, weight == 0, depth)
        h.lemma("a round sees all updates", is_weighed, weights.stored == weight, depth + 1)
        h.lemma("the weights hold during a round", is_weighed, weight == h.past(weight, 1), depth)
    return weights


def _drive(h: RtlHarness, design: Design) -> None:
    ports = design.ports
    h.m.d.comb += [
        ports.tor_id.eq(any_tor(h)),
        ports.seed.eq(h.constant(RANDOM_BITS)),
        ports.start.valid.eq(h.seldom(3)),
        ports.start.p.eq(h.free(ports.start.p.shape())),
        ports.requests.ready.eq(h.free()),
    ]
    if h.params.advert_slots:
        advert = ports.advert
        h.m.d.comb += [advert.valid.eq(h.free()), advert.p.eq(h.free(advert.p.shape()))]
        lanes = range(len(design.part("tree").ports.row))
        h.cut(design.part("adverts"), *(f"takes_part_{lane}" for lane in lanes))

    # The generator's own proof shows that its point is one of these.
    generator = design.part("generator")
    bound = h.past(generator.ports.bound, h.hdl("generator").DRAW_CYCLES)
    point = h.wire(h.free(len(bound)) >> h.free(len(bound).bit_length()))
    h.replace(generator, "point", Mux((point < bound) | (bound == 0), point, bound - 1))


def _watch_draw(
    h: RtlHarness, design: Design, tree: TreeWatch, dst: Value, plane: Value, starts: Value
) -> None:
    """From the plane's draw until its leaf has been shifted into the plane's request."""
    planes, requests = h.params.planes, design.ports.requests.p
    generator, found = design.part("generator").ports, design.part("tree").ports
    leaf, root = tree.path[0].sum, tree.path[-1].sum
    draw_cycles = h.hdl("generator").DRAW_CYCLES
    leaf_cycles = draw_cycles + h.hdl("timetable").descent_cycles(h.params)

    @cache
    def draws(age: int) -> Value:
        """How many of this round's draws are older than `age` cycles."""
        count = Signal(range(planes + 1))
        h.m.d.sync += count.eq(Mux(starts, 0, count + h.past(generator.draw, age)))
        return count

    def is_ours(age: int) -> Value:
        return h.past(generator.draw, age) & (draws(age) == plane)

    def is_right(tor: Value, weight: Value) -> Value:
        return (root == 0) | (tor != dst) | ((weight == leaf) & leaf.any())

    uses_root = is_ours(1) if h.params.advert_slots else h.past(generator.draw, 1)
    h.lemma("a draw's bound is the total", uses_root, h.past(generator.bound, 1) == root, 3)
    for age in range(2, draw_cycles + 1):
        h.lemma("a draw's bound is the total", is_ours(age), h.past(generator.bound, age) == root)
    tree.watch_descent(lambda age: is_ours(draw_cycles + age))
    h.lemma("a leaf has a weight", is_ours(leaf_cycles), is_right(found.leaf, found.weight), 4)

    landed = draws(leaf_cycles)
    for place, request in enumerate(requests):
        holds_ours = (landed > plane) & (planes - landed + plane == place)
        h.lemma("a drawn ToR has a weight", holds_ours, is_right(request.dst, request.weight))
    is_empty = (draws(2) > plane) & (root == 0)
    h.lemma("without a weight there is no request", is_empty, requests[plane].free == 0, 3)


def _watch_request(
    h: RtlHarness, requests: Any, weights: WeightWatch, dst: Value, plane: Value
) -> None:
    request = requests.p[plane]
    asks = h.wire(requests.valid & request.free.any() & (request.dst == dst))
    h.claim(NOT_ITSELF, asks, weights.is_peer)
    h.claim(HAS_WEIGHT, asks, weights.weight)
    h.claim("a request carries its destination's weight", asks, request.weight == weights.weight)
    h.cover("a request has the highest weight", asks & request.weight.all())
    h.cover("a request has a lower weight", asks & ~request.weight.all())
    passed_over = requests.valid & request.free.any() & ~asks
    h.cover("a destination with a weight is passed over", passed_over & weights.weight.any())
    h.cover("there is no request", requests.valid & (request.free == 0))
