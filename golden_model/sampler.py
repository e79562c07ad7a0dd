"""The input side: weigh the queues, and draw one destination per plane in proportion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, unsigned
from .generator import random_below
from .params import WEIGHT_UNIT_BITS, Rules

PLANES_PER_WORD = 8
"""An output's advertisements are kept as 64-bit words, with a byte for each plane."""


class Scratch(NamedTuple):
    """[candidate] For the destinations that have a queue. Nothing is kept between epochs."""

    weight: Ints
    advert: Ints
    cumulative: Ints
    """Running sum of the weights that take part in a draw."""


class Sampler(NamedTuple):
    generator: Ints
    booked: Ints
    """[dst] Slots booked and not yet used; with `count_pending`, also the unanswered requests."""
    reach: Ints
    """[plane] The first destination that the port can send to, and the one after the last."""
    adverts: Ints
    """[word, dst] Free slots that each output advertised in this epoch, zero if none came."""
    scratch: Scratch


class Requests(NamedTuple):
    """[plane] One epoch's requests."""

    dst: Ints
    weight: Ints
    free: Ints


def weigh(rules: Rules, voq_bytes: int, booked_slots: int) -> int:
    backlog = voq_bytes - rules.slot_bytes * booked_slots
    kibibytes = (backlog + (1 << WEIGHT_UNIT_BITS) - 1) >> WEIGHT_UNIT_BITS
    return min(kibibytes, rules.max_weight) * int(backlog > rules.threshold_bytes)


def weigh_queues(rules: Rules, sampler: Sampler, tor: int, voq_bytes: Ints, waiting: Ints) -> None:
    for index in range(len(waiting)):
        dst = waiting[index]
        weight = weigh(rules, int(voq_bytes[dst]), int(sampler.booked[dst]))
        sampler.scratch.weight[index] = weight * int(dst != tor)


def accumulate(weights: Ints, cumulative: Ints) -> int:
    """Fill in the running sums, and return the total."""
    total = 0
    for index in range(len(weights)):
        total += int(weights[index])
        cumulative[index] = total
    return total


def draw(generator: Ints, cumulative: Ints) -> int:
    """The first place whose running sum exceeds a random point below the total."""
    point = random_below(generator, int(cumulative[len(cumulative) - 1]))
    first, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        first += half * int(cumulative[unsigned(first + half - 1)] <= point)
        count -= half
    return first


def survey(sampler: Sampler, dsts: Ints, weights: Ints, word: int) -> int:
    """Fetch the advertisements of `dsts`. Returns the slots in which one with a weight is free."""
    anyone = 0
    for index in range(len(dsts)):
        sampler.scratch.advert[index] = advert = sampler.adverts[word, dsts[index]]
        anyone |= int(advert) * int(weights[index] > 0)
    return anyone


def accumulate_informed(scratch: Scratch, weights: Ints, matchable: int) -> int:
    """Sum only the outputs that are free in the earliest slot that could be matched, if any."""
    earliest = matchable & -matchable
    total = 0
    for index in range(len(weights)):
        total += int(weights[index]) * int(int(scratch.advert[index]) & earliest == earliest)
        scratch.cumulative[index] = total
    return total


def count_below(dsts: Ints, bound: int) -> int:
    count = 0
    for dst in dsts:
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
    weigh_queues(rules, sampler, tor, voq_bytes, waiting)
    scratch, first, end, advertised, total = sampler.scratch, 0, len(waiting), 0, 0
    for plane in range(rules.planes):
        requests.dst[plane], free = NOBODY, int(requests.free[plane])
        if not rules.any_plane:
            first = count_below(waiting, sampler.reach[plane, 0])
            end = count_below(waiting, sampler.reach[plane, 1])
        dsts, weights = waiting[first:end], scratch.weight[first:end]
        if rules.advert_slots:
            word, byte = divmod(plane, PLANES_PER_WORD)
            if byte == 0 or not rules.any_plane:
                advertised = survey(sampler, dsts, weights, word)
            total = accumulate_informed(scratch, weights, advertised & (free & 0xFF) << 8 * byte)
        elif plane == 0 or not rules.any_plane:
            total = accumulate(weights, scratch.cumulative)
        if total:
            drawn = unsigned(draw(sampler.generator, scratch.cumulative[: len(dsts)]))
            if free:
                requests.dst[plane], requests.weight[plane] = dsts[drawn], weights[drawn]
    sampler.adverts.fill(0)


def receive_adverts(sampler: Sampler, dst: int, words: Ints) -> None:
    """They count for the next draw alone."""
    for word in range(len(words)):
        sampler.adverts[word, dst] = words[word]


def advert_words(adverts: Sequence[int]) -> Ints:
    """From one output's advertisement for each plane."""
    return np.frombuffer(bytes(adverts) + bytes(-len(adverts) % PLANES_PER_WORD), "<i8")
