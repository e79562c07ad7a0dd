"""What the files of coflows share: perhaps the line `racks coflows`, then a coflow on each line."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, dropwhile
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....golden_model.arrays import Records
from ....golden_model.errors import InputError
from ...settings.units import parse_count
from ..jobs import graph
from ..jobs.graph import Job
from . import table
from .flow_file import Count, FlowFile
from .table import SPACES, Row
from .text import error_at, excerpt, located


class Coflow(NamedTuple):
    name: str
    arrival_ps: int
    last_rack: int
    flow_count: int
    flows: Callable[[], tuple[ArrayLike, ArrayLike, ArrayLike]]
    """Gives the sources, destinations and bytes. It is called once the job is known to fit."""


def read_coflows(file: FlowFile, read_coflow: Callable[[str], Coflow]) -> Job:
    """`read_coflow` reads one line."""
    rows = rows_below_titles(table.rows_of(file.blocks))
    if (first := next(rows, None)) is None:
        raise InputError(f"{file.path}: no coflows; no line begins with a number")
    racks, count = _read_counts(file, first)
    coflows: dict[int, Coflow] = {}
    for line, text in rows if count else chain([first], rows):
        if count and len(coflows) == count.flows:
            count.ignore_rest(file, line)
            break
        with located(file.path, line):
            coflows[line] = read_coflow(text)
        if count and (rack := coflows[line].last_rack) >= racks:
            cause = f"the rack {rack} is out of range for the file's {racks} racks"
            raise error_at(file.path, line, cause)
    file.check_size(sum(coflow.flow_count for coflow in coflows.values()))
    if count:
        count.check_reached(file, len(coflows))
    # The error names the highest rack, so that one change of --tors is enough.
    line = max(coflows, key=lambda line: coflows[line].last_rack)
    with located(file.path, line):
        file.rules.check_host(coflows[line].last_rack, "rack")
    transfers = list(map(_transfers, coflows.values(), coflows, range(len(coflows))))
    operations = np.concatenate(transfers, dtype=graph.OPERATION)
    names = tuple(f"coflow {coflow.name}" for coflow in coflows.values())
    return graph.link(str(file.path), operations, [], [], file.rules.hosts_per_tor, names)


def rows_below_titles(rows: Iterable[Row]) -> Iterator[Row]:
    """The line of counts and the coflows, without comments."""

    def is_title(row: Row) -> bool:
        return not table.is_data(row, SPACES) and not table.lone_number(row, SPACES)

    return dropwhile(is_title, (row for row in rows if not table.is_comment(row.text)))


def read_rack(cell: str) -> int:
    if (rack := parse_count(cell)) < 0:
        raise InputError(f"the rack {cell} is negative")
    return rack


def _read_counts(file: FlowFile, row: Row) -> tuple[int, Count | None]:
    """The numbers of racks and of coflows, unless the row is a coflow."""
    cells = table.split_cells(row.text, SPACES)
    if len(cells) > 3:
        return 0, None
    with located(file.path, row.line):
        if len(cells) != 2:
            found = excerpt(row.text)
            raise InputError(f"expected the numbers of racks and of coflows, not {found}")
        racks, coflows = map(parse_count, cells)
        if min(racks, coflows) < 1:
            raise InputError("the numbers of racks and of coflows must be at least 1")
        file.rules.check_host(racks - 1, "rack")
    return racks, Count(row.line, coflows, "coflows")


def _transfers(coflow: Coflow, line: int, part: int) -> Records:
    """A flow of no bytes is left out."""
    src, dst, size_bytes = map(np.asarray, coflow.flows())
    is_flow = size_bytes > 0
    return graph.new_operations(
        int(is_flow.sum()),
        kind=graph.TRANSFER,
        rank=src[is_flow],
        peer=dst[is_flow],
        amount=size_bytes[is_flow],
        earliest_ps=coflow.arrival_ps,
        part=part,
        line=line,
    )
