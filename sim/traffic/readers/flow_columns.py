"""Flow lists that are columns in memory: a dict, a DataFrame, an Arrow table or a record array."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....golden_model.errors import InputError
from ...settings.units import TIME_UNITS_PS
from .flow_file import FlowFile
from .flow_table import add_up_gaps
from .flow_values import COLUMNS, Flow, read_header, unit_unknown
from .spool import CHUNK_RECORDS, Records

Column = NDArray[Any]

_MISSING = ("nan", "None", "<NA>", "NaT")
"""How the libraries print an empty cell."""


def column_keys(table: Any) -> list[Any] | None:
    """The keys of the table's columns, or None if it is not a table."""
    if isinstance(table, Mapping):
        return list(table)
    for name in ("column_names", "columns"):
        if hasattr(table, name):
            return list(getattr(table, name))
    return list(getattr(getattr(table, "dtype", None), "names", None) or ()) or None


def as_array(values: Any) -> Column:
    """Like `np.asarray`, but a masked cell becomes NaN, and times with a zone stay times."""
    if np.ma.is_masked(values):
        return values.astype(object).filled(np.nan)
    has_zone = getattr(getattr(values, "dtype", None), "tz", None)
    return np.asarray(values, "datetime64[ns]" if has_zone else None)


def read(file: FlowFile) -> Iterator[Records]:
    try:
        keys = column_keys(file.table)
        if keys is None:
            raise InputError(
                f"flows= takes a table with the columns {', '.join(COLUMNS)}, such as a dict of "
                f"arrays or a DataFrame, not this {type(file.table).__name__}"
            )
        header = read_header(list(map(str, keys)))
        columns = {str(keys[at]): _column(file.table, keys[at]) for at in header.places}
        *others, start = columns
        for name in others:
            if columns[name].dtype.kind in "mM":
                raise InputError(f"the column {name!r} holds times, not numbers")
            if len(columns[name]) != len(columns[start]):
                lengths = ", ".join(f"{key!r} has {len(each):,}" for key, each in columns.items())
                raise InputError(f"the columns differ in length: {lengths}")
        unit_ps = header.unit_ps
        if columns[start].dtype.kind in "mM":
            columns[start], unit_ps = _ticks(file, start, columns[start])
        if not unit_ps and not file.given_unit_ps:
            raise unit_unknown(start)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    file.settle_units(unit_ps, header.unit_bytes)
    if len(columns[start]):
        file.rules = file.rules.learn_host_prefix(str(columns[others[0]][0]))
    firsts = range(0, len(columns[start]), CHUNK_RECORDS)
    batches = (_convert(file, columns, first) for first in firsts)
    return add_up_gaps(file, batches) if header.has_gaps else batches


def _column(table: Any, key: Any) -> Column:
    with suppress(TypeError, ValueError):
        if (column := as_array(table[key])).ndim == 1:
            return column
    raise InputError(f"the column {key!r} must be a list or an array, with one value for each flow")


def _ticks(file: FlowFile, name: str, times: Column) -> tuple[Column, int]:
    """Durations or timestamps as whole numbers, and the unit of those in ps."""
    unit, steps = np.datetime_data(times.dtype)
    if unit not in TIME_UNITS_PS or steps != 1:
        raise InputError(f"the column {name!r} holds {times.dtype}; use s, ms, us, ns or ps")
    if times.dtype.kind == "M" and len(times):
        times = times - np.fmin.reduce(times)
        file.warn(f"starts are counted from the earliest time in the column {name!r}")
    return as_array(np.ma.array(times.astype(np.int64), mask=np.isnat(times))), TIME_UNITS_PS[unit]


def _convert(file: FlowFile, columns: dict[str, Column], first_row: int) -> Records:
    def read_row(index: int) -> Flow:
        row, values = first_row + index, []
        for (name, column), read_cell in zip(columns.items(), rules.cell_readers, strict=True):
            cell = str(column[row]).strip()
            try:
                values.append(read_cell("" if cell in _MISSING else cell))
            except InputError as error:
                place = f"{file.path}, row {row} (counting from 0), column {name!r}"
                raise InputError(f"{place}: {error}") from None
        src, dst, size_bytes, start_ps = values
        return src, dst, size_bytes, start_ps

    rules, rows = file.rules, slice(first_row, first_row + CHUNK_RECORDS)
    prefixes = rules.host_prefix, rules.host_prefix, "", ""
    chunks = (column[rows] for column in columns.values())
    return rules.read_doubles(list(map(_doubles, chunks, prefixes)), read_row)


def _doubles(column: Column, prefix: str) -> NDArray[np.float64]:
    """The column as the nearest doubles, with NaN for cells that must be read one by one."""
    if column.dtype.kind in "iuf":
        return column.astype(np.float64)
    try:
        return np.array([float(str(cell).removeprefix(prefix)) for cell in column.tolist()])
    except ValueError:
        return np.full(len(column), np.nan)
