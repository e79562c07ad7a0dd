"""Traffic matrices: the share of the flows that each pair of ToRs gets."""

import re
from importlib import import_module
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from . import table
from .flow_values import FlowRules
from .matrix_file import MatrixFile
from .registry import MATRIX_FORMATS
from .text import MAX_LONG_LINE_CHARACTERS, read_blocks

_MAX_CHARACTERS = 200_000_000


class Matrix(NamedTuple):
    shares: Floats
    """[src ToR, dst ToR] They add up to 1, and are 0 within a rack."""
    description: str
    warnings: tuple[str, ...]


def read_matrix(path: Path, tors: int, hosts_per_tor: int) -> Matrix:
    blocks = read_blocks(path, max_characters=_MAX_CHARACTERS, max_line=MAX_LONG_LINE_CHARACTERS)
    first_blocks = list(islice(blocks, 1))
    texts = [row.text.strip() for row in table.take_head(table.rows_of(first_blocks))]
    reader = next(
        known.reader
        for known in MATRIX_FORMATS.values()
        if not known.mark or any(map(re.compile(known.mark).match, texts))
    )
    file = MatrixFile(path, FlowRules(tors, hosts_per_tor), chain(first_blocks, blocks))
    weights = import_module(f".{reader}", __package__).read(file)
    within_racks = weights.trace()
    np.fill_diagonal(weights, 0)
    if not weights.any():
        raise InputError(f"{path}: no weight between two different ToRs")
    if within_racks:
        share = within_racks / (within_racks + weights.sum())
        file.warn(f"{share:.1%} of the weight is within racks, and is left out")
    description = f"{path} ({file.layout}; {np.count_nonzero(weights):,} pairs of ToRs)"
    return Matrix(weights / weights.sum(), description, tuple(file.warnings))
