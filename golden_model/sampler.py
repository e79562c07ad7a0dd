"""The input side: weigh the queues, and draw one destination per plane in proportion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, unsigned
from .generator import random_below
from .params import WEIGHT_UNIT_BITS, Rules

PLANES_PER_WORD = 8
"""An output's advertisements are kept as 64-bit words, with a byte for each plane."""


class Candidates(NamedTuple):
    """[candidate] The destinations that have a weight, in rising order. Not kept between draws."""

    dst: Ints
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
    candidates: Candidates


class Requests(NamedTuple):
    """[plane] One epoch's requests."""

    dst: Ints
    weight: Ints
    free: Ints


def weigh(rules: Rules, voq_bytes: int, booked_slots: int) -> int:
    backlog = voq_bytes - rules.slot_bytes * booked_slots
    kibibytes = (backlog + (1 << WEIGHT_UNIT_BITS) - 1) >> WEIGHT_UNIT_BITS
    return min(kibibytes, rules.max_weight) * int(backlog > rules.threshold_bytes)


def weigh_queues(rules: Rules, sampler: Sampler, tor: int, voq_bytes: Ints, waiting: Ints) -> int:
    """Fill in the candidates and their weights, and return how many there are."""
    count = 0
    for dst in waiting:
        weight = weigh(rules, int(voq_bytes[dst]), int(sampler.booked[dst]))
        sampler.candidates.dst[unsigned(count)] = dst
        sampler.candidates.weight[unsigned(count)] = weight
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
    point = random_below(generator, int(cumulative[len(cumulative) - 1]))
    first, count = 0, len(cumulative)
    while count > 1:
        half = count >> 1
        first += half * int(cumulative[unsigned(first + half - 1)] <= point)
        count -= half
    return first


def survey(sampler: Sampler, first: int, end: int, word: int) -> int:
    """Fetch these candidates' advertisements. Returns the slots in which any of them is free."""
    dsts, adverts = sampler.candidates.dst[first:end], sampler.candidates.advert
    anyone = 0
    for index in range(len(dsts)):
        adverts[index] = advert = sampler.adverts[word, dsts[index]]
        anyone |= int(advert)
    return anyone


def accumulate_informed(candidates: Candidates, first: int, end: int, matchable: int) -> None:
    """Sum only the outputs that are free in the earliest slot that could be matched, if any."""
    earliest, weights = matchable & -matchable, candidates.weight[first:end]
    total = 0
    for index in range(len(weights)):
        total += int(weights[index]) * int(int(candidates.advert[index]) & earliest == earliest)
        candidates.cumulative[index] = total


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
    candidates, count = sampler.candidates, weigh_queues(rules, sampler, tor, voq_bytes, waiting)
    first, end, advertised = 0, count, 0
    for plane in range(rules.planes):
        requests.dst[plane], free = NOBODY, int(requests.free[plane])
        if not rules.any_plane:
            first = count_below(candidates.dst[:count], sampler.reach[plane, 0])
            end = count_below(candidates.dst[:count], sampler.reach[plane, 1])
        if first == end:
            continue
        if rules.advert_slots:
            word, byte = divmod(plane, PLANES_PER_WORD)
            if byte == 0 or not rules.any_plane:
                advertised = survey(sampler, first, end, word)
            accumulate_informed(candidates, first, end, advertised & (free & 0xFF) << 8 * byte)
        elif plane == 0 or not rules.any_plane:
            accumulate(candidates.weight[first:end], candidates.cumulative)
        drawn = unsigned(first + draw(sampler.generator, candidates.cumulative[: end - first]))
        if free:
            requests.dst[plane] = candidates.dst[drawn]
            requests.weight[plane] = candidates.weight[drawn]
    sampler.adverts.fill(0)


def receive_adverts(sampler: Sampler, dst: int, words: Ints) -> None:
    """They count for the next draw alone."""
    for word in range(len(words)):
        sampler.adverts[word, dst] = words[word]


def advert_words(adverts: Sequence[int]) -> Ints:
    """From one output's advertisement for each plane."""
    return np.frombuffer(bytes(adverts) + bytes(-len(adverts) % PLANES_PER_WORD), "<i8")
