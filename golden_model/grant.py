"""The output side, on one plane: the knock-out, and the earliest slot that both sides have free."""

from typing import NamedTuple

import numpy as np

from .arrays import NOBODY, Ints, nobody
from .bits import lowest_set_bit

VACANT = -1
"""The rank of a place on the shortlist that no request holds."""


class Shortlist(NamedTuple):
    """[plane, place] The heaviest requests received in this epoch, heaviest first."""

    rank: Ints
    src: Ints
    free: Ints


class Grants(NamedTuple):
    """[plane, place] The answers to a shortlist. A `slot` counts only where there is a `src`."""

    src: Ints
    slot: Ints


def new_shortlist(planes: int, places: int) -> Shortlist:
    ranks = np.full((planes, places), VACANT, np.int64)
    return Shortlist(ranks, nobody(planes, places), np.zeros((planes, places), np.uint32))


def new_grants(planes: int, places: int) -> Grants:
    return Grants(nobody(planes, places), np.zeros((planes, places), np.int16))


def rank_request(id_bits: int, epoch: int, src: int, weight: int) -> int:
    """Higher wins. Among equal weights, ids count up from the epoch number, modulo 2**id_bits."""
    return (weight << id_bits) | ((epoch - src - 1) & ((1 << id_bits) - 1))


def knock_out(shortlist: Shortlist, plane: int, rank: int, src: int, free: int) -> None:
    """Put a request in its place on the shortlist. The lightest falls off the end."""
    ranks, srcs, frees = shortlist.rank[plane], shortlist.src[plane], shortlist.free[plane]
    moving = rank, src, free
    for place in range(len(ranks)):
        held = int(ranks[place]), int(srcs[place]), int(frees[place])
        staying, moving = (moving, held) if moving[0] > held[0] else (held, moving)
        ranks[place], srcs[place], frees[place] = staying


def make_grants(shortlist: Shortlist, plane: int, output_free: int, grants: Grants) -> None:
    """Give each request, heaviest first, its earliest common slot, and empty the shortlist."""
    for place in range(shortlist.rank.shape[1]):
        common = int(shortlist.free[plane, place]) & output_free
        grants.src[plane, place] = NOBODY
        if common:
            slot = lowest_set_bit(common)
            grants.src[plane, place], grants.slot[plane, place] = shortlist.src[plane, place], slot
            output_free &= ~(1 << slot)
        shortlist.rank[plane, place], shortlist.free[plane, place] = VACANT, 0
