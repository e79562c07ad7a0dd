"""A file that was given to the wrong option, such as a traffic matrix to --flows.

Many tables can be read as more than one kind, so another option is named only on evidence.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import isclose
from pathlib import Path

from ....golden_model.errors import InputError
from ...settings.units import read_numeral
from . import table
from .flow_values import COLUMNS, find_columns
from .layouts import formats_of_width
from .marks import marked_flow_format, marked_matrix_format
from .table import Row
from .text import MAX_LINE_CHARACTERS

_KINDS = {
    "--flows": "a list of flows or a job",
    "--workload": "a size distribution",
    "--pattern": "a traffic matrix",
}
_ADVICE_OF_A_FLAG = re.compile(r"; [^;']*(?<= )--[a-z].*")


@contextmanager
def naming_the_right_option(path: Path, option: str, head: Sequence[Row]) -> Iterator[None]:
    """Mend the advice of a refusal, if the file's first rows belong to another option."""
    try:
        yield
    except InputError as error:
        options = list(_fitting_options(head))
        if not options or option in options:
            raise
        # The flags of this option would only force a wrong reading.
        before, name, cause = str(error).partition(str(path))
        raise InputError(
            f"{before}{name}{_ADVICE_OF_A_FLAG.sub('', cause)}; the file looks like "
            f"{_KINDS[options[0]]}, which goes to {options[0]}"
        ) from None


def _fitting_options(head: Sequence[Row]) -> Iterator[str]:
    rows = [Row(line, text[:MAX_LINE_CHARACTERS].strip()) for line, text in head]
    rows = [row for row in rows if not table.is_comment(row.text)]
    if marked_flow_format(rows):
        yield "--flows"
    if marked_matrix_format(rows):
        yield "--pattern"
    separator = table.find_separator(rows[:30])
    first = next((at for at, row in enumerate(rows) if table.is_data(row, separator)), len(rows))
    above = rows[:first]
    if any(len(find_columns(table.header_cells(row, separator))) == len(COLUMNS) for row in above):
        # The bytes of its flows are also the weights of their pairs.
        yield from ("--flows", "--pattern")
    numbers = [_numbers(row, separator) for row in rows[first:]]
    width = len(numbers[0]) if numbers else 0
    is_counted = any(table.lone_number(row, separator) for row in above)
    if is_counted and formats_of_width(width, counted=True):
        yield "--flows"
    if width and len(numbers) > 1 and all(len(row) == width for row in numbers):
        if _is_cumulative(numbers):
            yield "--workload"
        if _is_matrix(numbers):
            yield "--pattern"


def _numbers(row: Row, separator: str) -> list[float]:
    """None at all if a cell is no number."""
    numerals = list(map(read_numeral, table.split_cells(row.text, separator)))
    try:
        return [float(n.value(distrust="")) for n in numerals if n] if all(numerals) else []
    except InputError:
        return []


def _is_cumulative(rows: list[list[float]]) -> bool:
    sizes, shares = ([row[at] for row in rows] for at in (0, -1))
    rises = sizes == sorted(sizes) and shares == sorted(shares) and shares[0] < shares[-1]
    has_unused_middle = len(rows[0]) == 3 and all(row[1] == 1 for row in rows)
    ends = any(isclose(shares[-1], total, rel_tol=1e-3) for total in (1, 100))
    return rises and (len(rows[0]) == 2 or (has_unused_middle and ends))


def _is_matrix(rows: list[list[float]]) -> bool:
    """A square with an empty diagonal, or a list of pairs whose shares add up to 1."""
    width = len(rows[0])
    if width == len(rows) > 2 and not any(row[at] for at, row in enumerate(rows)):
        return True
    has_ids = all(value.is_integer() for row in rows for value in row[:-1])
    shares = [row[-1] for row in rows]
    return width == 3 and has_ids and max(shares) < 1 and isclose(sum(shares), 1, rel_tol=1e-3)
