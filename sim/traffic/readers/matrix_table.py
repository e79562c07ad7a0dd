"""Traffic matrices that are tables: a square, a list of pairs, or a whole matrix on each line."""

from contextlib import suppress
from math import isclose

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from . import table
from .flow_values import find_columns
from .matrix_cells import Cells
from .matrix_file import MatrixFile, read_weight
from .matrix_grid import Grid, find_totals, matrix_side
from .table import Columns
from .text import error_at, located

_WEIGHT_WORDS = {"weight", "share", "pdf", "probability", "fraction", "bytes", "demand", "rate"}
_PAIR_COLUMNS = {4: "pair,src,dst,share", 3: "src,dst,weight"}
"""The columns of a list of pairs that has no header, by its width."""
_SQUARE = "a matrix with a row for each source"
_NO_TOTALS = ", without its totals"
_NAME_THE_COLUMNS = "add a header that names src, dst and weight"


def read(file: MatrixFile) -> Floats:
    cells = Cells(file)
    if places := _named_columns(file, cells):
        return _read_pairs(file, cells, places)
    grid = Grid(file, cells)
    if cells.width in _PAIR_COLUMNS and not grid.has_labels and _lists_pairs(file, grid):
        return _read_bare_pairs(file, cells)
    weights = _read_grid(file, grid)
    with located(file.path, cells.rows[-1].line):
        file.check_hosts(len(weights), "row")
    return file.between_tors(weights)


def _named_columns(file: MatrixFile, cells: Cells) -> tuple[int, ...] | None:
    """Where a header puts the source, destination and weight of a list."""
    for row in reversed(cells.preamble):
        names = table.header_cells(row, cells.separator)
        ends = find_columns(names)
        if {"src", "dst"} <= ends.keys() and len(names) == cells.width:
            words = [set(table.words_of(name)) for name in names]
            weights = [at for at, name in enumerate(words) if name & _WEIGHT_WORDS]
            if len(weights) != 1:
                cause = "a list of pairs needs one column of weights; name it weight"
                raise error_at(file.path, row.line, cause)
            return ends["src"], ends["dst"], weights[0]
    return None


def _lists_pairs(file: MatrixFile, grid: Grid) -> bool:
    """Whether a table without names, and of three or four columns, is a list of pairs."""
    rows, width = len(grid.rows), len(grid.columns)
    if rows > width:
        with suppress(InputError):
            return rows > width + 1 or _short_table_lists_pairs(file, grid.values())
        return True
    return _short_table_lists_pairs(file, grid.values())


def _short_table_lists_pairs(file: MatrixFile, values: Floats) -> bool:
    rows, width = values.shape
    has_ids, shares = (values[:, :-1] % 1 == 0).all(), values[:, -1]
    if has_ids and isclose(shares.sum(), 1, rel_tol=1e-3) and (rows != width or shares.max() < 1):
        return True
    has_empty_diagonal = not np.nansum(values.diagonal())
    # Two sums may agree by chance.
    if find_totals(values) and (rows > 2 or has_empty_diagonal):
        return False
    if rows < width:
        file.warn("read as a list of pairs; if it is a matrix, it is cut short")
    elif rows > width and has_empty_diagonal:
        file.warn("read as a list of pairs; if it is a matrix, its totals are not the sums")
    elif rows == width and has_ids and not has_empty_diagonal:
        file.warn(f"read as a matrix; if it lists pairs, {_NAME_THE_COLUMNS}")
    return rows != width


def _read_bare_pairs(file: MatrixFile, cells: Cells) -> Floats:
    reading = f"read as {_PAIR_COLUMNS[cells.width]}; if it is not, {_NAME_THE_COLUMNS}"
    try:
        weights = _read_pairs(file, cells, tuple(range(cells.width)[-3:]))
    except InputError as error:
        raise InputError(f"{error} (the file was {reading})") from None
    if cells.width == 4 and len({row[0] for row in cells}) < np.count_nonzero(weights):
        # The first column does not number the pairs, so it may be the source.
        file.warn(reading)
    return weights


def _read_pairs(file: MatrixFile, cells: Cells, places: tuple[int, ...]) -> Floats:
    file.layout = "a list of pairs" + _NO_TOTALS * cells.has_labelled_totals
    weights = np.zeros((file.rules.tors, file.rules.tors))
    columns = Columns(cells.separator, cells.width, places)
    for row in cells.rows:
        with located(file.path, row.line):
            src, dst, weight = columns.pick(row.text)
            pair = file.rules.tor(src, "src"), file.rules.tor(dst, "dst")
            weights[pair] += read_weight(weight, cells.style)
    return weights


def _read_grid(file: MatrixFile, grid: Grid) -> Floats:
    """The weights, indexed by [src host, dst host]."""
    rows, columns = len(grid.rows), len(grid.columns)
    side = matrix_side(columns)
    file.layout = _SQUARE + _NO_TOTALS * grid.cells.has_labelled_totals
    if abs(rows - columns) <= 1:
        values = grid.values()
        if totals := find_totals(values):
            file.layout = _SQUARE + _NO_TOTALS
            if not (grid.names_last_column_total and totals.where == "last column"):
                file.warn(f"the {totals.where} was read as totals; {_other_reading(grid)}")
            return totals.weights
        if rows == columns:
            may_be_pairs = columns == grid.cells.width and columns in _PAIR_COLUMNS
            if not grid.has_labels:
                _doubt_bare_square(file, grid, values)
            elif may_be_pairs and np.nansum(values.diagonal()):
                file.warn(f"the first row was read as labels; if it is a pair, {_NAME_THE_COLUMNS}")
            return np.nan_to_num(values)
    if side and (rows == 1 or not _is_cut_short(grid)):
        file.layout = "a whole matrix on each line" + _NO_TOTALS * grid.cells.has_labelled_totals
        mean = f", and their mean over {rows:,} lines was taken" * (rows > 1)
        file.warn(f"each line was read as a whole {side} × {side} matrix{mean}")
        return np.nan_to_num(grid.values(side=side)).mean(axis=0).reshape(side, side)
    cause = f"{rows} rows of {columns} weights are not a square"
    if abs(rows - columns) == 1:
        cause += f", and the last {'row' if rows > columns else 'column'} is not their totals"
    raise error_at(file.path, grid.cells.rows[-1].line, cause)


def _other_reading(grid: Grid) -> str:
    """Advice for the case that what seem to be a table's totals are not."""
    if len(grid.rows) == len(grid.columns):
        return "if they are a ToR's weights, write 0 where they cross"
    if grid.cells.width in _PAIR_COLUMNS and not grid.has_labels:
        return f"if the file is a list of pairs, {_NAME_THE_COLUMNS}"
    return "if it is not, the matrix is cut short"


def _doubt_bare_square(file: MatrixFile, grid: Grid, values: Floats) -> None:
    """Warn if a square's first row and column may be labels, or each of its lines a matrix."""
    top, left, diagonal = values[0, 1:], values[1:, 0], values.diagonal()
    if not grid.cells.of(0)[0] and not np.isnan(diagonal[:2]).all():
        cause = "the first cell is blank; if this row holds labels, they must count from 0 or 1"
        raise error_at(file.path, grid.cells.rows[0].line, cause)
    if len(top) > 1 and (top == left).all() and not (top % 1).any():
        is_numbering = top[0] <= 1 and (np.diff(top) == 1).all() and len(top) > 2
        if is_numbering or (np.isnan(diagonal[0]) and len(set(top)) == len(top)):
            file.warn(
                "the first row and column were read as weights; if they are labels, remove them"
            )
    if np.nansum(diagonal) and (side := matrix_side(len(values))):
        file.warn(
            f"read as one matrix; if each line is a whole {side} × {side} matrix, "
            "write all the lines twice"
        )


def _is_cut_short(grid: Grid) -> bool:
    """A part of one large square has an empty diagonal, and whole matrices on lines have not."""
    with suppress(InputError):
        values = np.nan_to_num(grid.values(grid.rows[: len(grid.columns)]))
        own_diagonals = values[:, :: matrix_side(len(grid.columns)) + 1]
        return not values.diagonal().any() and bool(own_diagonals.any())
    return False
