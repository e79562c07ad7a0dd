"""The transfers of each collective, and the built-in jobs that repeat one."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints
from ....golden_model.errors import InputError
from .graph import COMPUTE, GATE, TRANSFER, Job, at_end, check_size, link, new_operations


class Transfers(NamedTuple):
    """One iteration. Transfer `after[k]` waits for the delivery of transfer `before[k]`."""

    src: Ints
    dst: Ints
    size_bytes: Ints
    before: Ints
    after: Ints


class Collective(NamedTuple):
    transfers: Callable[[int, int, bool], Transfers]
    """From the ranks, the bytes of each, and whether their hosts have links."""
    count: Callable[[int], int]
    """How many transfers that makes, without making them."""


def _share(size_bytes: int, shares: int | Ints, which: Ints) -> Ints:
    """The first shares take the odd bytes. No message is empty."""
    return np.maximum(size_bytes // shares + (which < size_bytes % shares), 1)


def _ring(laps: int, ranks: int, size_bytes: int, has_links: bool) -> Transfers:
    """Each rank passes on the share that it got in the step before."""
    step, src = np.divmod(np.arange(laps * (ranks - 1) * ranks), ranks)
    dst = (src + 1) % ranks
    before = np.arange(len(src) - ranks)
    after = (step[before] + 1) * ranks + dst[before]
    if has_links:
        # Two steps on one link would take turns, end together, and go on as a growing convoy.
        before, after = np.tile(before, 2), np.concatenate([after, before + ranks])
    return Transfers(src, dst, _share(size_bytes, ranks, (src - step) % ranks), before, after)


def _halving_doubling(ranks: int, size_bytes: int, has_links: bool) -> Transfers:
    """Ranks beyond a power of two hand their data to one below it, and get the sum back."""
    levels = ranks.bit_length() - 1
    core = 1 << levels
    step, src = np.divmod(np.arange(2 * levels * core), core)
    level = np.minimum(step, 2 * levels - 1 - step)
    dst = src ^ (1 << level)
    # A rank keeps the share that its low bits name: it gives away its partner's, and later its own.
    shares = 2 << level
    sizes = _share(size_bytes, shares, np.where(step < levels, dst, src) % shares)
    later = np.arange(core, len(src))
    hosts = np.arange(ranks - core)
    handed_in, handed_back = len(src) + hosts, len(src) + len(hosts) + hosts
    last = len(src) - core + hosts
    waits = [
        (later - core, later),
        (later - core - src[later] + dst[later - core], later),
        (handed_in, hosts),
        (last, handed_back),
        (last - hosts + dst[last], handed_back),
    ]
    return Transfers(
        np.concatenate([src, core + hosts, hosts]),
        np.concatenate([dst, hosts, core + hosts]),
        np.concatenate([sizes, np.full(2 * len(hosts), size_bytes)]),
        *map(np.concatenate, zip(*waits, strict=True)),
    )


def _halving_doubling_count(ranks: int) -> int:
    levels = ranks.bit_length() - 1
    return (2 * levels << levels) + 2 * (ranks - (1 << levels))


def _all_to_all(ranks: int, size_bytes: int, has_links: bool) -> Transfers:
    shift, src = np.divmod(np.arange(ranks, ranks * ranks), ranks)
    dst = (src + shift) % ranks
    return Transfers(src, dst, _share(size_bytes, ranks, dst), src[:0], src[:0])


ALL_REDUCE = Collective(partial(_ring, 2), lambda ranks: 2 * (ranks - 1) * ranks)
REDUCE_SCATTER = ALL_GATHER = Collective(partial(_ring, 1), lambda ranks: (ranks - 1) * ranks)
"""Each is one lap of an all-reduce. A rank's bytes are those of all the shares."""
ALL_TO_ALL = Collective(_all_to_all, lambda ranks: (ranks - 1) * ranks)

COLLECTIVES = {
    "ring-allreduce": ALL_REDUCE,
    "halving-doubling": Collective(_halving_doubling, _halving_doubling_count),
    "all-to-all": ALL_TO_ALL,
}


def collective_job(
    name: str,
    *,
    ranks: int,
    hosts_per_tor: int,
    size_bytes: int,
    iterations: int,
    compute_ps: int,
    has_links: bool = False,
) -> Job:
    """When an iteration's last transfer is delivered, all ranks compute, and the next begins."""
    count = COLLECTIVES[name].count(ranks)
    period = count + 1 + ranks
    total = iterations * period - 1 - ranks
    try:
        check_size(total)
    except InputError as error:
        raise InputError(f"{name}: {error}; use fewer ranks or iterations") from None
    src, dst, sizes, before, after = COLLECTIVES[name].transfers(ranks, size_bytes, has_links)
    everyone = np.arange(ranks)
    gate, computations = count, count + 1 + everyone
    once = np.concatenate(
        [
            new_operations(count, kind=TRANSFER, rank=src, peer=dst, amount=sizes),
            new_operations(1, kind=GATE),
            new_operations(
                ranks, kind=COMPUTE, rank=everyone, processor=everyone, amount=compute_ps
            ),
        ],
        dtype=new_operations(0).dtype,
    )
    operations = np.tile(once, iterations)
    operations["part"].reshape(iterations, period)[:, :count] = np.arange(iterations)[:, None]

    transfers = np.arange(count)
    first = np.setdiff1d(transfers, after)
    last = np.setdiff1d(transfers, before)
    waits = [
        (before, after),
        (last, np.full(len(last), gate)),
        (np.full(ranks, gate), computations),
        (computations[src[first]], period + first),
    ]
    offsets = period * np.arange(iterations)[:, None]
    awaited, waiters = (
        (np.concatenate(side) + offsets).ravel() for side in zip(*waits, strict=True)
    )
    kept = waiters < total
    parts = tuple(f"iteration {number}" for number in range(1, iterations + 1))
    return link(
        name, operations[:total], at_end(awaited[kept]), waiters[kept], hosts_per_tor, parts
    )
