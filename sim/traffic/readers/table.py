"""Tables of numbers as people save them: separators, comments, titles, headers, decimal marks."""

import csv
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import filterfalse
from typing import NamedTuple

from ....golden_model.errors import InputError
from ...settings.units import SIZE_SPELLINGS, TIME_SPELLINGS, Numeral, read_numeral
from .text import MAX_LINE_CHARACTERS, Block, excerpt

SPACES = " "
"""As a separator, any run of spaces and tabs."""
SAMPLE_ROWS = 500
"""A table's layout is recognised from this many rows."""

_COMMENT_END_ROWS = 20
_SEPARATORS = (";", ",", "\t", "|", SPACES)
_SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_COMMENT_MARK = rf"(?:(?!{_SPREADSHEET_ERROR})#|//)"
_COMMENT = re.compile(rf'\s*"?(?:{_COMMENT_MARK}+|%+(?![,;\t]))')
_TRAILING_COMMENT = re.compile(rf"(?:(?<=[\d%])\s*{_COMMENT_MARK}|\s#\s)")
_EMPTY = re.compile(r"""[\s,;|"]*|\s*```\w*\s*|"?sep=.[\s,;"]*|[\s|:+]*[-=]{3}[-=\s|:+]*""")
_FAILED_NUMBER = re.compile(rf"[+-]?(?:nan|inf|infinity)|n/?a|null|{_SPREADSHEET_ERROR}", re.I)
# Atomic groups, since Debian 12's Python 3.11.2 gets the possessive repeat of a group wrong.
_OPEN_QUOTE = re.compile(
    r'^(?![ \t]*[#/%])(?>(?:[^"\n]++|"[^"\n]*+")*)(?<![^\s,;|"])"', re.MULTILINE
)
_BROKEN_ROW = re.compile(
    rf'(?={_OPEN_QUOTE.pattern})(?>(?:[^"\n]++|"[^"]*+"(?=[\s,;|"]))*)$', re.MULTILINE
)
PLAIN_NUMBER = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,20})?(?:[eE](?:-[0-9]|\+?[0-2]?)[0-9])?")
_YEAR = re.compile(r"(19|20)\d\d")
_UNIT_WORDS = {*SIZE_SPELLINGS, *TIME_SPELLINGS, "%", "percent", "packets", "id", "unit", "units"}


class Row(NamedTuple):
    line: int
    text: str


def with_whole_rows(blocks: Iterable[Block]) -> Iterator[Block]:
    """A row with line breaks in quoted cells becomes one line, and its other lines empty ones."""

    def join(row: re.Match[str]) -> str:
        is_row = len(row[0]) <= MAX_LINE_CHARACTERS
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n") if is_row else row[0]

    held = None
    for block in blocks:
        line, text = Block(held.first_line, held.text + block.text) if held else block
        held = None
        if '"' in text:
            text = _BROKEN_ROW.sub(join, text)
            if unclosed := _OPEN_QUOTE.search(text, max(len(text) - MAX_LINE_CHARACTERS, 0)):
                text, rest = text[: unclosed.start()], text[unclosed.start() :]
                held = Block(line + text.count("\n"), rest)
        yield Block(line, text)
    if held:
        yield held


def rows_of(blocks: Iterable[Block]) -> Iterator[Row]:
    """The lines that hold something, comments among them."""
    for block in with_whole_rows(blocks):
        for line, text in enumerate(block.lines, block.first_line):
            if not _EMPTY.fullmatch(text):
                yield Row(line, text)


def holds_cells(text: str) -> bool:
    return not _EMPTY.fullmatch(text) and not is_comment(text)


def take_head(rows: Iterator[Row]) -> list[Row]:
    """Take the rows from which a layout is recognised. Of a long comment, only the ends count."""
    head: list[Row] = []
    comment_end: deque[Row] = deque(maxlen=_COMMENT_END_ROWS)
    comment_rows = 0
    for row in rows:
        comment_rows = comment_rows + 1 if is_comment(row.text) else 0
        if comment_rows > _COMMENT_END_ROWS:
            comment_end.append(row)
            continue
        head += [*comment_end, row]
        comment_end.clear()
        if len(head) >= SAMPLE_ROWS:
            break
    return head


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def split_cells(text: str, separator: str) -> list[str]:
    """The cells of a line, trimmed, without a trailing comment or trailing empty cells."""
    cells = _all_cells(text, separator)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _all_cells(text: str, separator: str) -> list[str]:
    if "#" in text or "//" in text:
        marks = (mark.start() for mark in _TRAILING_COMMENT.finditer(text))
        text = text[: next((at for at in marks if text.count('"', 0, at) % 2 == 0), len(text))]
    if separator == SPACES:
        # A no-break space between digits groups thousands.
        cells = re.findall(r'"[^"]*"(?!\S)|(?:\S|(?<=\d)[\xa0\u202f](?=\d{3}\b))+', text)
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            # A cell is too long for the csv module. It gets its error when it is read.
            cells = text.split(separator)
    else:
        cells = text.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def find_separator(rows: Sequence[Row]) -> str:
    """The separator that cuts the most rows into the same number of numeric cells."""
    texts = [row.text for row in rows if not is_comment(row.text)]

    def score(separator: str) -> float:
        mark = r"\s" if separator == SPACES else re.escape(separator)
        by_width: dict[int, float] = defaultdict(float)
        for text in texts:
            cells = _all_cells(text, separator) if re.search(mark, text) else []
            filled = list(filter(None, cells))
            if len(filled) > 1:
                # Rows of words, such as a header, only break ties.
                by_width[len(cells)] += sum(map(is_number, filled)) / len(filled) + 0.01
        return max(by_width.values(), default=0)

    return max(_SEPARATORS, key=score)


def is_number(cell: str) -> bool:
    return bool(
        PLAIN_NUMBER.fullmatch(cell) or read_numeral(cell) or _FAILED_NUMBER.fullmatch(cell)
    )


def is_data(row: Row, separator: str) -> bool:
    """Tell data from a title. A row with one spoilt cell is data, so that it gets its error."""
    cells = split_cells(row.text, separator)
    if is_comment(row.text) or len(cells) < 2:
        return False
    filled = list(filter(None, cells))
    numbers = sum(map(is_number, filled))
    if 2 * numbers == len(filled):
        if separator == SPACES and _YEAR.fullmatch(filled[0]):
            return False
        return is_number(filled[0]) or any(map(str.isdigit, filled[0]))
    return 2 * numbers > len(filled)


def lone_number(row: Row, separator: str) -> str | None:
    """The cell of a row that holds one number and nothing else."""
    cells = split_cells(row.text, separator)
    if len(cells) != 1 or is_comment(row.text) or not is_number(cells[0]):
        return None
    return cells[0]


def header_cells(row: Row, separator: str) -> list[str]:
    """The column names in a row or a comment, which may have a separator of its own."""
    comment = _COMMENT.match(row.text)
    text = row.text[comment.end() :] if comment else row.text
    own = next((mark for mark in (separator, *_SEPARATORS) if mark != SPACES and mark in text), "")
    if own and (own == separator or own != "\t"):
        return split_cells(text, own)
    return split_cells(re.sub(r"\s+(?=[(\[])", "", text), SPACES)


def words_of(name: str) -> list[str]:
    """The words of a column's name: both `Start (µs)` and `startUs` give start, us."""
    plain = unicodedata.normalize("NFKC", name).replace("\N{GREEK SMALL LETTER MU}", "u")
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain.replace("ToR", "Tor"))
    return re.findall(r"[^\W_]+|%", plain.lower())


def is_units_row(cells: Sequence[str]) -> bool:
    return all(word in _UNIT_WORDS for cell in cells for word in words_of(cell))


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Column names joined with the row of units below them."""
    return [" ".join([name, *units[place : place + 1]]) for place, name in enumerate(names)]


def filled_columns(table: Sequence[Sequence[str]]) -> list[int]:
    """The columns that hold something, in the rows of the commonest width."""
    widths = [len(cells) for cells in table]
    width = max(dict.fromkeys(widths), key=widths.count)
    usual = [cells for cells in table if len(cells) == width]
    return [place for place in range(width) if any(cells[place] for cells in usual)]


class Columns(NamedTuple):
    """Where the wanted cells stand in a row."""

    separator: str
    width: int
    places: tuple[int, ...]

    def pick(self, text: str) -> list[str]:
        cells = split_cells(text, self.separator)
        too_many = len(cells) > self.width
        if too_many or (len(cells) < self.width and self.separator == SPACES):
            hint = "; is there a comma inside a number?" * (too_many and self.separator == ",")
            raise InputError(
                f"expected {self.width} values but found {len(cells)} in {excerpt(text)}{hint}"
            )
        return [cells[place] if place < len(cells) else "" for place in self.places]


class NumberStyle(NamedTuple):
    """How one file means a number such as 1,234, which other files mean otherwise."""

    decimal_mark: str = "."
    distrust: str = ","

    def read(self, cell: str, what: str, units: Mapping[str, int], scale: int) -> Fraction | int:
        """The cell times `scale`, or times its own unit if it has one of `units`."""
        if cell.isdecimal() and len(cell) < 20:
            return int(cell) * scale
        if not cell:
            raise InputError(f"the {what} is missing")
        numeral = read_numeral(cell)
        if numeral is None or (numeral.unit and numeral.unit.lower() not in units):
            raise InputError(f"the {what} {excerpt(cell)} is not a number")
        value = numeral.value(self.decimal_mark, distrust=self.distrust)
        if value.numerator < 0:
            raise InputError(f"the {what} {cell} is negative")
        return value * units.get(numeral.unit.lower(), scale)


def find_number_style(separator: str, cells: Iterable[str], whole: Iterable[str]) -> NumberStyle:
    """Learn the decimal mark from `cells`, or failing that from the cells that must be whole."""
    numerals = filter(None, map(read_numeral, filterfalse(str.isdecimal, cells)))
    shown = {numeral.decimal_marks for numeral in numerals} & {".", ","}
    if not shown:
        marked = filter(None, map(read_numeral, filterfalse(str.isdecimal, whole)))
        shown = _marks_shown_by_thousands(separator, list(marked))
    if len(shown) == 1:
        return NumberStyle(shown.pop(), distrust="")
    if shown:
        return NumberStyle(".", distrust=".,")
    return NumberStyle(",", distrust=".") if separator == ";" else NumberStyle(".", distrust=",")


def _marks_shown_by_thousands(separator: str, whole: Sequence[Numeral]) -> set[str]:
    shown = {"." for numeral in whole if numeral.doubtful_mark == ","}
    pointed = [numeral.digits for numeral in whole if numeral.doubtful_mark == "."]
    # Only a spreadsheet groups thousands with points, and it separates with these two.
    if pointed and separator in ";\t":
        shown.add(",")
        # A script that prints three decimals could have written the same.
        if separator == "\t" and all(digits.endswith(".000") for digits in pointed):
            shown.add(".")
    return shown
