"""GOAL schedules in text, as LogGOPSim and ATLAHS read them."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from ....golden_model.errors import InputError
from ...settings.units import format_time
from ..flows import MAX_FLOW_BYTES, MAX_TIME_PS
from ..jobs import graph
from ..jobs.graph import ANY, COMPUTE, RECEIVE, TRANSFER, Job
from .flow_file import FlowFile
from .goal_job import goal_job
from .text import error_at, excerpt, located, read_blocks

_LABEL = r"[^\W\d]\w*+"
_NUMBER = r"\d{1,18}+"
_ANY_SPELLINGS = ("-1", str(2**32 - 1), str(2**64 - 1))
"""Programs that keep ranks and tags unsigned print −1 as the largest number."""
_NUMBER_OR_ANY = rf"-1|{2**64 - 1}|{_NUMBER}"
# No group is repeated possessively, which Debian 12's Python 3.11.2 gets wrong.
_OPERATION = re.compile(
    rf"\s*+(?:({_LABEL})\s*+:\s*+)?(?:calc\s*+({_NUMBER})"
    rf"|(?:send\s*+({_NUMBER})\s*+b\s*+to|recv\s*+{_NUMBER}\s*+b\s*+from)\s*+({_NUMBER_OR_ANY})"
    rf"\s*+(?:tag\s*+({_NUMBER_OR_ANY}))?)"
    rf"\s*+(?:cpu\s*+(\d{{1,9}}+))?\s*+(?:nic\s*+({_NUMBER}))?\s*+",
    re.IGNORECASE,
)
_DEPENDENCY = re.compile(rf"\s*+({_LABEL})\s++(i?)requires\s*+({_LABEL})\s*+", re.IGNORECASE)
_FRAME = re.compile(rf"\s*(?:num_ranks\s*({_NUMBER})|rank\s*({_NUMBER})\s*\{{|\}})", re.IGNORECASE)
_COMMENT = re.compile(r"(?://|#)[^\n]*|/\*.*?(\*/|\Z)", re.DOTALL)
_COLUMNS = ("kind", "rank", "peer", "amount", "tag", "processor", "line")
_EXAMPLES = "'a: send 8b to 1 tag 0', 'b: recv 8b from 0', 'c: calc 100' or 'c requires b'"


def read(file: FlowFile) -> Job:
    file.settle_units()
    if file.path.is_file():
        # Counting is many times as fast as reading.
        blocks = read_blocks(file.path)
        file.check_size(
            sum(b.text.count(word) for b in blocks for word in ("send ", "recv ", "calc "))
        )
    schedule = _Schedule(file)
    for first_line, lines in _without_comments(file):
        for line, text in enumerate(lines, first_line):
            try:
                schedule.read_line(line, text)
            except InputError as error:
                raise error_at(file.path, schedule.blamed_line or line, error) from None
        file.check_size(schedule.count)
    return schedule.job()


def _without_comments(file: FlowFile) -> Iterator[tuple[int, list[str]]]:
    opened_at = 0
    for first_line, text in file.blocks:
        text = "/*" * bool(opened_at) + text
        if "/" in text or "#" in text:
            comments = list(_COMMENT.finditer(text))
            if not comments or comments[-1][1] != "":
                opened_at = 0
            elif comments[-1].start() or not opened_at:
                opened_at = first_line + text.count("\n", 0, comments[-1].start())
            text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
        yield first_line, text.split("\n")
    if opened_at:
        raise error_at(file.path, opened_at, "the comment is not closed")


class _Schedule:
    def __init__(self, file: FlowFile) -> None:
        self.file = file
        self.count = 0
        self.blamed_line = 0
        """For an error that shows only further down."""
        self._values = array("q")
        self._signals, self._waiters = array("i"), array("i")
        self._ranks = 0
        self._rank = graph.NONE
        self._rank_lines: dict[int, int] = {}
        self._labels: dict[str, int] = {}
        self._forward: list[tuple[int, str, str, str]] = []
        self._first_with_nic: int | None = None

    def read_line(self, line: int, text: str) -> None:
        if operation := _OPERATION.fullmatch(text):
            self._add(line, *operation.groups())
        elif dependency := _DEPENDENCY.fullmatch(text):
            if not self._depend(*dependency.groups()):
                self._need_rank()
                self._forward.append((line, dependency[1], dependency[2], dependency[3]))
        elif frame := _FRAME.match(text):
            self._frame(line, *frame.groups())
            for rest in filter(None, re.split(r"(?<=[{}])", text[frame.end() :])):
                self.read_line(line, rest)
        elif text.rstrip().endswith("}") and text.count("}") == 1:
            self.read_line(line, text.rstrip()[:-1])
            self._close_rank()
        elif text.strip():
            raise InputError(f"expected a line like {_EXAMPLES}, not {excerpt(text.strip())}")

    def _frame(self, line: int, ranks: str | None, rank: str | None) -> None:
        if ranks is None and rank is None:
            self._close_rank()
        elif self._rank != graph.NONE:
            raise InputError(f"the block of rank {self._rank} is not closed")
        elif ranks is not None:
            if self._ranks or not int(ranks):
                raise InputError("num_ranks must be given once, and be at least 1")
            self._ranks = int(ranks)
            self.file.rules.check_host(self._ranks - 1, "rank")
        elif not self._ranks:
            raise InputError("num_ranks must come before the first rank")
        else:
            self._rank = self._checked_rank(rank or "")
            if self._rank in self._rank_lines:
                raise InputError(f"rank {rank} has a block on line {self._rank_lines[self._rank]}")
            self._rank_lines[self._rank] = line

    def _close_rank(self) -> None:
        self._need_rank()
        for line, waiter, initial, awaited in self._forward:
            if not self._depend(waiter, initial, awaited):
                self.blamed_line = line
                unknown = awaited if waiter in self._labels else waiter
                raise InputError(f"unknown label {unknown!r} in rank {self._rank}")
        self._rank, self._labels, self._forward = graph.NONE, {}, []

    def _need_rank(self) -> None:
        if self._rank == graph.NONE:
            raise InputError("this stands outside a block like 'rank 0 { ... }'")

    def _checked_rank(self, cell: str) -> int:
        if not 0 <= int(cell) < self._ranks:
            raise InputError(f"the rank {cell} is out of range for num_ranks {self._ranks}")
        return int(cell)

    def _add(self, line: int, *cells: str) -> None:
        label, time, size, peer, tag, cpu, nic = cells
        self._need_rank()
        if label and self._labels.setdefault(label, self.count) != self.count:
            first_line = self._values[(self._labels[label] + 1) * len(_COLUMNS) - 1]
            raise InputError(f"the label {label!r} is taken on line {first_line}")
        if time:
            kind, other, amount = COMPUTE, 0, int(time) * self.file.rules.unit_ps
            if amount > MAX_TIME_PS:
                raise InputError(f"calc {time} is over the limit of {format_time(MAX_TIME_PS)}")
        elif size:
            kind, other, amount = TRANSFER, self._checked_rank(peer), int(size)
            if amount > MAX_FLOW_BYTES:
                raise InputError(f"the size {size} is over the limit of {MAX_FLOW_BYTES:,} bytes")
        else:
            kind, amount = RECEIVE, 0
            other = ANY if peer in _ANY_SPELLINGS else self._checked_rank(peer)
        if nic and self._first_with_nic is None and int(nic):
            self._first_with_nic = self.count
        tag_number = ANY if tag in _ANY_SPELLINGS else int(tag or 0)
        self._values.extend((kind, self._rank, other, amount, tag_number, int(cpu or 0), line))
        self.count += 1

    def _depend(self, waiter: str, initial: str, awaited: str) -> bool:
        """False if a label is not known yet."""
        after, before = self._labels.get(waiter), self._labels.get(awaited)
        if after is None or before is None:
            return False
        self._signals.append(graph.at_start(before) if initial else graph.at_end(before))
        self._waiters.append(after)
        return True

    def job(self) -> Job:
        file = self.file
        if self._rank != graph.NONE:
            with located(file.path, self._rank_lines[self._rank]):
                raise InputError(f"the block of rank {self._rank} is not closed; is it cut short?")
        if not self.count:
            raise InputError(f"{file.path}: no send, recv or calc")
        columns = np.frombuffer(self._values, np.int64).reshape(-1, len(_COLUMNS)).T
        operations = graph.new_operations(self.count, **dict(zip(_COLUMNS, columns, strict=True)))
        del columns, self._values
        if missing := self._ranks - len(self._rank_lines):
            file.warn(f"{missing:,} of {self._ranks:,} ranks have no block; is the file cut short?")
        return goal_job(file, operations, self._signals, self._waiters, self._first_with_nic)
