"""A file of flows while it is being read: what its reader is given, and what that finds out."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ...settings.units import TIME_UNITS_PS, parse_count
from ..jobs.builder import Gpus
from ..jobs.graph import check_size
from . import table
from .flow_values import Flow, FlowRules
from .registry import COLUMNS_IN_MEMORY, FLOW_FORMATS, FlowFormat
from .spool import Records
from .table import Row
from .text import Block, error_at, located


class Count(NamedTuple):
    """The number of flows that a file states."""

    line: int
    flows: int
    noun: str = "flows"

    def ignore_rest(self, file: "FlowFile", line: int) -> None:
        because = f"because line {self.line} counts {self.flows:,} {self.noun}"
        file.warn(f"this line and the rest are ignored, {because}", line)

    def check_reached(self, file: "FlowFile", found: int) -> None:
        if found < self.flows:
            cause = f"counts {self.flows:,} {self.noun}, but {found:,} follow"
            raise error_at(file.path, self.line, f"{cause}; is the file cut short?")


@dataclass
class FlowFile:
    path: Path
    format: str
    """The name of the format. For a table in text, it is empty until the layout is known."""
    rules: FlowRules
    given_unit_ps: int | None
    given_unit_bytes: int | None
    gpus: Gpus
    table: Any = None
    """Columns in memory. With these, `path` is only a name for messages."""
    head: list[Row] = field(default_factory=list)
    """The first rows of a text file."""
    blocks: Iterator[Block] = field(default_factory=lambda: iter(()))
    """All of a text file."""
    unit_is_assumed: bool = False
    warnings: list[str] = field(default_factory=list)
    content: str = ""
    """What its reader has found or assumed, for the run's description."""

    @property
    def known(self) -> FlowFormat:
        if self.table is not None:
            return COLUMNS_IN_MEMORY
        return FLOW_FORMATS.get(self.format, FlowFormat(""))

    def warn(self, cause: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def warn_of_unmodelled(self, counts: Counter[str]) -> None:
        if found := [f"{what} ({count:,})" for what, count in counts.items() if count]:
            self.warn(f"not modelled: {'; '.join(found)}")

    def settle_units(self, own_unit_ps: int | None = None, own_bytes: int | None = None) -> None:
        """Choose each unit: a flag's if there is one, else the file's own, else the format's."""
        known = self.known
        unit_ps = self.given_unit_ps or own_unit_ps
        self.unit_is_assumed = not unit_ps
        if self.given_unit_bytes and not known.unit_bytes:
            self.warn(f"--size-unit has no effect on the format {self.format}")
            self.given_unit_bytes = None
        self.rules = replace(
            self.rules,
            unit_ps=unit_ps or TIME_UNITS_PS[known.time_unit],
            names_time_unit=bool(own_unit_ps and not self.given_unit_ps),
            unit_bytes=self.given_unit_bytes or own_bytes or known.unit_bytes or 1,
        )

    def check_size(self, operations: int) -> None:
        try:
            check_size(operations)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def read_count(self, line: int, cell: str) -> Count:
        with located(self.path, line):
            flows = parse_count(re.sub(r"(?<=\d)[.,](?=\d{3}\b)", "", cell))
            if flows < 1:
                raise InputError(f"the count of flows is {cell}")
        return Count(line, flows)


class RowSyntax(NamedTuple):
    scan: Callable[[str], Records]
    """Reads all lines of a text at once. Those that it gives size 0 go to the next functions."""
    holds_flow: Callable[[str], bool]
    read: Callable[[str], Flow]


def read_rows(
    file: FlowFile, syntax: RowSyntax, first_line: int, count: Count | None
) -> Iterator[Records]:
    """The flows of a file that has one on each line, up to its count."""
    done = 0
    for block in table.with_whole_rows(file.blocks):
        block = block.from_line(first_line)
        flows = syntax.scan(block.text)
        is_flow = flows["size_bytes"] > 0
        left_over = np.flatnonzero(~is_flow)
        lines = block.lines if len(left_over) else []
        odd = [
            index
            for index in left_over.tolist()
            if table.holds_cells(lines[index]) and syntax.holds_flow(lines[index])
        ]
        is_flow[odd] = True
        beyond = np.flatnonzero(is_flow)[count.flows - done :] if count else left_over[:0]
        is_flow[beyond] = False
        for index in filter(is_flow.__getitem__, odd):
            try:
                flows[index] = syntax.read(lines[index])
            except InputError as error:
                raise error_at(file.path, block.first_line + index, error) from None
        yield flows if is_flow.all() else flows.compress(is_flow)
        done += int(np.count_nonzero(is_flow))
        if count and len(beyond):
            count.ignore_rest(file, block.first_line + beyond[0])
            return
    if count:
        count.check_reached(file, done)
