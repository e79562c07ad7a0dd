"""A table as a grid of weights, without the labels around it and without its totals."""

from itertools import islice
from math import isqrt
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from . import table
from .matrix_cells import DASH, NO_WEIGHT, SAMPLE_ROWS, TOTAL, Cells, counts_up
from .matrix_file import MatrixFile, read_weight
from .text import located

_ROUNDING = 0.02
"""How far a total may be from the sum of the weights as they are printed."""


class Totals(NamedTuple):
    where: str
    weights: Floats
    """The square that is left."""


def matrix_side(columns: int) -> int:
    """N, if a line of so many weights can be a whole N × N matrix; otherwise 0."""
    side = isqrt(columns)
    # Four columns are a list of pairs.
    return side if side > 2 and side * side == columns else 0


def find_totals(values: Floats) -> Totals | None:
    """The last or the first row or column, or both, if it holds the sums of a square."""
    rows, columns = values.shape
    if min(rows, columns) < 2 + (rows == columns):
        return None
    numbers = np.nan_to_num(values)

    def adds_up(totals: Floats, weights: Floats) -> bool:
        return np.allclose(totals, weights.sum(axis=0), rtol=_ROUNDING, atol=0)

    for end, at, rest in (("last", -1, slice(None, -1)), ("first", 0, slice(1, None))):
        if rows == columns + 1 and adds_up(numbers[at], numbers[rest]):
            return Totals(f"{end} row", numbers[rest])
        if columns == rows + 1 and adds_up(numbers.T[at], numbers.T[rest]):
            return Totals(f"{end} column", numbers[:, rest])
        if rows == columns:
            inner = numbers[rest, rest]
            # Three ToRs that are equal, or partly idle, easily pass for two and their totals.
            is_plain = rows == 3 and (np.isnan(values.diagonal()).all() or not values[at].all())
            has_corner = np.isnan(values[at, at]) or adds_up(numbers[at, at], inner.ravel())
            has_sums = adds_up(numbers[at, rest], inner) and adds_up(numbers[rest, at], inner.T)
            if has_corner and has_sums and not is_plain:
                return Totals(f"{end} row and column", inner)
    return None


def _is_word(cell: str) -> bool:
    return not table.is_number(cell) and not DASH.fullmatch(cell)


class Grid:
    """`rows` and `columns` are the places of the weights among the cells."""

    def __init__(self, file: MatrixFile, cells: Cells) -> None:
        self.file, self.cells = file, cells
        self.rows, self.columns = range(len(cells.rows)), list(range(cells.width))
        self.has_top_labels = self._numbers_its_columns()
        titles = [table.header_cells(row, cells.separator) for row in cells.preamble[-1:]]
        names = cells.of(0) if self.has_top_labels else next(iter(titles), [])
        self.rows = self.rows[self.has_top_labels :]
        # The names end above the last column, with or without one above the rows' labels.
        fits = cells.width - len(names) in (0, 1)
        name_at = dict(zip(reversed(self.columns), reversed(names), strict=False)) if fits else {}
        self.names_last_column_total = bool(name_at and TOTAL.match(names[-1]))
        has_side_labels = self._names_its_rows(names)
        self.has_labels = self.has_top_labels or has_side_labels
        if has_side_labels:
            self.columns = self.columns[1:]
            self._order_columns_as_rows(name_at)

    def values(self, rows: range | None = None, *, side: int = 0) -> Floats:
        """With NaN for a blank on the diagonal. With a `side`, each row is a whole matrix."""
        rows = rows or self.rows
        values = np.empty((len(rows), len(self.columns)))
        for at, index in enumerate(rows):
            diagonal = range(0, side * side, side + 1) if side else range(at, at + 1)
            with located(self.file.path, self.cells.rows[index].line):
                values[at] = self._read_row(self.cells.of(index), diagonal)
        return values

    def _read_row(self, cells: list[str], diagonal: range) -> list[float]:
        absent = [at for at, place in enumerate(self.columns) if place >= len(cells)]
        if len(cells) > self.cells.width or any(at not in diagonal for at in absent):
            found = len(cells) - self.cells.width + len(self.columns)
            raise InputError(f"expected {len(self.columns)} weights but found {found}")
        weights = []
        for at, place in enumerate(self.columns):
            cell = cells[place] if place < len(cells) else ""
            if at in diagonal and NO_WEIGHT.fullmatch(cell):
                weights.append(np.nan)
            elif not cell:
                raise InputError("a weight is missing; only the diagonal may be blank, so write 0")
            else:
                weights.append(0 if DASH.fullmatch(cell) else read_weight(cell, self.cells.style))
        return weights

    def _first_column(self, rows: range) -> list[str]:
        return [next(iter(self.cells.of(index)), "") for index in rows]

    def _numbers_its_columns(self) -> bool:
        """In the first row, as pandas does."""
        first = self.cells.of(0)
        has_corner = not table.is_number(first[0])
        labels = [cell for cell in first[has_corner:] if not TOTAL.match(cell)]
        below = len(self.rows) - 1
        if not below or not labels or not counts_up(labels):
            return False
        if matrix_side(len(labels)) or len(labels) < len(first[has_corner:]):
            return True
        if has_corner and not NO_WEIGHT.fullmatch(first[0]):
            return self._first_column(self.rows[1 : len(labels) + 1]) == labels
        if has_corner:
            return below >= len(labels) and not self._corner_is_on_the_diagonal(labels)
        if below == len(labels):
            return not self._has_totals(self.rows)
        return below == len(labels) + 1 and self._has_totals(self.rows[1:])

    def _corner_is_on_the_diagonal(self, labels: list[str]) -> bool:
        """A blank diagonal also leaves the first cell blank. Labels would recur beside the rows."""
        rows = enumerate(islice(self.cells, len(labels) + 1))
        is_blank = all(NO_WEIGHT.fullmatch("".join(cells[at : at + 1])) for at, cells in rows)
        beside = self._first_column(self.rows[1 : len(labels) + 1])
        if is_blank and beside == labels and labels[0] == "1":
            self.file.warn(
                "the first row and column were read as labels; if they are weights, "
                "write 0 in the first cell"
            )
        return is_blank and beside != labels and not any(map(_is_word, beside))

    def _has_totals(self, rows: range) -> bool:
        try:
            return find_totals(self.values(rows)) is not None
        except InputError:
            return False

    def _names_its_rows(self, names: list[str]) -> bool:
        labels = self._first_column(self.rows[:SAMPLE_ROWS])
        others = len(self.columns) - 1
        is_square = len(self.rows) == others
        may_be_weights = abs(len(self.rows) - others) <= 1 or bool(matrix_side(others))
        if all(map(_is_word, labels)):
            return may_be_weights
        if is_square and names[:1] == [""]:
            return True
        # Numbers beside the rows need a header with a corner, and must not be a list's ids.
        has_corner = len(names) == self.cells.width and not table.is_number(names[0])
        if not has_corner or not (self.has_top_labels or self.cells.width > 4):
            return False
        is_matrix = is_square or self.has_top_labels or self.names_last_column_total
        return may_be_weights and (not names[0] or (is_matrix and counts_up(labels)))

    def _order_columns_as_rows(self, name_at: dict[int, str]) -> None:
        size = len(self.columns) - self.names_last_column_total
        place_of = {name_at.get(place): place for place in self.columns[:size]}
        if len(place_of) == size == len(self.rows):
            labels = self._first_column(self.rows)
            if place_of.keys() == set(labels):
                self.columns[:size] = [place_of[label] for label in labels]
