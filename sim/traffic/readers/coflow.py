"""The coflow benchmark: `racks coflows`, then `id arrival mappers rack... reducers rack:MB...`."""

from typing import NamedTuple

import numpy as np

from ....golden_model.arrays import Ints, Records
from ....golden_model.errors import InputError
from ...units import parse_count
from ..flows import MAX_FLOW_BYTES
from ..jobs import graph
from ..jobs.graph import Job
from . import table
from .flow_file import Count, FlowFile
from .flow_values import FlowRules
from .text import excerpt, located


class _Coflow(NamedTuple):
    line: int
    name: str
    arrival_ps: int
    mappers: list[int]
    reducers: list[int]
    reducer_bytes: list[int]


def read(file: FlowFile) -> Job:
    file.settle_units()
    rows = (row for row in table.rows_of(file.blocks) if not table.is_comment(row.text))
    counts_line, text = next(rows, (1, ""))
    with located(file.path, counts_line):
        if len(cells := table.split_cells(text, table.SPACES)) != 2:
            raise InputError(f"expected the numbers of racks and of coflows, not {excerpt(text)}")
        racks, stated = map(parse_count, cells)
        if min(racks, stated) < 1:
            raise InputError("the numbers of racks and of coflows must be at least 1")
        file.rules.check_host(racks - 1, "rack")
    count = Count(counts_line, stated, "coflows")
    coflows: list[_Coflow] = []
    transfers = 0
    for line, text in rows:
        if len(coflows) == stated:
            count.ignore_rest(file, line)
            break
        with located(file.path, line):
            coflows.append(_read_coflow(file.rules, racks, line, text))
            transfers += len(coflows[-1].mappers) * len(coflows[-1].reducers)
    file.check_size(transfers)
    count.check_reached(file, len(coflows))
    operations = np.concatenate(
        list(map(_transfers, coflows, range(stated))), dtype=graph.OPERATION
    )
    names = tuple(f"coflow {coflow.name}" for coflow in coflows)
    return graph.link(str(file.path), operations, [], [], file.rules.hosts_per_tor, names)


def _read_coflow(rules: FlowRules, racks: int, line: int, text: str) -> _Coflow:
    def rack(cell: str) -> int:
        if not 0 <= (number := parse_count(cell)) < racks:
            raise InputError(f"the rack {cell} is out of range for the file's {racks} racks")
        return number

    cells = table.split_cells(text, table.SPACES)
    first_reducer = next((at for at, cell in enumerate(cells) if ":" in cell and at), 0)
    if first_reducer < 5:
        raise InputError(f"expected a coflow like '1 0 2 5 6 1 7:10.0', not {excerpt(text)}")
    name, arrival, mapper_count, *mappers, reducer_count = cells[:first_reducer]
    reducers = [cell.partition(":") for cell in cells[first_reducer:]]
    for kind, count, listed in (
        ("mappers", mapper_count, mappers),
        ("reducers", reducer_count, reducers),
    ):
        if parse_count(count) != len(listed):
            raise InputError(f"counts {count} {kind}, but lists {len(listed)}")
    sizes = [round(rules.style.read(size, "size", {}, rules.unit_bytes)) for _, _, size in reducers]
    if not 0 < max(sizes) <= MAX_FLOW_BYTES:
        raise InputError(f"its largest reducer must get from 1 to {MAX_FLOW_BYTES:,} bytes")
    places = [rack(cell) for cell, _, _ in reducers]
    return _Coflow(line, name, rules.start_ps(arrival), list(map(rack, mappers)), places, sizes)


def _transfers(coflow: _Coflow, part: int) -> Records:
    """Each reducer's bytes come in equal parts from the mappers; the first take the odd bytes."""
    mappers = len(coflow.mappers)
    totals: Ints = np.array(coflow.reducer_bytes)[:, None]
    sizes = totals // mappers + (np.arange(mappers) < totals % mappers)
    reducer, mapper = np.nonzero(sizes)
    return graph.new_operations(
        len(mapper),
        kind=graph.TRANSFER,
        rank=np.take(coflow.mappers, mapper),
        peer=np.take(coflow.reducers, reducer),
        amount=sizes[reducer, mapper],
        earliest_ps=coflow.arrival_ps,
        part=part,
        line=coflow.line,
    )
