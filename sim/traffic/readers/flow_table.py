"""Flow lists that are tables in text, with a header or in the layout of another simulator."""

import re
from collections.abc import Iterator

import numpy as np

from ....golden_model.errors import InputError
from ...settings.units import format_time
from ..flows import MAX_TIME_PS
from . import table
from .flow_file import Count, FlowFile, RowSyntax, read_rows
from .flow_values import COLUMNS, find_columns, read_header, unit_unknown
from .layouts import choose_layout, column_names, formats_of_width
from .registry import FLOW_FORMATS
from .scan import scan
from .spool import Records
from .table import SPACES, Columns, Row
from .text import excerpt, located


def read(file: FlowFile) -> Iterator[Records]:
    flows = _Table(file)
    batches = read_rows(file, flows.syntax(), flows.first_line, flows.count)
    return add_up_gaps(file, batches) if flows.has_gaps else batches


def add_up_gaps(file: FlowFile, batches: Iterator[Records]) -> Iterator[Records]:
    """Each gap is the time since the row above, whichever host sent that."""
    now_ps = 0
    for flows in batches:
        gaps_ps = flows["start_ps"]
        if now_ps + gaps_ps.sum(dtype=float) > MAX_TIME_PS:
            limit = format_time(MAX_TIME_PS)
            advice = file.rules.time_unit_advice
            raise InputError(f"{file.path}: the gaps add up to over {limit}{advice}")
        flows["start_ps"], now_ps = now_ps + np.cumsum(gaps_ps), now_ps + int(gaps_ps.sum())
        yield flows


class _Table:
    """Finds the layout from the first rows."""

    def __init__(self, file: FlowFile) -> None:
        self.file = file
        self.separator = table.find_separator(file.head)
        first = _find_first_flow(file.head, self.separator)
        self.rows = [row for row in file.head[first:] if not table.is_comment(row.text)]
        self.count: Count | None = None
        for row in file.head[:first]:
            if cell := table.lone_number(row, self.separator):
                self.count = file.read_count(row.line, cell)
        self.first_line = self.count.line + 1 if self.count else 0
        self.header_text = ""
        self.has_gaps = False
        rows = self.rows[: self.count.flows] if self.count else self.rows
        self.cells = [table.split_cells(row.text, self.separator) for row in rows]
        index = _find_header(file.head, first, self.separator)
        self.columns = (index is not None and self._named_columns(index)) or self._bare_columns()
        places = self.columns.places
        sample = [[cells[at] for at in places] for cells in self.cells if len(cells) > max(places)]
        file.rules = file.rules.learn_style(self.separator, sample)
        if FLOW_FORMATS[file.format].unit_bytes not in (None, 1) and not file.given_unit_bytes:
            size = f"{file.rules.unit_bytes:,} B"
            file.warn(f"a packet was taken as {size} (see --size-unit), and stops are ignored")

    def syntax(self) -> RowSyntax:
        rules, columns = self.file.rules, self.columns
        prefix = re.compile(rf"\b{rules.host_prefix}(?=\d)")
        return RowSyntax(
            lambda text: scan(prefix.sub("", text) if rules.host_prefix else text, columns, rules),
            lambda line: line != self.header_text,
            lambda line: rules.read_exactly(columns.pick(line)),
        )

    def _named_columns(self, index: int) -> Columns | None:
        file, row = self.file, self.file.head[index]
        names = table.header_cells(row, self.separator)
        is_counted = bool(self.count and formats_of_width(len(names), counted=True))
        has_layout = (
            column_names(file.format) and file.format != "csv" if file.format else is_counted
        )
        if has_layout and len(find_columns(names)) < len(COLUMNS):
            self.first_line = max(self.first_line, row.line + 1)
            return None
        self.header_text, first_line = row.text, row.line + 1
        for below in file.head[index + 1 : index + 2]:
            units = table.header_cells(below, self.separator)
            if table.is_units_row(units):
                names, first_line = table.with_units(names, units), below.line + 1
        with located(file.path, row.line):
            header = read_header(names)
            file.format = file.format or self._format_with_header(row, names, is_counted)
            says_unit = file.given_unit_ps or header.unit_ps
            if not says_unit and (file.format == "csv" or not column_names(file.format)):
                raise unit_unknown(names[header.places[-1]])
        if not FLOW_FORMATS[file.format].begins_with_count:
            # A lone number is then a title above the header, and an error below it.
            self.count, self.first_line = None, 0
        self.first_line = max(self.first_line, first_line)
        self.has_gaps = header.has_gaps or "gap" in column_names(file.format)
        file.settle_units(header.unit_ps, header.unit_bytes)
        # A last column may have no name, as pandas' index has none.
        slots = row.text.count(self.separator) + 1
        is_full = self.separator != SPACES and all(len(cells) == slots for cells in self.cells)
        return Columns(self.separator, max(len(names), slots * is_full), header.places)

    def _format_with_header(self, row: Row, names: list[str], is_counted: bool) -> str:
        if is_counted:
            has_stop = any("stop" in table.words_of(name) for name in names)
            formats = formats_of_width(len(names), counted=True)
            return min(formats, key=lambda name: ("stop" in column_names(name)) != has_stop)
        is_remark = table.is_comment(row.text) and self.separator == SPACES and not self.count
        if is_remark and len(names) == len(COLUMNS):
            return "homa" if read_header(names).has_gaps else "opera"
        return "csv"

    def _bare_columns(self) -> Columns:
        file = self.file
        if not self.rows or (file.format and not column_names(file.format)):
            raise InputError(
                f"{file.path}: no flows; expected the header src,dst,bytes,start_ns and rows of "
                f"numbers, but line {file.head[0].line} is {excerpt(file.head[0].text)}"
            )
        filled = table.filled_columns(self.cells)
        with located(file.path, self.rows[0].line):
            if not file.format:
                rows = [[row[at] for at in filled] for row in self.cells if len(row) > filled[-1]]
                cells = (cell for row in rows for cell in row)
                style = table.find_number_style(self.separator, cells, ())
                file.format = choose_layout(
                    file, rows, self.separator, style, counted=bool(self.count)
                )
            names = column_names(file.format)
            if len(filled) < len(names) or (len(filled) > len(names) and file.format != "csv"):
                cause = f"--flow-format {file.format} has {len(names)}"
                raise InputError(f"found {len(filled)} columns, but {cause}")
        self.first_line = self.first_line or self.rows[0].line
        self.has_gaps = "gap" in names
        file.settle_units()
        wanted = ("src", "dst", "bytes", "packets", "start", "gap")
        places = tuple(filled[names.index(name)] for name in wanted if name in names)
        return Columns(self.separator, filled[-1] + 1, places)


def _find_first_flow(head: list[Row], separator: str) -> int:
    """The index of the first row of data. A few numbers above a full header are a title."""
    first, header_width = len(head), 0
    for index, row in enumerate(head):
        cells = table.split_cells(row.text, separator)
        # Below a header, the words of other columns may outnumber the numbers.
        fills_header = len(cells) == header_width and any(map(table.is_number, cells))
        if table.is_data(row, separator) or (fills_header and not table.is_comment(row.text)):
            first = min(first, index)
            if len(cells) >= len(COLUMNS):
                break
        elif len(find_columns(cells)) == len(COLUMNS):
            first, header_width = len(head), len(cells)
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
