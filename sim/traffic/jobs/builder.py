"""Builds a job of GPUs from computations and collectives, and keeps its account."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....golden_model.arrays import Bools, Ints, Records
from ....golden_model.errors import InputError
from ...settings.units import format_time
from ..flows import MAX_FLOW_BYTES, MAX_TIME_PS
from . import graph
from .collectives import Collective
from .graph import EXCHANGE, GATE, SPAN, TRANSFER, Account, Job, at_end

DEFAULT_TFLOPS = 400.0
_COLLECTIVE_TAG = -2
"""No receive asks for this tag."""


class Gpus(NamedTuple):
    """The hosts that a job of GPUs runs on."""

    per_rack: int = 1
    rack_gbps: int = 100
    have_links: bool = False
    tflops: float = DEFAULT_TFLOPS

    def compute_ps(self, flops: float) -> int:
        return round(flops / self.tflops)

    def share_a_rack(self, groups: Ints) -> Bools:
        """[group]"""
        return groups.min(axis=1) // self.per_rack == groups.max(axis=1) // self.per_rack

    def exchange(self, collective: Collective, ranks: int, size_bytes: int) -> "Exchange":
        """Each rank sends its shares one after another, as in a ring."""
        steps, share_bytes = collective.count(ranks) // ranks, -(-size_bytes // ranks)
        return Exchange(steps * -(-share_bytes * 8000 // self.rack_gbps), steps * size_bytes)


class Exchange(NamedTuple):
    time_ps: int = 0
    sent_bytes: int = 0


def checked_ps(time_ps: int) -> int:
    if time_ps > MAX_TIME_PS:
        raise InputError(f"one operation takes over the limit of {format_time(MAX_TIME_PS)}")
    return time_ps


def checked_bytes(size_bytes: int) -> int:
    """A size of 0 becomes 1 B, since a flow cannot be empty."""
    if not 0 <= size_bytes <= MAX_FLOW_BYTES:
        raise InputError(f"a size of {size_bytes:,} B is not from 0 to {MAX_FLOW_BYTES:,}")
    return max(size_bytes, 1)


class Builder:
    """Its methods take and return the numbers of operations, in arrays that broadcast."""

    def __init__(self, gpus: Gpus, uses: tuple[str, ...]) -> None:
        self.gpus, self.uses, self.count = gpus, uses, 0
        self.sent_bytes = [0] * len(uses)
        self._checked_count = 0
        self._operations: list[Records] = []
        self._waits: list[Ints] = [np.zeros((2, 0), np.int32)]
        self._spans: list[Records] = [np.zeros(0, SPAN)]

    def add(self, count: int, **columns: ArrayLike) -> Ints:
        self._make_room(count)
        self._operations.append(graph.new_operations(count, **columns))
        self.count += count
        return np.arange(self.count - count, self.count)

    def _make_room(self, count: int) -> None:
        # Asking for the free memory takes longer than most additions.
        if self.count + count > self._checked_count:
            graph.check_size(self.count + count)
            self._checked_count = min((self.count + count) * 9 // 8, graph.MAX_OPERATIONS)

    def wait(self, waiters: ArrayLike, awaited: ArrayLike) -> None:
        """Each of `waiters` starts only when its one of `awaited` has ended."""
        self._waits.append(np.array(np.broadcast_arrays(waiters, awaited), np.int32).reshape(2, -1))

    def span(self, use: Any, ranks: Ints, begin_signals: Ints, end_signals: Ints) -> None:
        columns = [
            each.ravel() for each in np.broadcast_arrays(ranks, use, begin_signals, end_signals)
        ]
        self._spans.append(np.rec.fromarrays(columns, dtype=SPAN))

    def exchange(self, use: int, groups: Ints, ready: Ints, exchange: Exchange) -> Ints:
        """Like `collective`, for groups that lie within a rack."""
        time_ps = checked_ps(exchange.time_ps)
        done = self.add(len(groups), kind=EXCHANGE, rank=groups[:, 0], amount=time_ps)
        self.wait(done[:, None], ready)
        self.span(use, groups, at_end(ready), at_end(done[:, None]))
        self.sent_bytes[use] += len(groups) * exchange.sent_bytes
        return done

    def collective(
        self, collective: Collective, use: int, groups: Ints, ready: Ints, size_bytes: int
    ) -> Ints:
        """It begins in a group when all its ranks are `ready`. Returns [group] what ends with it.

        `groups` has the ranks, and `ready` an operation for each, both as [group, member].
        """
        size_bytes, is_inner = checked_bytes(size_bytes), self.gpus.share_a_rack(groups)
        done = np.empty(len(groups), np.int64)
        if is_inner.any():
            exchange = self.gpus.exchange(collective, groups.shape[1], size_bytes)
            done[is_inner] = self.exchange(use, groups[is_inner], ready[is_inner], exchange)
        if not is_inner.all():
            outer = groups[~is_inner], ready[~is_inner]
            done[~is_inner] = self._transfers(collective, use, *outer, size_bytes)
        return done

    def _transfers(
        self, collective: Collective, use: int, groups: Ints, ready: Ints, size_bytes: int
    ) -> Ints:
        count, members = groups.shape
        self._make_room(count * collective.count(members))
        src, dst, sizes, before, after = collective.transfers(
            members, size_bytes, self.gpus.have_links
        )
        begun = self.add(count, kind=GATE)[:, None]
        transfers = self.add(
            count * len(src),
            kind=TRANSFER,
            rank=groups[:, src].ravel(),
            peer=groups[:, dst].ravel(),
            amount=np.tile(sizes, count),
            tag=_COLLECTIVE_TAG,
        ).reshape(count, -1)
        done = self.add(count, kind=GATE)
        self.wait(begun, ready)
        self.wait(np.delete(transfers, after, axis=1), begun)
        self.wait(transfers[:, after], transfers[:, before])
        self.wait(done[:, None], np.delete(transfers, before, axis=1))
        self.span(use, groups, at_end(ready), at_end(done[:, None]))
        self.sent_bytes[use] += count * int(sizes.sum())
        return done

    def paste(self, other: "Builder", copies: int) -> Ints:
        """Returns [copy, 1] what is added to the numbers that its operations have in `other`."""
        self._make_room(copies * other.count)
        operations, waits, spans = other._joined()
        offsets = self.count + other.count * np.arange(copies)[:, None]
        self._operations.append(np.tile(operations, copies))
        self.count += copies * other.count
        self.wait(*(offsets + side for side in waits))
        signals = (graph.at_start(offsets) + spans[key] for key in ("begin", "end"))
        self.span(spans["use"], spans["rank"], *signals)
        for use, sent_bytes in enumerate(other.sent_bytes):
            self.sent_bytes[use] += copies * sent_bytes
        return offsets

    def _joined(self) -> tuple[Records, Ints, Records]:
        self._operations = [np.concatenate(self._operations, dtype=graph.OPERATION)]
        self._waits, self._spans = [np.hstack(self._waits)], [np.concatenate(self._spans)]
        return self._operations[0], self._waits[0], self._spans[0]

    def job(self, name: str, ranks: int) -> Job:
        operations, (waiters, awaited), spans = self._joined()
        job = graph.link(name, operations, at_end(awaited), waiters, self.gpus.per_rack)
        return replace(job, account=Account(self.uses, tuple(self.sent_bytes), ranks, spans))
