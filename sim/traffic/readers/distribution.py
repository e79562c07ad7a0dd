"""Flow-size distributions: built in, or from a file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from math import isclose
from pathlib import Path
from typing import NamedTuple

from ....golden_model.errors import InputError
from ...settings.units import read_numeral
from ..flows import MAX_FLOW_BYTES
from ..workloads import WORKLOADS, SizeDistribution
from . import table
from .misplaced import naming_the_right_option
from .names import INTERPOLATIONS, SIZE_UNITS, check_workload, choose, plain_name, size_unit_bytes
from .registry import CDF_FORMATS, PACKET_BYTES
from .table import Columns, NumberStyle, Row
from .text import error_at, excerpt, located, read_blocks

MAX_POINTS = 100_000
_MAX_CHARACTERS = 8_000_000
_ROUNDING = 1e-5
"""How far from 1 a distribution may end, for the digits that its file left out."""
_MEANS_APART = 0.02
"""From where on it matters whether a file is read as steps."""

_ONE = re.compile(r"1([.,]0*)?(e[+-]?0+)?", re.IGNORECASE)
_SIZE_WORDS = {"size", "sizes", "flowsize", "length", *SIZE_UNITS} - {"b"}
# What to do about a unit that is not one of ours. --size-unit cannot be less than a byte.
_OTHER_UNITS = {
    "bits": "divide the sizes by 8, and call them bytes",
    **dict.fromkeys(("kbit", "kbits"), "give --size-unit 125B"),
    **dict.fromkeys(("mbit", "mbits"), "give --size-unit 125kB"),
    **dict.fromkeys(("cells", "segments", "mss", "mtu"), "give --size-unit with the bytes in one"),
}
_PERCENT_WORDS = {"%", "percent", "percentage", "pct"}
_CUMULATIVE_WORDS = {"cdf", "ecdf", "cum", "cumulative", "percentile", "quantile"}
_SHARE_WORDS = {"fraction", "frac", "probability", "prob", "p", "share", *_PERCENT_WORDS}


@dataclass(frozen=True)
class Workload:
    distribution: SizeDistribution
    description: str
    """One line: the format, unit, interpolation and mean."""
    warnings: tuple[str, ...] = ()


class _Header(NamedTuple):
    width: int
    places: tuple[int, int]
    unit_bytes: int | None


class _Point(NamedTuple):
    line: int
    size_bytes: float
    share: float


def load_workload(
    name_or_path: str,
    *,
    cdf_format: str | None = None,
    size_unit: str | None = None,
    interpolation: str | None = None,
) -> Workload:
    """A built-in distribution or a file. The options override what is recognised in the file."""
    cdf_format = choose("--cdf-format", cdf_format, CDF_FORMATS)
    interpolation = choose("--interpolation", interpolation, INTERPOLATIONS)
    name = plain_name(name_or_path)
    if name in WORKLOADS:
        if cdf_format or size_unit:
            raise InputError(f"--cdf-format and --size-unit are for files, but {name} is built in")
        sizes, fractions = WORKLOADS[name].sizes_bytes, WORKLOADS[name].fractions
        return _workload(f"{name}: built in, sizes in bytes", sizes, fractions, interpolation)
    unit_bytes = size_unit_bytes(size_unit)
    check_workload(name_or_path)
    path = Path(name_or_path)
    rows = table.rows_of(read_blocks(path, max_characters=_MAX_CHARACTERS))
    head = table.take_head(rows)
    with naming_the_right_option(path, "--workload", head):
        return _DistributionFile(path, head, rows, cdf_format, unit_bytes).read(interpolation)


def _distribution(
    sizes: Sequence[float], fractions: Sequence[float], interpolation: str
) -> SizeDistribution:
    points = list(zip(sizes, fractions, strict=True))
    if interpolation == "step":
        steps = zip(sizes, pairwise([0.0, *fractions]), strict=True)
        points = [(size, end) for size, ends in steps for end in ends]
    elif fractions[0] > 0:
        points.insert(0, (sizes[0], 0.0))
    return SizeDistribution(tuple(size for size, _ in points), tuple(end for _, end in points))


def _workload(
    source: str,
    sizes: Sequence[float],
    fractions: Sequence[float],
    interpolation: str | None,
    warnings: Sequence[str] = (),
) -> Workload:
    distribution = _distribution(sizes, fractions, interpolation or "linear")
    between = "as steps" if interpolation == "step" else "linear"
    description = (
        f"{source}, {len(sizes):,} points, {between}, mean {distribution.mean_bytes:,.0f} B"
    )
    return Workload(distribution, description, tuple(warnings))


class _DistributionFile:
    def __init__(
        self,
        path: Path,
        head: list[Row],
        rest: Iterator[Row],
        cdf_format: str | None,
        unit_bytes: int | None,
    ) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.separator = table.find_separator(head)
        self.preamble, self.rows = self._divide(head, rest)
        sample = [
            table.split_cells(row.text, self.separator) for row in self.rows[: table.SAMPLE_ROWS]
        ]
        self.filled = table.filled_columns(sample)
        self.format = cdf_format or (
            _first_with("unused") if self._has_unused_column(sample) else ""
        )
        self.format_is_given = cdf_format is not None
        self.header = self._find_header()
        self.columns = self._find_columns()
        self.unit_bytes = unit_bytes or self._find_unit()
        self._warn_of_a_skipped_row()

    def read(self, interpolation: str | None) -> Workload:
        cells = [self._pick(row) for row in self.rows]
        sample = cells[: table.SAMPLE_ROWS]
        style = table.find_number_style(
            self.separator,
            (cell for pair in sample for cell in pair),
            (size for size, _ in sample if self.unit_bytes == 1),
        )
        if not self.header and self._is_swapped(cells[-1], style):
            cells = [pair[::-1] for pair in cells]
        points = [self._point(row, pair, style) for row, pair in zip(self.rows, cells, strict=True)]
        if all(a.size_bytes >= b.size_bytes and a.share >= b.share for a, b in pairwise(points)):
            points.reverse()
        self._check_rising(points)
        marked_percent = any(share.endswith("%") for _, share in cells)
        total = self._find_total(points, marked_percent)
        sizes = [point.size_bytes for point in points]
        fractions = [point.share / points[-1].share for point in points]
        step_mean = _distribution(sizes, fractions, "step").mean_bytes
        has_mean = self._check_stated_mean(step_mean, style)
        layout = CDF_FORMATS[self.format or self._recognise(total, has_mean)]
        # Anybody's CSV looks like opera-sim's, so only its name or a mean makes steps.
        is_sure = self.format_is_given or has_mean
        if not interpolation and not is_sure and layout.interpolation == "step":
            self._doubt_linear(_distribution(sizes, fractions, "linear").mean_bytes, step_mean)
        unit = "bytes" if self.unit_bytes == 1 else f"units of {self.unit_bytes:,} B"
        columns = "mean, then " * layout.begins_with_mean + re.sub("[ ,]", ", ", layout.columns)
        workload = _workload(
            f"{self.path}: {layout.title} ({columns}), sizes in {unit}",
            sizes,
            fractions,
            interpolation or (layout.interpolation if is_sure else "linear"),
            self.warnings,
        )
        if workload.distribution.mean_bytes < 1:
            raise InputError(f"{self.path}: the mean size is under 1 byte; set --size-unit")
        return workload

    def _divide(self, head: list[Row], rest: Iterator[Row]) -> tuple[list[Row], list[Row]]:
        """The rows above the table, and the table."""
        for first, row in enumerate(head):
            if table.is_data(row, self.separator):
                rows = (row for row in chain(head[first:], rest) if not table.is_comment(row.text))
                body = list(islice(rows, MAX_POINTS + 1))
                if len(body) > MAX_POINTS:
                    cause = f"more than the limit of {MAX_POINTS:,} points"
                    raise error_at(self.path, body[-1].line, cause)
                return head[:first], body
        found = f"line {head[0].line} is {excerpt(head[0].text)}" if head else "the file is empty"
        raise InputError(f"{self.path}: no rows of a size and a cumulative probability; {found}")

    def _has_unused_column(self, sample: list[list[str]]) -> bool:
        if len(self.filled) != 3:
            return False
        middle = self.filled[1]
        cells = (cell for row in sample for cell in row[middle : middle + 1])
        return all(map(_ONE.fullmatch, cells))

    def _find_header(self) -> _Header | None:
        units: list[str] = []
        for row in reversed(self.preamble):
            names = table.header_cells(row, self.separator)
            if table.is_units_row(names) and not units:
                units = names
            elif header := self._as_header(table.with_units(names, units), row):
                return header
        return self._as_header(units, self.preamble[-1]) if units else None

    def _as_header(self, names: list[str], row: Row) -> _Header | None:
        # Words between spaces may be a title, so they must agree with the table more closely.
        may_be_prose = self.separator == table.SPACES or table.is_comment(row.text)
        width = self.filled[-1] + 1
        if len(names) < width or (may_be_prose and len(names) > width):
            return None
        header = _read_header(names)
        if header and self._has("unused") and header.places != (self.filled[0], self.filled[-1]):
            return None
        return header

    def _find_columns(self) -> Columns:
        if self.header:
            return Columns(self.separator, self.header.width, self.header.places)
        width, first = len(self.filled), self.rows[0]
        if width == (3 if self._has("unused") else 2):
            return Columns(self.separator, self.filled[-1] + 1, (self.filled[0], self.filled[-1]))
        cause = f"found {width} columns in {excerpt(first.text)}"
        if self.format:
            cause += f", which is not the layout of --cdf-format {self.format}"
        elif width == 3:
            cause += ", which is ambiguous; add a header that names size and cdf"
            last = table.split_cells(self.rows[-1].text, self.separator)
            if last and _ONE.fullmatch(last[-1]):
                cause += (
                    f"; if the first counts packets of {PACKET_BYTES:,} B and the second is "
                    "unused, give --cdf-format yaps"
                )
        else:
            cause += ", not a size and a cumulative probability"
        raise error_at(self.path, first.line, cause)

    def _warn_of_a_skipped_row(self) -> None:
        for row in self.preamble[-1:]:
            cells = table.split_cells(row.text, self.separator)
            fits = len(cells) == self.columns.width and not table.is_comment(row.text)
            if fits and any(map(read_numeral, cells)):
                self._warn(row.line, f"{excerpt(row.text)} was taken for a title")

    def _find_unit(self) -> int:
        if self.header and self.header.unit_bytes:
            return self.header.unit_bytes
        for row in self.preamble[-2:] if self.header else ():
            if other := min(_OTHER_UNITS.keys() & table.words_of(row.text), default=""):
                cause = f"cannot read a size given in {other}; {_OTHER_UNITS[other]}"
                raise error_at(self.path, row.line, cause)
        if self.format and (unit_bytes := CDF_FORMATS[self.format].unit_bytes) > 1:
            if not self.format_is_given:
                self.warnings.append(
                    f"{self.path}: sizes were read as packets of {unit_bytes:,} B, as in YAPS; "
                    "if they are bytes, as in the scripts of PIAS and Homa, give --size-unit bytes"
                )
            return unit_bytes
        if "dctcpmsgsizedist" in re.sub(r"[\W_]", "", plain_name(self.path.name)):
            # Nothing in these files says so; Homa's simulator knows it of them.
            self._warn(1, "Homa's DCTCP files count packets, not bytes; give --size-unit 1442B")
        for row in self.preamble:
            if mention := re.search(r"\b([kMG]i?B|packets|pkts)\b", row.text, re.IGNORECASE):
                cause = f"mentions {mention[0]}, but sizes were read as bytes; see --size-unit"
                self._warn(row.line, cause)
                break
        return 1

    def _pick(self, row: Row) -> list[str]:
        with located(self.path, row.line):
            return self.columns.pick(row.text)

    def _is_swapped(self, last: list[str], style: NumberStyle) -> bool:
        """Whether the probabilities come first, which shows in the last row."""
        try:
            share, size = (style.read(cell, "value", {"%": 1}, 1) for cell in last)
        except InputError:
            return False
        return share in (1, 100) and size > 100

    def _point(self, row: Row, cells: list[str], style: NumberStyle) -> _Point:
        with located(self.path, row.line):
            size_bytes = style.read(cells[0], "size", SIZE_UNITS, self.unit_bytes)
            share = style.read(cells[1], "cumulative probability", {"%": 1}, 1)
        if size_bytes > MAX_FLOW_BYTES:
            cause = f"the size {cells[0]} is over the limit of {MAX_FLOW_BYTES:,} bytes"
            raise error_at(self.path, row.line, cause)
        return _Point(row.line, float(size_bytes), float(share))

    def _check_rising(self, points: list[_Point]) -> None:
        for before, point in pairwise(points):
            if point.size_bytes < before.size_bytes:
                cause = (
                    f"the size falls from {before.size_bytes:,.10g} to {point.size_bytes:,.10g} B"
                )
                raise error_at(self.path, point.line, f"{cause}; sort the rows by size")
            if point.share < before.share:
                cause = f"the distribution falls from {before.share:.10g} to {point.share:.10g}"
                raise error_at(self.path, point.line, f"{cause}; it must be cumulative")

    def _find_total(self, points: list[_Point], marked_percent: bool) -> int:
        """What the distribution ends at: 1 or 100."""
        totals: tuple[int, ...] = (1, 100)
        if marked_percent or self._has("percent"):
            totals = (100,)
        elif self.format_is_given:
            totals = (1,)
        last = points[-1]
        for total in totals:
            if isclose(last.share, total, rel_tol=_ROUNDING):
                if not isclose(last.share, total):
                    self._warn(last.line, f"ends at {last.share:.10g}, which was scaled to {total}")
                return total
        advice = "is the file cut short, or not cumulative?"
        if last.share in (1, 100) and not marked_percent:
            advice = "check --cdf-format"
        ends = " or ".join(map(str, totals))
        cause = f"the distribution ends at {last.share:.10g}, not at {ends}; {advice}"
        raise error_at(self.path, last.line, cause)

    def _check_stated_mean(self, step_mean: float, style: NumberStyle) -> bool:
        """Whether the file begins, as Homa's do, with its mean."""
        for row in self.preamble:
            cell = table.lone_number(row, self.separator)
            if cell is None:
                continue
            with located(self.path, row.line):
                stated = float(style.read(cell, "mean", SIZE_UNITS, self.unit_bytes))
            if isclose(stated, step_mean, rel_tol=0.01):
                return True
            if not self.format and stated != len(self.rows) * self.unit_bytes:
                raise error_at(
                    self.path,
                    row.line,
                    f"{cell} stands alone, but is not the mean that a Homa file begins with "
                    f"({step_mean / self.unit_bytes:,.1f}); complete the row, or if it is a mean "
                    "give --cdf-format homa",
                )
            if self.format and CDF_FORMATS[self.format].begins_with_mean:
                self._warn(row.line, f"the stated mean {cell} is not that of the points")
        return False

    def _has(self, column: str) -> bool:
        return bool(self.format) and column in CDF_FORMATS[self.format].columns

    def _recognise(self, total: int, has_mean: bool) -> str:
        """The format that the file is most like."""

        def likeness(name: str) -> tuple[bool, ...]:
            known = CDF_FORMATS[name]
            return (
                known.begins_with_mean == has_mean,
                ("percent" in known.columns) == (total == 100),
                ("," in known.columns) == (self.separator == ","),
            )

        return max(CDF_FORMATS, key=likeness)

    def _doubt_linear(self, linear_mean: float, step_mean: float) -> None:
        if not self.header and not isclose(linear_mean, step_mean, rel_tol=_MEANS_APART):
            self.warnings.append(
                f"{self.path}: read as linear (mean {linear_mean:,.0f} B), but opera-sim reads "
                f"steps (mean {step_mean:,.0f} B); for those give --cdf-format opera or "
                "--interpolation step"
            )

    def _warn(self, line: int, cause: str) -> None:
        self.warnings.append(f"{self.path}, line {line}: {cause}")


def _first_with(column: str) -> str:
    return next(name for name, known in CDF_FORMATS.items() if column in known.columns)


def _read_header(names: list[str]) -> _Header | None:
    """Find the size and the probability among column names."""
    words = [set(table.words_of(name)) for name in names]
    shares = [place for place, name in enumerate(words) if name & _CUMULATIVE_WORDS]
    shares = shares or [place for place, name in enumerate(words) if name & _SHARE_WORDS]
    sizes = [
        place for place, name in enumerate(words) if name & _SIZE_WORDS and place not in shares
    ]
    if len(names) == 2 and (sizes, shares) in (([0], []), ([], [1])):
        sizes, shares = [0], [1]
    if len(sizes) != 1 or len(shares) != 1:
        return None
    unit_bytes = max(
        (SIZE_UNITS[word] for word in words[sizes[0]] if word in SIZE_UNITS), default=None
    )
    return _Header(len(names), (sizes[0], shares[0]), unit_bytes)
