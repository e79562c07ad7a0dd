"""The input side: weigh the queues, and draw one destination per plane in proportion."""

from typing import NamedTuple

from .arrays import NOBODY, Ints
from .generator import random_below
from .params import WEIGHT_UNIT_BITS, Rules


class Sampler(NamedTuple):
    generator: Ints
    booked: Ints
    """[dst] Slots booked and not yet used; with `count_pending`, also the unanswered requests."""
    adverts: Ints
    """[plane, dst] Free slots that each output advertised in this epoch; zero if none came."""
    weights: Ints
    """[dst]"""
    cumulative: Ints
    """[dst] Running sum of the weights that take part in a draw."""


class Requests(NamedTuple):
    """[plane] One epoch's requests."""

    dst: Ints
    weight: Ints
    free: Ints


def weigh(rules: Rules, voq_bytes: int, booked_slots: int) -> int:
    backlog = voq_bytes - rules.slot_bytes * booked_slots
    kibibytes = (backlog + (1 << WEIGHT_UNIT_BITS) - 1) >> WEIGHT_UNIT_BITS
    return min(kibibytes, rules.max_weight) if backlog > rules.threshold_bytes else 0


def accumulate(weights: Ints, cumulative: Ints) -> int:
    """Fill in the running sums, and return the total."""
    total = 0
    for dst in range(len(weights)):
        total += int(weights[dst])
        cumulative[dst] = total
    return total


def draw(generator: Ints, cumulative: Ints) -> int:
    """The first destination whose running sum exceeds a random point below the total."""
    point = random_below(generator, int(cumulative[-1]))
    first, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        first += half * int(cumulative[first + half - 1] <= point)
        count -= half
    return first


def accumulate_informed(sampler: Sampler, plane: int, free: int) -> None:
    """Sum only the outputs that are free in the earliest slot that could be matched, if any."""
    adverts = sampler.adverts[plane]
    wanted = 0
    for dst in range(len(adverts)):
        wanted |= int(adverts[dst]) * int(sampler.weights[dst] > 0)
    matchable = wanted & free
    earliest = matchable & -matchable
    total = 0
    for dst in range(len(adverts)):
        total += int(sampler.weights[dst]) * int(int(adverts[dst]) & earliest == earliest)
        sampler.cumulative[dst] = total


def make_requests(
    rules: Rules, sampler: Sampler, tor: int, voq_bytes: Ints, requests: Requests
) -> None:
    """Fill in `requests`, given its `free` bits. A plane with none (a failed port) asks nobody.

    The generator advances once per plane if any queue has a weight, and otherwise not at all,
    so that an idle epoch changes nothing and can be skipped.
    """
    for dst in range(rules.tors):
        sampler.weights[dst] = weigh(rules, int(voq_bytes[dst]), int(sampler.booked[dst]))
    sampler.weights[tor] = 0
    total = accumulate(sampler.weights, sampler.cumulative)
    for plane in range(rules.planes):
        requests.dst[plane] = NOBODY
        if total == 0:
            continue
        if rules.advert_slots:
            accumulate_informed(sampler, plane, int(requests.free[plane]))
        dst = draw(sampler.generator, sampler.cumulative)
        if requests.free[plane]:
            requests.dst[plane] = dst
            requests.weight[plane] = sampler.weights[dst]
