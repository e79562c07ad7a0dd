"""The coflow benchmark: `racks coflows`, then `id arrival mappers rack... reducers rack:MB...`."""

from functools import partial

import numpy as np

from ....golden_model.arrays import Ints
from ....golden_model.errors import InputError
from ...settings.units import parse_count
from ..flows import MAX_FLOW_BYTES
from ..jobs.graph import Job
from . import table
from .coflow_file import Coflow, read_coflows, read_rack
from .flow_file import FlowFile
from .flow_values import FlowRules
from .text import excerpt


def read(file: FlowFile) -> Job:
    file.settle_units()
    return read_coflows(file, partial(_read_coflow, file.rules))


def _read_coflow(rules: FlowRules, text: str) -> Coflow:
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
    src, dst = list(map(read_rack, mappers)), [read_rack(cell) for cell, _, _ in reducers]
    flows = partial(_shuffle, src, dst, sizes)
    return Coflow(name, rules.start_ps(arrival), max(src + dst), len(src) * len(dst), flows)


def _shuffle(
    mappers: list[int], reducers: list[int], reducer_bytes: list[int]
) -> tuple[Ints, Ints, Ints]:
    """Each reducer's bytes come in equal parts from the mappers; the first take the odd bytes."""
    shares, odd_bytes = np.divmod(np.array(reducer_bytes)[:, None], len(mappers))
    sizes = shares + (np.arange(len(mappers)) < odd_bytes)
    return np.tile(mappers, len(reducers)), np.repeat(reducers, len(mappers)), sizes.ravel()
