"""The cells of a traffic matrix that is a table: its rows, and the marks that are no weights."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

from ....golden_model.errors import InputError
from . import table
from .matrix_file import MatrixFile
from .table import SPACES, Row
from .text import MAX_LINE_CHARACTERS, excerpt

SAMPLE_ROWS = 30
_MOST_EMPTY_COLUMNS = 20
DASH = re.compile(r"[-\u2010-\u2015\u2212]+")
"""A spreadsheet may show any zero as a dash."""
NO_WEIGHT = re.compile(rf"|{DASH.pattern}|[x×*./\\]|nan|#?n/?a|null|none", re.IGNORECASE)
"""What people and programs put on the diagonal."""
TOTAL = re.compile(
    r"\W*(?:(?:grand|row|col|column)[ _]?)?(?:(?:total|sum)s?(?![^\W\d_])|(?:all|[Σ∑])\W*$)",
    re.IGNORECASE,
)
"""How the label of a row or a column of totals begins."""


def counts_up(labels: Sequence[str]) -> bool:
    return any(list(labels) == [str(first + n) for n in range(len(labels))] for first in (0, 1))


class Cells:
    """`rows` is the table, without the rows that are labelled as totals."""

    def __init__(self, file: MatrixFile) -> None:
        rows = table.rows_of(file.blocks)
        head = table.take_head(rows)
        self.separator = _find_separator(head)
        first = self._find_first_row(head)
        if first is None:
            found = f"line {head[0].line} is {excerpt(head[0].text)}" if head else "it is empty"
            raise InputError(f"{file.path}: no rows of weights; {found}")
        self.preamble = head[:first]
        body = [row for row in chain(head[first:], rows) if not table.is_comment(row.text)]
        # A pivot table has "Sum of bytes" in its corner, before the numbers of the columns.
        numbering = [cell for cell in self._split(body[0])[1:] if not TOTAL.match(cell)]
        header = body[0] if counts_up(numbering) else None
        self.rows = [row for row in body if row is header or not self._is_total(row)]
        if not self.rows:
            raise InputError(f"{file.path}: no rows of weights, only totals")
        self.has_labelled_totals = len(self.rows) < len(body)
        self._drop_empty_columns_on_the_left()
        self._has_gaps = self._diagonal_is_a_gap()
        sample = list(islice(self, SAMPLE_ROWS))
        self.width = max(map(len, sample))
        numbers = chain.from_iterable(cells[: table.SAMPLE_ROWS] for cells in sample)
        self.style = table.find_number_style(self.separator, numbers, ())

    def __iter__(self) -> Iterator[list[str]]:
        return map(self.of, range(len(self.rows)))

    def of(self, index: int) -> list[str]:
        cells = self._split(self.rows[index])
        return [*cells[:index], "", *cells[index:]] if self._has_gaps else cells

    def _split(self, row: Row) -> list[str]:
        return table.split_cells(row.text, self.separator)

    def _find_first_row(self, head: list[Row]) -> int | None:
        rows = [row for row in head if not table.is_comment(row.text)]
        for row, below in pairwise([*rows, Row(0, "")]):
            if table.is_data(row, self.separator) or self._has_marks_for_zeros(row, below):
                return head.index(row)
        return None

    def _has_marks_for_zeros(self, row: Row, below: Row) -> bool:
        """Such a row may hold as few numbers as a title does."""
        upper, lower = self._split(row), self._split(below)
        others = [cell for cell in upper[1:] if not table.is_number(cell)]
        if len(upper) == len(lower) and len(others) > 1 and all(map(DASH.fullmatch, others)):
            underlines_header = self.separator == "|" or "--" in row.text
            return len(others) < len(upper) - 1 or not underlines_header
        # A diagonal begins in the first column or beside a label, and goes on in the row below.
        if self.separator != SPACES:
            lower += [""] * (len(upper) - len(lower))
        return any(
            NO_WEIGHT.fullmatch(upper[at])
            and NO_WEIGHT.fullmatch(lower[at + 1])
            and any(map(table.is_number, upper[at + 1 :]))
            and table.is_number(lower[at])
            for at in range(min(2, len(upper) - 1, len(lower) - 1))
        )

    def _is_total(self, row: Row) -> bool:
        label = row.text[:100].strip(f"{self.separator} \t").partition(self.separator)[0]
        return bool(TOTAL.match(label))

    def _drop_empty_columns_on_the_left(self) -> None:
        empty = re.compile(rf'^ *(?:"" *)?{re.escape(self.separator)}')
        for _ in range(_MOST_EMPTY_COLUMNS):
            if self.separator == SPACES or not all(empty.match(row.text) for row in self.rows):
                return
            self.preamble = [Row(line, empty.sub("", text)) for line, text in self.preamble]
            self.rows = [Row(line, empty.sub("", text)) for line, text in self.rows]

    def _diagonal_is_a_gap(self) -> bool:
        """In columns lined up by spaces, the first row then begins late and the last ends early."""
        if self.separator != SPACES or len(self.rows) != len(self._split(self.rows[0])) + 1:
            return False
        words = [list(re.finditer(r"\S+", row.text.expandtabs())) for row in self.rows]
        begins_late = all(words[0][0].start() > row[0].end() for row in words[1:])
        return begins_late and all(words[-1][-1].end() < row[-1].start() for row in words[:-1])


def _find_separator(head: list[Row]) -> str:
    rows = islice((row for row in head if not table.is_comment(row.text)), SAMPLE_ROWS)
    sample = [Row(line, text[:MAX_LINE_CHARACTERS]) for line, text in rows]
    separator = table.find_separator(sample)
    if separator == SPACES or any(separator in row.text for row in sample):
        return separator
    # No row has two numbers, as in a matrix of two ToRs with a blank diagonal.
    return next((mark for mark in ",\t" if any(mark in row.text for row in sample)), SPACES)
