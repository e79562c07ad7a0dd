"""Hands out a stream of flows as time advances."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .flows import NEVER, Flows

NO_FLOWS = Flows(*np.empty((2, 0), np.int32), *np.empty((2, 0), np.int64))


_BATCH_FLOWS = 1 << 16


class Batch(NamedTuple):
    flows: Flows
    size_bytes: int
    following_ps: int
    """The next batch's first start, or NEVER."""


class Arrivals:
    """The flows of `chunks` that start before `end_ps`."""

    def __init__(self, chunks: Iterator[Flows], end_ps: int = NEVER) -> None:
        self.next_start_ps = NEVER
        """NEVER when no flow is left."""
        self._chunks = chunks
        self._end_ps = end_ps
        self._chunk = NO_FLOWS
        self._move_to(0)

    def _move_to(self, position: int) -> None:
        while position == len(self._chunk.src):
            chunk = next(self._chunks, None)
            if chunk is None:
                self.next_start_ps = NEVER
                return
            self._chunk, position = chunk, 0
        self._position = position
        start_ps = int(self._chunk.start_ps[position])
        self.next_start_ps = start_ps if start_ps < self._end_ps else NEVER

    def chunk_until(self, time_ps: int) -> Flows:
        """Those of the present chunk that start at or before `time_ps`."""
        if self.next_start_ps > time_ps:
            return NO_FLOWS
        src, dst, size_bytes, start_ps = self._chunk
        end = int(start_ps.searchsorted(min(time_ps, self._end_ps - 1), "right"))
        span = slice(self._position, end)
        self._move_to(end)
        return Flows(src[span], dst[span], size_bytes[span], start_ps[span])

    def batch(self, epoch_ps: int, most_flows: int) -> Batch:
        """Some flows, up to the end of an epoch; but it gives up on one of over `most_flows`."""
        parts, flows = [NO_FLOWS], 0
        while self.next_start_ps < NEVER and flows < _BATCH_FLOWS:
            parts.append(self.chunk_until(NEVER - 1))
            flows += len(parts[-1].src)
        end_ps = max(-(-int(parts[-1].start_ps[-1]) // epoch_ps), 1) * epoch_ps if flows else 0
        flows = 0
        while self.next_start_ps <= end_ps and flows <= most_flows:
            parts.append(self.chunk_until(end_ps))
            flows += len(parts[-1].src)
        whole = Flows._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
        return Batch(whole, int(whole.size_bytes.sum()), self.next_start_ps)


def batches(
    chunks: Iterator[Flows], end_ps: int, epoch_ps: int, most_flows: int
) -> Iterator[Batch]:
    """The flows that start before `end_ps`, in one batch at least."""
    arrivals = Arrivals(chunks, end_ps)
    yield arrivals.batch(epoch_ps, most_flows)
    while arrivals.next_start_ps < NEVER:
        yield arrivals.batch(epoch_ps, most_flows)
