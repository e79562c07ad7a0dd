"""Tells apart the formats whose rows have the same number of columns, by what those hold."""

import re
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from operator import lt
from sys import maxsize

from ....golden_model.errors import InputError
from .flow_file import FlowFile
from .registry import FLOW_FORMATS
from .table import SPACES, NumberStyle

Sample = dict[str, Sequence[Fraction | int]]
"""Each column's first values. An int was written with digits alone."""


def _are_gaps(sample: Sample, hosts: int) -> bool:
    gaps = sample["gap"]
    backwards = sum(later < earlier for earlier, later in pairwise(gaps))
    return 0 < max(gaps) < 1 or 4 * backwards >= len(gaps)


def _are_ids(sample: Sample, hosts: int) -> bool:
    ids = sample["id"]
    return len(set(ids)) == len(ids) and max(*sample["src"], *sample["dst"]) < hosts


def _is_one_priority(sample: Sample, hosts: int) -> bool:
    return "stop" in sample or any(set(sample["priority"]) == {level} for level in range(8))


def _are_ports(sample: Sample, hosts: int) -> bool:
    """HPCC's generator writes port 100, and its loader takes only digits for a size."""
    return set(sample["port"]) == {100} and all(isinstance(size, int) for size in sample["bytes"])


# What speaks for a format that has a column of this name.
_SIGNS: dict[str, Callable[[Sample, int], bool]] = {
    "gap": _are_gaps,
    "id": _are_ids,
    "port": _are_ports,
    "priority": _is_one_priority,
    "stop": lambda sample, _: all(map(lt, sample["start"], sample["stop"])),
}


def column_names(name: str) -> list[str]:
    return re.findall(r"\w+", FLOW_FORMATS[name].columns)


def formats_of_width(width: int, *, counted: bool | None = None) -> list[str]:
    return [
        name
        for name, known in FLOW_FORMATS.items()
        if len(column_names(name)) == width and counted in (None, known.begins_with_count)
    ]


def choose_layout(
    file: FlowFile, rows: list[list[str]], separator: str, style: NumberStyle, *, counted: bool
) -> str:
    """The format of `rows`, which are equally wide. Warns if another could be meant."""
    width = len(rows[0])
    if width < 4:
        raise InputError(f"found {width} columns, but a flow needs src, dst, bytes and start_ns")
    candidates = formats_of_width(width, counted=counted)
    candidates.sort(
        key=lambda name: (SPACES in FLOW_FORMATS[name].columns) != (separator == SPACES)
    )
    columns = _columns_of_numbers(rows, style)
    likely = [name for name in candidates if _is_likely(name, columns, file.rules.hosts)]
    # A list whose count was left out has the look of another format.
    uncounted = [] if counted else formats_of_width(width, counted=True)
    if any(_is_likely(name, columns, file.rules.hosts) for name in uncounted) or not (
        likely or (counted and candidates)
    ):
        raise _ambiguous(width, columns)
    chosen = (likely or candidates)[0]
    # Packets and stops are too unlike the other formats' columns to be assumed in silence.
    rivals = candidates if FLOW_FORMATS[chosen].unit_bytes else likely
    if others := [name for name in rivals if column_names(name) != column_names(chosen)]:
        file.warn(
            f"read as {_with_columns(chosen)}; if it is not, give --flow-format "
            f"{' or '.join(map(_with_columns, others))}; --time-unit changes only the unit"
        )
    return chosen


def _ambiguous(width: int, columns: list[Sequence[Fraction | int]]) -> InputError:
    """Offers only the formats that the values suit, in a network of any size."""
    suited = {
        _with_columns(name)
        for name in formats_of_width(width)
        if _is_likely(name, columns, maxsize)
    }
    flag = f"; if they are those of a format, give --flow-format {' or '.join(sorted(suited))}"
    return InputError(
        f"{width} columns without names are ambiguous; add a header that names src, dst, bytes "
        f"and a start with its unit, like start_ns{flag * bool(suited)}"
    )


def _with_columns(name: str) -> str:
    return f"{name} ({' '.join(column_names(name))}, in {FLOW_FORMATS[name].time_unit})"


def _columns_of_numbers(
    rows: Iterable[list[str]], style: NumberStyle
) -> list[Sequence[Fraction | int]]:
    """Without the rows that are spoilt, which get their error when they are read."""
    numbers = []
    for cells in rows:
        try:
            numbers.append([style.read(cell, "value", {}, 1) for cell in cells])
        except InputError:
            continue
    return list(zip(*numbers, strict=True))


def _is_likely(name: str, columns: list[Sequence[Fraction | int]], hosts: int) -> bool:
    names = column_names(name)
    sample = dict(zip(names, columns, strict=False))
    return all(sample and _SIGNS[column](sample, hosts) for column in names if column in _SIGNS)
