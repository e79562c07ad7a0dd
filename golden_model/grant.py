"""The output side, on one plane: the knock-out, and the earliest slot that both sides have free."""

from typing import NamedTuple

from .arrays import NOBODY, Ints
from .bits import lowest_set_bit

VACANT = -1
"""The rank of a place on the shortlist that no request holds."""


class Shortlist(NamedTuple):
    """[plane, place] The heaviest requests received in this epoch, heaviest first."""

    rank: Ints
    src: Ints
    free: Ints


class Grants(NamedTuple):
    """[plane, place] The answers to a shortlist."""

    src: Ints
    slot: Ints


def rank_request(id_bits: int, epoch: int, src: int, weight: int) -> int:
    """Higher wins. Among equal weights, ids count up from the epoch number, modulo 2**id_bits."""
    return (weight << id_bits) | ((epoch - src - 1) & ((1 << id_bits) - 1))


def knock_out(shortlist: Shortlist, plane: int, rank: int, src: int, free: int) -> None:
    """Put a request in its place on the shortlist. The lightest falls off the end."""
    place = shortlist.rank.shape[1] - 1
    if rank < shortlist.rank[plane, place]:
        return
    while place > 0 and rank > shortlist.rank[plane, place - 1]:
        shortlist.rank[plane, place] = shortlist.rank[plane, place - 1]
        shortlist.src[plane, place] = shortlist.src[plane, place - 1]
        shortlist.free[plane, place] = shortlist.free[plane, place - 1]
        place -= 1
    shortlist.rank[plane, place] = rank
    shortlist.src[plane, place] = src
    shortlist.free[plane, place] = free


def make_grants(shortlist: Shortlist, plane: int, output_free: int, grants: Grants) -> None:
    """Give each request, heaviest first, its earliest common slot, and empty the shortlist."""
    for place in range(shortlist.rank.shape[1]):
        common = int(shortlist.free[plane, place]) & output_free
        grants.src[plane, place] = NOBODY
        if shortlist.rank[plane, place] != VACANT and common:
            slot = lowest_set_bit(common)
            grants.src[plane, place] = shortlist.src[plane, place]
            grants.slot[plane, place] = slot
            output_free &= ~(1 << slot)
        shortlist.rank[plane, place] = VACANT
