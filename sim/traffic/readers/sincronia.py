"""Sincronia's coflows: `id arrival flows sources destinations`, then `src dst MB` for each flow."""

from functools import lru_cache
from itertools import islice

from ....golden_model.errors import InputError
from ...settings.units import parse_count
from ..flows import MAX_FLOW_BYTES
from ..jobs.graph import Job
from . import table
from .coflow_file import Coflow, read_coflows, read_rack, rows_below_titles
from .flow_file import FlowFile
from .flow_values import COLUMNS, find_columns
from .table import SPACES, Row
from .text import MAX_LINE_CHARACTERS, excerpt

_LEADING_CELLS = 5
_CELLS_PER_FLOW = 3
_SAMPLE_ROWS = 20


def fits(head: list[Row]) -> bool:
    """Tell these from a wide table: by the line of counts, or else by the length of each row."""
    sample = list(islice(rows_below_titles(head), _SAMPLE_ROWS))
    rows = [table.split_cells(row.text, SPACES) for row in sample]
    if len(rows) > 1 and len(rows[0]) == 2 and any(map(_counts_its_flows, rows)):
        return True
    titles = (row.text[:MAX_LINE_CHARACTERS] for row in head if sample and row < sample[0])
    has_header = any(len(find_columns(text.split())) == len(COLUMNS) for text in titles)
    return bool(rows) and all(map(_counts_its_flows, rows)) and not has_header


def _counts_its_flows(cells: list[str]) -> bool:
    """Its third cell is its number of flows, and it has no more sources or destinations."""
    flows, rest = divmod(len(cells) - _LEADING_CELLS, _CELLS_PER_FLOW)
    try:
        stated, sources, destinations = map(parse_count, cells[2:_LEADING_CELLS])
    except ValueError:
        return False
    return not rest and stated == flows and 0 < sources <= flows and 0 < destinations <= flows


def read(file: FlowFile) -> Job:
    file.settle_units()
    rules = file.rules

    # A trace has millions of flows, but few different sizes.
    @lru_cache(maxsize=2**16)
    def size_bytes(cell: str) -> int:
        return round(rules.style.read(cell, "size", {}, rules.unit_bytes))

    def read_coflow(text: str) -> Coflow:
        cells = table.split_cells(text, SPACES)
        flows = cells[_LEADING_CELLS:]
        if not flows:
            raise InputError(f"expected a coflow like '1 0 1 1 1 5 7 10.0', not {excerpt(text)}")
        stated, _, _ = map(parse_count, cells[2:_LEADING_CELLS])
        if len(flows) != _CELLS_PER_FLOW * stated:
            raise InputError(
                f"counts {stated:,} flows of src, dst and size, but {len(flows):,} values follow"
            )
        src, dst = (list(map(read_rack, flows[end::_CELLS_PER_FLOW])) for end in range(2))
        sizes = list(map(size_bytes, flows[2::_CELLS_PER_FLOW]))
        if not 0 < max(sizes) <= MAX_FLOW_BYTES:
            raise InputError(f"its largest flow must have from 1 to {MAX_FLOW_BYTES:,} bytes")
        arrival_ps = rules.start_ps(cells[1])
        return Coflow(cells[0], arrival_ps, max(src + dst), stated, lambda: (src, dst, sizes))

    return read_coflows(file, read_coflow)
