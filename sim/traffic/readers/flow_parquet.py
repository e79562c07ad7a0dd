"""Flow lists in Parquet."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....extras import require_extra
from ....golden_model.errors import InputError
from ...units import TIME_UNITS_PS
from .flow_values import Flow, FlowRules, read_header, unit_unknown
from .spool import CHUNK_RECORDS, Records


def is_parquet(path: Path) -> bool:
    # A pipe can be read only once, and is never Parquet.
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False


class ParquetFlows:
    format = "parquet"
    unit_is_assumed = False

    def __init__(self, path: Path, rules: FlowRules, unit_ps: int | None) -> None:
        require_extra("parquet", f"reading {path}")
        self.path = path
        self.rules = rules
        self.warnings: list[str] = []
        self._unit_ps = unit_ps

    def batches(self) -> Iterator[Records]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            with self.path.open("rb") as source, pq.ParquetFile(source, buffer_size=2**20) as file:
                names = self._read_schema(file.schema_arrow)
                first_row = 1
                for batch in file.iter_batches(CHUNK_RECORDS, columns=names, use_threads=False):
                    yield self._convert([batch[name] for name in names], first_row)
                    first_row += len(batch)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            cause = getattr(error, "strerror", None) or str(error).strip().partition("\n")[0]
            raise InputError(f"cannot read {self.path} as Parquet: {cause}") from None

    def _read_schema(self, schema: Any) -> list[str]:
        import pyarrow as pa

        try:
            header = read_header(schema.names)
            start = schema.field(header.places[-1])
            own_unit_ps = TIME_UNITS_PS[start.type.unit] if pa.types.is_duration(start.type) else 0
            unit_ps = self._unit_ps or own_unit_ps or header.unit_ps
            if not unit_ps:
                raise unit_unknown(start.name)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        self.rules = replace(self.rules, unit_bytes=header.unit_bytes, unit_ps=unit_ps)
        return [schema.names[place] for place in header.places]

    def _convert(self, columns: list[Any], first_row: int) -> Records:
        import pyarrow as pa

        columns = [
            column.cast(pa.int64()) if pa.types.is_duration(column.type) else column
            for column in columns
        ]

        def read_row(index: int) -> Flow:
            values = [column[index].as_py() for column in columns]
            try:
                return self.rules.read_exactly(["" if v is None else str(v) for v in values])
            except InputError as error:
                raise InputError(f"{self.path}, row {first_row + index}: {error}") from None

        return self.rules.read_doubles(list(map(_doubles, columns)), read_row)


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
