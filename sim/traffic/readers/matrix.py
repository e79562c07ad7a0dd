"""Traffic matrices: N × N weights, or a list of pairs as netbench has it."""

import re
from itertools import chain, islice
from math import isclose
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from . import table
from .flow_values import FlowRules, find_columns
from .table import Columns, NumberStyle, Row
from .text import error_at, excerpt, located, read_blocks

_MAX_CHARACTERS = 200_000_000
_SAMPLE_ROWS = 30
_WEIGHT_WORDS = {"weight", "share", "pdf", "probability", "fraction", "bytes", "demand", "rate"}
_PAIR_COLUMNS = {4: (1, 2, 3), 3: (0, 1, 2)}
"""By the width of a list without a header: where the source, destination and weight are."""


class Matrix(NamedTuple):
    shares: Floats
    """[src ToR, dst ToR] They add up to 1, and are 0 within a rack."""
    description: str
    warnings: tuple[str, ...]


def read_matrix(path: Path, tors: int, hosts_per_tor: int) -> Matrix:
    file = _MatrixFile(path, FlowRules(tors, hosts_per_tor))
    places = file.pair_columns()
    weights = file.read_pairs(places) if places else file.read_square()
    within_racks = weights.trace()
    np.fill_diagonal(weights, 0)
    if not weights.any():
        raise InputError(f"{path}: no weight between two different ToRs")
    if within_racks:
        share = within_racks / (within_racks + weights.sum())
        file.warnings.append(f"{path}: {share:.1%} of the weight is within racks, and is left out")
    kind = "a list of pairs" if places else "a matrix with a row for each source"
    description = f"{path} ({kind}; {np.count_nonzero(weights):,} pairs of ToRs)"
    return Matrix(weights / weights.sum(), description, tuple(file.warnings))


class _MatrixFile:
    def __init__(self, path: Path, rules: FlowRules) -> None:
        self.path, self.rules = path, rules
        self.warnings: list[str] = []
        rows = table.rows_of(read_blocks(path, max_characters=_MAX_CHARACTERS))
        head = table.take_head(rows)
        uncommented = (row for row in head if not table.is_comment(row.text))
        self.separator = table.find_separator(list(islice(uncommented, _SAMPLE_ROWS)))
        data = (at for at, row in enumerate(head) if table.is_data(row, self.separator))
        first = next(data, None)
        if first is None:
            found = f"line {head[0].line} is {excerpt(head[0].text)}" if head else "it is empty"
            raise InputError(f"{path}: no rows of weights; {found}")
        self.preamble = head[:first]
        self.rows = [row for row in chain(head[first:], rows) if not table.is_comment(row.text)]
        self.sample = [self._cells(row) for row in self.rows[:_SAMPLE_ROWS]]
        self.width = max(map(len, self.sample))
        self.style = table.find_number_style(self.separator, chain(*self.sample), ())
        self.has_top_labels = self._numbers_its_columns()
        self.has_side_labels = self._names_its_rows()

    def _cells(self, row: Row) -> list[str]:
        return table.split_cells(row.text, self.separator)

    def pair_columns(self) -> tuple[int, ...] | None:
        """Where a list has its source, destination and weight; None for a square of weights."""
        for row in reversed(self.preamble):
            names = table.header_cells(row, self.separator)
            ends = find_columns(names)
            if {"src", "dst"} <= ends.keys() and len(names) == self.width:
                words = [set(table.words_of(name)) for name in names]
                weights = [at for at, name in enumerate(words) if name & _WEIGHT_WORDS]
                if len(weights) != 1:
                    cause = "a list of pairs needs one column of weights; name it weight"
                    raise error_at(self.path, row.line, cause)
                return ends["src"], ends["dst"], weights[0]
        if self.width not in _PAIR_COLUMNS or self.has_top_labels or self.has_side_labels:
            return None
        return _PAIR_COLUMNS[self.width] if self._lists_pairs() else None

    def _lists_pairs(self) -> bool:
        """Of a table without names, which is as wide as a list of pairs."""
        if len(self.rows) > self.width:
            return True
        values = np.array([self._weights(row, self._cells(row), self.width) for row in self.rows])
        has_ids, shares = (values[:, :-1] % 1 == 0).all(), values[:, -1]
        is_square = len(self.rows) == self.width
        adds_up = isclose(shares.sum(), 1, rel_tol=1e-3)
        if has_ids and adds_up and (not is_square or shares.max() < 1):
            return True
        if not is_square:
            self._warn("read as a list of pairs; if it is a matrix, it is cut short")
        elif has_ids and values.trace():
            self._warn("read as a matrix; if it lists pairs, add a header that names src and dst")
        return not is_square

    def _numbers_its_columns(self) -> bool:
        """In the first row, as pandas does."""
        labels = self.sample[0][1:] if self.sample[0][0] == "" else self.sample[0]
        counts_up = any(labels == [str(first + n) for n in range(len(labels))] for first in (0, 1))
        return counts_up and len(self.rows) == len(labels) + 1

    def _names_its_rows(self) -> bool:
        above = [table.header_cells(row, self.separator) for row in self.preamble[-1:]]
        headers = self.sample[:1] if self.has_top_labels else above
        has_corner = any(names[:1] == [""] for names in headers)
        has_words = not any(table.is_number(cells[0]) for cells in self.sample)
        return (has_corner or has_words) and len(self.rows) - self.has_top_labels == self.width - 1

    def _warn(self, cause: str) -> None:
        self.warnings.append(f"{self.path}: {cause}")

    def read_pairs(self, places: tuple[int, ...]) -> Floats:
        weights = np.zeros((self.rules.tors, self.rules.tors))
        columns = Columns(self.separator, self.width, places)
        for row in self.rows:
            with located(self.path, row.line):
                if re.match(r"\W*(grand )?(total|sum)\b", row.text, re.IGNORECASE):
                    raise InputError("a row of totals is not a pair; remove it")
                src, dst, weight = columns.pick(row.text)
                pair = self.rules.tor(src, "src"), self.rules.tor(dst, "dst")
                weights[pair] += _weight(weight, self.style)
        return weights

    def read_square(self) -> Floats:
        rows, labels = self.rows[self.has_top_labels :], int(self.has_side_labels)
        size, (tors, hosts_per_tor) = len(rows), (self.rules.tors, self.rules.hosts_per_tor)
        with located(self.path, rows[-1].line):
            if size != self.width - labels:
                raise InputError(f"{size} rows of {self.width - labels} weights are not a square")
            self.rules.check_host(size - 1, "row")
        if size < self.rules.hosts:
            self._warn(f"the matrix covers only the first {size} of {self.rules.hosts}; see --tors")
        weights = np.zeros((tors, tors))
        dst = np.arange(size) // hosts_per_tor
        for src, row in enumerate(rows):
            values = self._weights(row, self._cells(row)[labels:], size)
            weights[src // hosts_per_tor] += np.bincount(dst, values, tors)
        return weights

    def _weights(self, row: Row, cells: list[str], count: int) -> list[float]:
        with located(self.path, row.line):
            if len(cells) != count:
                raise InputError(f"expected {count} weights but found {len(cells)}")
            return [_weight(cell, self.style) for cell in cells]


def _weight(cell: str, style: NumberStyle) -> float:
    point_is_decimal = style.decimal_mark == "." and "." not in style.distrust
    if point_is_decimal and table.PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    return float(style.read(cell, "weight", {"%": 1}, 1))
