"""Traffic matrices: the share of the flows that each pair of ToRs gets."""

from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from . import matrix_array, table
from .flow_values import FlowRules
from .marks import marked_matrix_format, reader_module
from .matrix_file import MatrixFile
from .misplaced import naming_the_right_option
from .registry import MATRIX_FORMATS
from .text import HEAD_BLOCKS, MAX_LONG_LINE_CHARACTERS, read_blocks

_MAX_CHARACTERS = 200_000_000


class Matrix(NamedTuple):
    shares: Floats
    """Indexed by [src ToR, dst ToR]. The shares add up to 1, and are 0 within a rack."""
    description: str
    warnings: tuple[str, ...]


def read_matrix(path: Path, tors: int, hosts_per_tor: int, array: Any = None) -> Matrix:
    """With an `array`, the weights come from that, and `path` only names them."""
    file = MatrixFile(path, FlowRules(tors, hosts_per_tor))
    weights = _read_file(file) if array is None else matrix_array.read(file, array)
    within_racks = weights.trace()
    np.fill_diagonal(weights, 0)
    if not weights.any():
        raise InputError(f"{path}: no weight between two different ToRs")
    if within_racks:
        share = within_racks / (within_racks + weights.sum())
        file.warn(f"{share:.1%} of the weight is within racks, and is left out")
    description = f"{path} ({file.layout}; {np.count_nonzero(weights):,} pairs of ToRs)"
    return Matrix(weights / weights.sum(), description, tuple(file.warnings))


def _read_file(file: MatrixFile) -> Floats:
    path = file.path
    blocks = read_blocks(path, max_characters=_MAX_CHARACTERS, max_line=MAX_LONG_LINE_CHARACTERS)
    first_blocks = list(islice(blocks, HEAD_BLOCKS))
    head = table.take_head(table.rows_of(first_blocks))
    name = marked_matrix_format(head)
    file.blocks = chain(first_blocks, blocks)
    with naming_the_right_option(path, "--pattern", head):
        return reader_module(MATRIX_FORMATS[name].reader if name else "matrix_table").read(file)
