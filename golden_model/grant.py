"""The output side, on one plane: the knock-out, and the earliest slot that both sides have free."""

from typing import NamedTuple

from .arrays import NOBODY, Ints

VACANT = -1
"""The rank of a place on the shortlist that no request holds. It has no free slots."""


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
    ranks, srcs, frees = shortlist.rank[plane], shortlist.src[plane], shortlist.free[plane]
    for place in range(len(ranks)):
        held_rank, held_src, held_free = int(ranks[place]), int(srcs[place]), int(frees[place])
        wins = rank > held_rank
        ranks[place], rank = max(rank, held_rank), min(rank, held_rank)
        srcs[place], src = (src, held_src) if wins else (held_src, src)
        frees[place], free = (free, held_free) if wins else (held_free, free)


def make_grants(shortlist: Shortlist, plane: int, output_free: int, grants: Grants) -> None:
    """Give each request, heaviest first, its earliest common slot, and empty the shortlist."""
    for place in range(shortlist.rank.shape[1]):
        src, common = (
            int(shortlist.src[plane, place]),
            int(shortlist.free[plane, place]) & output_free,
        )
        earliest = common & -common
        grants.src[plane, place] = src if earliest else NOBODY
        grants.slot[plane, place] = (earliest >> 1).bit_length()
        output_free ^= earliest
        shortlist.rank[plane, place], shortlist.free[plane, place] = VACANT, 0
