"""GOAL schedules as LogGOPSim's txt2bin writes them on a little-endian machine.

A mark and a header are followed by each rank's first and last byte, counted from the mark's end.
A rank has two counts, the operations that wait for nothing, all operations, and their followers.
"""

from typing import BinaryIO, NamedTuple

import numpy as np

from ....golden_model.arrays import Bools, Ints, Records
from ....golden_model.errors import InputError
from ...settings.units import format_time
from ..flows import MAX_FLOW_BYTES, MAX_TIME_PS
from ..jobs import graph
from ..jobs.graph import ANY, COMPUTE, RECEIVE, TRANSFER, Job
from .flow_file import FlowFile
from .goal_job import goal_job

_MARK_BYTES = 8
_HEADER = np.dtype([("mark", "V8"), ("ranks", "<u4"), ("cpus", "u1"), ("nics", "u1")])
_EXTENT = np.dtype([("first", "<u8"), ("end", "<u8")])
_INDEX = np.dtype("<u4")
_OPERATION = np.dtype(
    [
        ("needs", "<u4"),
        ("type", "u1"),
        ("peer", "<u4"),
        ("size", "<u8"),
        ("tag", "<u4"),
        ("cpu", "u1"),
        ("nic", "u1"),
        # How many wait for its end and where they are listed, and the same for its start.
        ("followers", "<u4", (2, 2)),
    ]
)
_SEND, _RECV, _CALC = 1, 2, 3
_KINDS = np.array([graph.NONE, TRANSFER, RECEIVE, COMPUTE])
_ANY = 2**32 - 1


class _Rank(NamedTuple):
    operations: Records
    signals: Ints
    waiters: Ints
    has_nic: Bools


def read(file: FlowFile) -> Job:
    file.settle_units()
    try:
        with file.path.open("rb") as stream:
            ranks = _Reader(file, stream).ranks()
    except OSError as error:
        raise InputError(f"cannot read {file.path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    operations = np.concatenate([rank.operations for rank in ranks], dtype=graph.OPERATION)
    signals, waiters, has_nic = map(np.concatenate, zip(*(rank[1:] for rank in ranks), strict=True))
    del ranks
    first_with_nic = int(has_nic.argmax()) if has_nic.any() else None
    return goal_job(file, operations, signals, waiters, first_with_nic, "operation")


class _Reader:
    def __init__(self, file: FlowFile, stream: BinaryIO) -> None:
        self._file, self._stream, self._file_bytes = file, stream, file.path.stat().st_size
        self._ranks = self._count = 0

    def _take(self, shape: np.dtype, count: int) -> Records:
        if self._stream.tell() + count * shape.itemsize > self._file_bytes:
            raise InputError(f"it ends after {self._file_bytes:,} B; is it cut short?")
        return np.frombuffer(self._stream.read(count * shape.itemsize), shape)

    def ranks(self) -> list[_Rank]:
        [header] = self._take(_HEADER, 1)
        if header["mark"].tobytes() != self._file.known.mark:
            raise InputError("it does not begin as a binary GOAL file does; run txt2bin again")
        self._ranks = int(header["ranks"])
        self._file.rules.check_host(max(self._ranks - 1, 0), "rank")
        ranks = []
        for rank, (first, end) in enumerate(self._take(_EXTENT, self._ranks).tolist()):
            try:
                if not self._stream.tell() == _MARK_BYTES + first < _MARK_BYTES + end:
                    raise InputError("it is missing, or its place in the file is damaged")
                ranks.append(self._rank(rank, _MARK_BYTES + end))
            except InputError as error:
                raise InputError(f"rank {rank}: {error}") from None
        if not self._count:
            raise InputError("no send, recv or calc")
        return ranks

    def _rank(self, rank: int, end: int) -> _Rank:
        count, roots = self._take(_INDEX, 2).tolist()
        self._take(_INDEX, roots)
        followers_bytes = end - self._stream.tell() - count * _OPERATION.itemsize
        if followers_bytes < 0 or followers_bytes % _INDEX.itemsize:
            raise InputError(f"its {count:,} operations do not fill its place; the file is damaged")
        graph.check_size(self._count + count)
        stored = self._take(_OPERATION, count)
        waiters = self._take(_INDEX, followers_bytes // _INDEX.itemsize).astype(np.int64)
        lengths, places = stored["followers"].reshape(-1, 2).T.astype(np.int64)
        is_listed = lengths.sum() == len(waiters) and (places == lengths.cumsum() - lengths).all()
        if not is_listed or waiters.max(initial=-1) >= count:
            raise InputError("the lists of what waits for its operations are damaged")
        numbers = self._count + np.arange(count)
        signals = np.column_stack([graph.at_end(numbers), graph.at_start(numbers)]).ravel()
        self._count += count
        operations = self._operations(rank, stored)
        return _Rank(operations, signals.repeat(lengths), numbers[waiters], stored["nic"] > 0)

    def _operations(self, rank: int, stored: Records) -> Records:
        types, sizes, peers = stored["type"], stored["size"], stored["peer"].astype(np.int64)
        is_calc, takes_any = types == _CALC, (types == _RECV) & (peers == _ANY)
        unit_ps = self._file.rules.unit_ps
        for is_wrong, cause in (
            ((types < _SEND) | (types > _CALC), "is no send, recv or calc"),
            (
                ~is_calc & ~takes_any & (peers >= self._ranks),
                f"names none of the {self._ranks:,} ranks",
            ),
            (is_calc & (sizes > MAX_TIME_PS // unit_ps), f"takes over {format_time(MAX_TIME_PS)}"),
            ((types == _SEND) & (sizes > MAX_FLOW_BYTES), f"sends over {MAX_FLOW_BYTES:,} bytes"),
        ):
            if is_wrong.any():
                raise InputError(f"operation {is_wrong.argmax()} {cause}")
        return graph.new_operations(
            len(stored),
            kind=_KINDS[types],
            rank=rank,
            peer=np.where(takes_any, ANY, peers * ~is_calc),
            amount=sizes.astype(np.int64) * np.where(is_calc, unit_ps, types == _SEND),
            tag=np.where(stored["tag"] == _ANY, ANY, stored["tag"].astype(np.int64)),
            processor=stored["cpu"],
            line=np.arange(len(stored)),
        )
