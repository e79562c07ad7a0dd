"""Flow lists in Parquet."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....extras import require_extra
from ....golden_model.errors import InputError
from ...settings.units import TIME_UNITS_PS
from .flow_file import FlowFile
from .flow_table import add_up_gaps
from .flow_values import Flow, read_header, unit_unknown
from .spool import CHUNK_RECORDS, Records


def read(file: FlowFile) -> Iterator[Records]:
    require_extra("parquet", f"reading {file.path}")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with file.path.open("rb") as source, pq.ParquetFile(source, buffer_size=2**20) as parquet:
            names, has_gaps = _read_schema(file, parquet.schema_arrow)
            batches = _batches(file, parquet, names)
            yield from add_up_gaps(file, batches) if has_gaps else batches
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
        raise InputError(f"cannot read {file.path} as Parquet: {cause}") from None


def _read_schema(file: FlowFile, schema: Any) -> tuple[list[str], bool]:
    import pyarrow as pa

    try:
        header = read_header(schema.names)
        start = schema.field(header.places[-1])
        for column in map(schema.field, header.places[:-1]):
            if pa.types.is_temporal(column.type):
                raise InputError(f"the column {column.name!r} holds times, not numbers")
        if pa.types.is_date(start.type):
            raise InputError(f"the column {start.name!r} holds days, not times")
        unit_ps = TIME_UNITS_PS.get(getattr(start.type, "unit", ""), header.unit_ps)
        if not unit_ps and not file.given_unit_ps:
            raise unit_unknown(start.name)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    file.settle_units(unit_ps, header.unit_bytes)
    return [schema.names[place] for place in header.places], header.has_gaps


def _batches(file: FlowFile, parquet: Any, names: list[str]) -> Iterator[Records]:
    import pyarrow as pa
    import pyarrow.compute as pc

    def batches_of(*columns: str) -> Iterator[Any]:
        return parquet.iter_batches(CHUNK_RECORDS, columns=list(columns), use_threads=False)

    kind, origin = parquet.schema_arrow.field(names[-1]).type, 0
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        firsts = (pc.min(_ticks(batch[0])).as_py() for batch in batches_of(names[-1]))
        origin = min((first for first in firsts if first is not None), default=0)
        file.warn(f"starts are counted from the earliest time in the column {names[-1]!r}")
    first_row = 1
    for batch in batches_of(*names):
        columns = [_decoded(batch[name]) for name in names]
        if pa.types.is_temporal(kind):
            columns[-1] = pc.subtract_checked(_ticks(columns[-1]), origin)
        yield _convert(file, columns, first_row)
        first_row += len(batch)


def _ticks(times: Any) -> Any:
    import pyarrow as pa

    return times.view(pa.int32() if times.type.bit_width == 32 else pa.int64()).cast(pa.int64())


def _decoded(column: Any) -> Any:
    """Categories, bytes and half floats in the types that Arrow can compute with."""
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_float16(column.type):
        column = pa.array(column.to_numpy(zero_copy_only=False).astype(float), from_pandas=True)
    is_text = "binary" in str(column.type) or "string" in str(column.type)
    is_text &= not pa.types.is_nested(column.type)
    return column.cast(pa.string()) if is_text else column


def _convert(file: FlowFile, columns: list[Any], first_row: int) -> Records:
    import pyarrow as pa
    import pyarrow.compute as pc

    def cells(index: int) -> list[str]:
        return [str(column[index]) if column[index].is_valid else "" for column in columns]

    def read_row(index: int) -> Flow:
        try:
            return file.rules.read_exactly(cells(index))
        except InputError as error:
            raise InputError(f"{file.path}, row {first_row + index}: {error}") from None

    if first_row == 1 and len(columns[0]):
        file.rules = file.rules.learn_host_prefix(cells(0)[0])
    for place in range(2):
        if file.rules.host_prefix and pa.types.is_string(columns[place].type):
            pattern = f"^{file.rules.host_prefix}([0-9]+)$"
            columns[place] = pc.replace_substring_regex(columns[place], pattern, r"\1")
    return file.rules.read_doubles(list(map(_doubles, columns)), read_row)


def _doubles(column: Any) -> NDArray[np.float64]:
    """The column as the nearest doubles, with NaN for cells that must be read one by one."""
    import pyarrow as pa

    if not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        try:
            # By way of text, since the direct cast of a decimal does not give the nearest double.
            column = column.cast(pa.string()).cast(pa.float64())
        except pa.ArrowException:
            return np.full(len(column), np.nan)
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
