"""The input side: weigh the queues, and draw one destination per plane in proportion."""

from typing import NamedTuple

from .arrays import NOBODY, Ints
from .bits import list_members, set_member
from .generator import random_below
from .params import WEIGHT_UNIT_BITS, Rules


class Sampler(NamedTuple):
    generator: Ints
    booked: Ints
    """[dst] Slots booked and not yet used; with `count_pending`, also the unanswered requests."""
    reach: Ints
    """[plane] The first destination that the port can send to, and the one after the last."""
    advertisers: Ints
    """The set of outputs whose advertisements came in this epoch."""
    adverts: Ints
    """[dst, plane] Their free slots; zero for the others."""
    candidates: Ints
    """The destinations that have a weight, in rising order."""
    weights: Ints
    """[candidate]"""
    cumulative: Ints
    """[candidate] Running sum of the weights that take part in a draw."""


class Requests(NamedTuple):
    """[plane] One epoch's requests."""

    dst: Ints
    weight: Ints
    free: Ints


def weigh(rules: Rules, voq_bytes: int, booked_slots: int) -> int:
    backlog = voq_bytes - rules.slot_bytes * booked_slots
    kibibytes = (backlog + (1 << WEIGHT_UNIT_BITS) - 1) >> WEIGHT_UNIT_BITS
    return min(kibibytes, rules.max_weight) if backlog > rules.threshold_bytes else 0


def weigh_queues(rules: Rules, sampler: Sampler, tor: int, voq_bytes: Ints, waiting: Ints) -> int:
    """Fill in the candidates and their weights, and return how many there are."""
    count = 0
    for dst in waiting:
        weight = weigh(rules, int(voq_bytes[dst]), int(sampler.booked[dst]))
        sampler.candidates[count] = dst
        sampler.weights[count] = weight
        count += int(weight > 0) & int(dst != tor)
    return count


def accumulate(weights: Ints, cumulative: Ints) -> int:
    """Fill in the running sums, and return the total."""
    total = 0
    for index in range(len(weights)):
        total += int(weights[index])
        cumulative[index] = total
    return total


def draw(generator: Ints, cumulative: Ints) -> int:
    """The first place whose running sum exceeds a random point below the total."""
    point = random_below(generator, int(cumulative[-1]))
    first, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        first += half * int(cumulative[first + half - 1] <= point)
        count -= half
    return first


def accumulate_informed(sampler: Sampler, first: int, end: int, plane: int, free: int) -> None:
    """Sum only the outputs that are free in the earliest slot that could be matched, if any."""
    candidates, weights = sampler.candidates[first:end], sampler.weights[first:end]
    wanted = 0
    for dst in candidates:
        wanted |= int(sampler.adverts[dst, plane])
    matchable = wanted & free
    earliest = matchable & -matchable
    total = 0
    for index in range(len(candidates)):
        advert = int(sampler.adverts[candidates[index], plane])
        total += int(weights[index]) * int(advert & earliest == earliest)
        sampler.cumulative[index] = total


def count_below(candidates: Ints, bound: int) -> int:
    count = 0
    for dst in candidates:
        count += int(dst < bound)
    return count


def make_requests(
    rules: Rules, sampler: Sampler, tor: int, voq_bytes: Ints, waiting: Ints, requests: Requests
) -> None:
    """Fill in `requests`, given its `free` bits. A plane with none (a failed port) asks nobody.

    `waiting` lists, in rising order, at least the destinations whose queues are not empty.
    The generator advances once for each plane that reaches a queue with a weight, and otherwise
    not at all, so that an idle epoch changes nothing and can be skipped.
    """
    count = weigh_queues(rules, sampler, tor, voq_bytes, waiting)
    for plane in range(rules.planes):
        requests.dst[plane] = NOBODY
        first, end = 0, count
        if not rules.any_plane:
            first = count_below(sampler.candidates[:count], sampler.reach[plane, 0])
            end = count_below(sampler.candidates[:count], sampler.reach[plane, 1])
        if first == end:
            continue
        if rules.advert_slots:
            accumulate_informed(sampler, first, end, plane, int(requests.free[plane]))
        elif plane == 0 or not rules.any_plane:
            accumulate(sampler.weights[first:end], sampler.cumulative)
        drawn = first + draw(sampler.generator, sampler.cumulative[: end - first])
        if requests.free[plane]:
            requests.dst[plane] = sampler.candidates[drawn]
            requests.weight[plane] = sampler.weights[drawn]
    forget_adverts(sampler)


def receive_adverts(sampler: Sampler, dst: int, adverts: Ints) -> None:
    """`adverts[plane]` count for the next draw alone."""
    set_member(sampler.advertisers, dst, True)
    for plane in range(len(adverts)):
        sampler.adverts[dst, plane] = adverts[plane]


def forget_adverts(sampler: Sampler) -> None:
    for dst in sampler.candidates[: list_members(sampler.advertisers, sampler.candidates)]:
        sampler.adverts[dst].fill(0)
    sampler.advertisers.fill(0)
