"""Seeds and weights for which the lowest bits of a 32-bit product decide the first draw.

Random traffic gets within 2**-30 of the edge between two destinations once in a billion draws.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Ints
from ...golden_model.generator import (
    RANDOM_BITS,
    WORD_MASK,
    new_generator,
    next_random,
    rotate_left,
)
from ...golden_model.params import WEIGHT_UNIT_BITS, Params

_SEED_BITS = 22
_MOST_TOTALS = 4096
_WIDEST_MARGIN = 1 << 12


class KnifeEdge(NamedTuple):
    seed: int
    weights: list[int]
    margin: int
    """From the product to the edge, by the golden model."""


def knife_edges(params: Params, tor: int, queues: int, random: Random) -> Iterator[KnifeEdge]:
    """Each has up to `queues` weights. The closest come first, from either side in turn."""
    least = (params.threshold_bytes >> WEIGHT_UNIT_BITS) + 1
    odd_totals = range(2 * least + 1, queues * params.max_weight, 2)
    totals = random.sample(odd_totals, min(len(odd_totals), _MOST_TOTALS))
    inverses = np.array([pow(total, -1, 1 << RANDOM_BITS) for total in totals], np.int64)
    numbers = _first_numbers(tor)
    ordered = np.sort(numbers)
    for margin in (sign * size for size in range(1, _WIDEST_MARGIN) for sign in (1, -1)):
        wanted = (margin * inverses & WORD_MASK).astype(np.uint32)
        nearest = ordered[np.searchsorted(ordered, wanted) % len(ordered)]
        for hit in np.flatnonzero(nearest == wanted).tolist():
            seed, total = int((numbers == wanted[hit]).argmax()), totals[hit]
            product = next_random(new_generator(seed, tor)) * total
            below = (product - margin) >> RANDOM_BITS
            sides = [_split(side, params.max_weight) for side in (below, total - below)]
            weights = sides[0] + sides[1]
            if all(sides) and len(weights) <= queues and min(weights) >= least:
                yield KnifeEdge(seed, weights, product - (below << RANDOM_BITS))


def _first_numbers(tor: int) -> Ints:
    """[seed] The generator's state is linear in the seed's bits, so few need to be run."""
    base = new_generator(0, tor)
    a, d = np.array([[base[0]], [base[3]]], np.uint32)
    for bit in range(_SEED_BITS):
        change = (new_generator(1 << bit, tor) ^ base).astype(np.uint32)
        a, d = np.append(a, a ^ change[0]), np.append(d, d ^ change[3])
    return rotate_left(a + d, 7) + a


def _split(total: int, most: int) -> list[int]:
    parts = -(-total // most)
    return [(total + part) // parts for part in range(parts)]
