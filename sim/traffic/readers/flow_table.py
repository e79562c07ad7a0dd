"""Flow lists in text: our CSV, and those of HPCC, ConWeave, htsim and opera-sim."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ...units import TIME_UNITS_PS, parse_count
from . import htsim, table
from .flow_values import FLOW, Flow, FlowRules, find_columns, read_header, unit_unknown
from .spool import Records
from .table import SPACES, Columns, Row
from .text import Block, error_at, excerpt, located, read_blocks


class _Layout(NamedTuple):
    width: int
    places: tuple[int, ...]
    time_unit: str


_LAYOUTS = {
    "csv": _Layout(4, (0, 1, 2, 3), "ns"),
    "opera": _Layout(4, (0, 1, 2, 3), "ns"),
    "hpcc": _Layout(6, (0, 1, 4, 5), "s"),
    "conweave": _Layout(5, (0, 1, 3, 4), "s"),
}
_HEAD_BLOCKS = 2
_ROWS_READ_SINGLY = 64
_COUNTED_FORMATS = {6: "hpcc", 5: "conweave"}
_LINE_WITHOUT_A_DIGIT_FIRST = re.compile(r"\n(?![0-9])")


class TextFlows:
    """Recognises the layout from the first rows, then reads block by block."""

    def __init__(
        self, path: Path, rules: FlowRules, unit_ps: int | None, flow_format: str | None
    ) -> None:
        self.path = path
        self.rules = rules
        self.warnings: list[str] = []
        self.format = flow_format or ""
        self.unit_is_assumed = False
        self._unit_ps = unit_ps
        self._columns = Columns(SPACES, 0, ())
        self._header_text: str | None = None
        self._count: tuple[Row, int] | None = None
        self._first_line = 0

    def batches(self) -> Iterator[Records]:
        blocks = read_blocks(self.path)
        first_blocks = list(islice(blocks, _HEAD_BLOCKS))
        self._recognise(table.take_head(chain.from_iterable(map(table.rows_of, first_blocks))))
        flows = 0
        for block in chain(first_blocks, blocks):
            lines, texts = self._flow_rows(block)
            wanted = self._count[1] - flows if self._count else len(texts)
            if texts[:wanted]:
                yield self._convert(lines[:wanted], texts[:wanted])
            if self._count and len(texts) > wanted:
                row, count = self._count
                self.warnings.append(
                    f"{self.path}, line {lines[wanted]}: this line and the rest are ignored, "
                    f"because line {row.line} counts {count:,} flows"
                )
                return
            flows += len(texts)
        if self._count and flows < self._count[1]:
            row, count = self._count
            cause = f"counts {count:,} flows, but {flows:,} follow; is the file cut short?"
            raise error_at(self.path, row.line, cause)

    def _recognise(self, head: list[Row]) -> None:
        if not head:
            raise InputError(f"{self.path}: no flows; the file is empty")
        if self.format == "htsim" or (not self.format and htsim.is_htsim(head)):
            self._recognise_htsim(head)
            return
        separator = table.find_separator(head)
        first = _find_first_flow(head, separator)
        for row in head[:first]:
            if cell := table.lone_number(row, separator):
                self._set_count(row, cell)
        if not self._recognise_header(head, first, separator):
            self._recognise_by_width(head, first, separator)
        sample = list(self._sample(head))
        cells = (cell for row in sample for cell in row)
        style = table.find_number_style(separator, cells, (row[2] for row in sample))
        self.rules = replace(self.rules, style=style)

    def _sample(self, head: list[Row]) -> Iterator[list[str]]:
        for row in head:
            cells = table.split_cells(row.text, self._columns.separator)
            is_flow = row.line >= self._first_line and not table.is_comment(row.text)
            if is_flow and len(cells) > max(self._columns.places):
                yield [cells[place] for place in self._columns.places]

    def _recognise_htsim(self, head: list[Row]) -> None:
        self.format = "htsim"
        self._assume_unit("ps")
        self._first_line = head[-1].line + 1
        for row in head:
            if htsim.is_connection(row.text):
                self._first_line = row.line
                return
            if count := htsim.stated_count(row.text):
                self._set_count(row, count)
            elif htsim.has_failures(row.text):
                self.warnings.append(f"{self.path}, line {row.line}: htsim's failures are ignored")
        raise InputError(f"{self.path}: no flows like htsim's '0->1 start 0 size 1000'")

    def _recognise_header(self, head: list[Row], first: int, separator: str) -> bool:
        index = _find_header(head, first, separator)
        if index is None:
            return False
        row = head[index]
        names = table.header_cells(row, separator)
        if self.format not in ("", "csv") and len(find_columns(names)) < 4:
            return False
        self._header_text, self._first_line = row.text, row.line + 1
        for below in head[index + 1 : index + 2]:
            units = table.header_cells(below, separator)
            if table.is_units_row(units):
                names, self._first_line = table.with_units(names, units), below.line + 1
        if not self.format and self._count:
            self.format = _COUNTED_FORMATS.get(len(names), "")
        elif not self.format and table.is_comment(row.text) and separator == SPACES:
            self.format = "opera" if len(names) == _LAYOUTS["opera"].width else ""
        self.format = self.format or "csv"
        if self.format == "csv":
            # Our CSV has no count: a lone number is a title above the header, an error below.
            self._count = None
        elif self._count:
            self._first_line = max(self._first_line, self._count[0].line + 1)
        with located(self.path, row.line):
            header = read_header(names)
            self._unit_ps = self._unit_ps or header.unit_ps
            if not self._unit_ps and self.format == "csv":
                raise unit_unknown(names[header.places[-1]])
        self._columns = Columns(separator, len(names), header.places)
        self.rules = replace(self.rules, unit_bytes=header.unit_bytes)
        self._assume_unit(_LAYOUTS[self.format].time_unit)
        return True

    def _recognise_by_width(self, head: list[Row], first: int, separator: str) -> None:
        if first == len(head):
            raise InputError(
                f"{self.path}: no flows; expected the header src,dst,bytes,start_ns and rows of "
                f"numbers, but line {head[0].line} is {excerpt(head[0].text)}"
            )
        rows = [row for row in head[first:] if not table.is_comment(row.text)]
        counted = rows[: self._count[1]] if self._count else rows
        filled = table.filled_columns([table.split_cells(row.text, separator) for row in counted])
        with located(self.path, rows[0].line):
            self.format = self.format or self._format_of_width(len(filled), separator)
            layout = _LAYOUTS[self.format]
            if len(filled) < layout.width or (len(filled) > layout.width and self.format != "csv"):
                raise InputError(
                    f"found {len(filled)} columns, but --flow-format {self.format} "
                    f"has {layout.width}"
                )
        places = tuple(filled[place] for place in layout.places)
        self._columns = Columns(separator, filled[-1] + 1, places)
        self._first_line = self._count[0].line + 1 if self._count else rows[0].line
        self._assume_unit(layout.time_unit)

    def _format_of_width(self, width: int, separator: str) -> str:
        if self._count and width in _COUNTED_FORMATS:
            return _COUNTED_FORMATS[width]
        if width == 4 and not self._count:
            return "opera" if separator == SPACES else "csv"
        if width < 4:
            raise InputError(
                f"found {width} columns, but a flow needs src, dst, bytes and start_ns; "
                "a size distribution goes to --workload"
            )
        choices = " or ".join(filter(None, [_COUNTED_FORMATS.get(width), "csv"]))
        raise InputError(
            f"{width} columns without names are ambiguous; add a header, or give --flow-format "
            f"{choices} (csv takes the first four as src, dst, bytes and start_ns)"
        )

    def _set_count(self, row: Row, cell: str) -> None:
        with located(self.path, row.line):
            count = parse_count(re.sub(r"(?<=\d)[.,](?=\d{3}\b)", "", cell))
            if count < 1:
                raise InputError(f"the count of flows is {cell}")
        self._count = row, count

    def _assume_unit(self, unit: str) -> None:
        self.unit_is_assumed = not self._unit_ps
        self.rules = replace(self.rules, unit_ps=self._unit_ps or TIME_UNITS_PS[unit])

    def _flow_rows(self, block: Block) -> tuple[Sequence[int], list[str]]:
        """The lines of a block that should each hold a flow, and their numbers."""
        above = max(self._first_line - block.first_line, 0)
        block = Block(block.first_line + above, block.lines[above:])
        if not _LINE_WITHOUT_A_DIGIT_FIRST.search("\n" + "\n".join(block.lines)):
            return range(block.first_line, block.first_line + len(block.lines)), block.lines
        rows = [
            row
            for row in table.rows_of(block)
            if not table.is_comment(row.text)
            and row.text != self._header_text
            and not (self.format == "htsim" and htsim.is_declaration(row.text))
        ]
        return [row.line for row in rows], [row.text for row in rows]

    def _convert(self, lines: Sequence[int], texts: list[str]) -> Records:
        """Convert in bulk; halve what fails, so that only the rows near an odd one go singly."""
        is_htsim = self.format == "htsim"
        pick = htsim.pick if is_htsim else self._columns.pick

        def read_row(index: int) -> Flow:
            try:
                return self.rules.read_exactly(pick(texts[index]))
            except InputError as error:
                raise error_at(self.path, lines[index], error) from None

        try:
            columns = htsim.load_doubles(texts) if is_htsim else self._load_doubles(texts)
        except ValueError:
            if len(texts) <= _ROWS_READ_SINGLY:
                return np.array(list(map(read_row, range(len(texts)))), FLOW)
            halves = slice(len(texts) // 2), slice(len(texts) // 2, None)
            return np.concatenate([self._convert(lines[half], texts[half]) for half in halves])
        return self.rules.read_doubles(columns, read_row)

    def _load_doubles(self, texts: list[str]) -> list[np.ndarray]:
        """Parse plain rows in bulk. Raises ValueError if any row needs a closer look."""
        separator, width, places = self._columns
        style = self.rules.style
        if style.decimal_mark == "," or "." in style.distrust:
            text = "\n".join(texts)
            if "." in text or "," in style.distrust + separator:
                raise ValueError("a point may mark thousands")
            texts = text.replace(",", ".").split("\n")
        if separator != SPACES:
            width = texts[0].count(separator) + 1
        fields = [(str(place), "f8" if place in places else "U1") for place in range(width)]
        delimiter = None if separator == SPACES else separator
        rows = np.loadtxt(texts, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        beyond = range(self._columns.width, width)
        if len(rows) != len(texts) or any((rows[str(place)] != "").any() for place in beyond):
            raise ValueError("an open quote, or a value without a column")
        return [rows[str(place)] for place in places]


def _find_first_flow(head: list[Row], separator: str) -> int:
    """The index of the first row of data. A few numbers above a full header are a title."""
    first = len(head)
    for index, row in enumerate(head):
        if table.is_data(row, separator):
            first = min(first, index)
            if len(table.split_cells(row.text, separator)) >= 4:
                break
        elif first < index and len(find_columns(table.split_cells(row.text, separator))) == 4:
            first = len(head)
    return first


def _find_header(head: list[Row], first: int, separator: str) -> int | None:
    """The index of the row that names the columns, even if it names them wrongly."""
    widths = {len(table.split_cells(row.text, separator)) for row in head[first : first + 5]}
    candidates = []
    for index, row in enumerate(head[:first]):
        names = table.header_cells(row, separator)
        places = find_columns(names)
        known, fits = len(places), len(names) in widths
        if table.is_comment(row.text):
            is_header = fits and (known == 4 or (known == 3 and places.get("src") == 0))
        elif separator == SPACES:
            is_header = known == 4 or (fits and known >= 2)
        else:
            is_header = known >= 2 or (fits and all(names) and index == first - 1)
        if is_header:
            candidates.append((not table.is_comment(row.text) and known == 4, known, index))
    return max(candidates)[-1] if candidates else None
