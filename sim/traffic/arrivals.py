"""Hands out a stream of flows as time advances."""

from collections.abc import Iterator

import numpy as np

from ..fabric.queues import NEVER
from .flows import Flows

NO_FLOWS = Flows(*np.empty((2, 0), np.int32), *np.empty((2, 0), np.int64))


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

    def until(self, time_ps: int, most_flows: int) -> Flows:
        """All that start at or before `time_ps`; but it gives up once it has over `most_flows`."""
        parts = [self.chunk_until(time_ps)]
        flows = len(parts[0].src)
        while self.next_start_ps <= time_ps and flows <= most_flows:
            parts.append(self.chunk_until(time_ps))
            flows += len(parts[-1].src)
        if len(parts) == 1:
            return parts[0]
        return Flows._make(np.concatenate(columns) for columns in zip(*parts, strict=True))
