"""Results as rows: tidy CSV, and tables for people."""

import csv
import io
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..result import Result
from ..settings.cases import CASE
from ..settings.config import RATE_KEYS, TIME_KEYS
from ..settings.units import parse_time_ps
from .axes import setting, setting_keys

_NOT_COLUMNS = {CASE, "by_size", "counters", "config", "warnings", "link_changes"}
_NOT_COLUMNS |= {"job_parts", "job_split"}
_RATIOS = {"load", "offered_load", "goodput"}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        """The table in Markdown, padded so that it also reads well on a terminal."""
        lines = [[cell.replace("|", r"\|") for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in lines)


def _as_text(value: Any) -> Any:
    """Put a quote before a name such as =cmd(), which a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _with_units(values: dict[str, Any]) -> dict[str, Any]:
    row = {}
    for key, value in values.items():
        if key in TIME_KEYS:
            row[f"{key}_ns"] = None if value is None else parse_time_ps(value) / 1000
        elif key in RATE_KEYS:
            row[f"{key}_gbps"] = value
        else:
            row[f"{key}_of_capacity" if key in _RATIOS else key] = value
    return row


def _settings(results: list[Result]) -> Iterator[tuple[Result, dict[str, Any]]]:
    """Each result with the columns of its settings."""
    keys = [CASE] * any(result.case for result in results) + setting_keys(results)
    for result in results:
        settings = _with_units({key: setting(result, key) for key in keys})
        # "flows" is the name of a figure too.
        settings["flow_file"] = settings.pop("flows")
        yield result, settings


def to_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def result_rows(results: list[Result]) -> list[dict[str, Any]]:
    """One row per run."""
    return [
        settings
        | _with_units(result.model_dump(exclude=_NOT_COLUMNS))
        | result.counters
        | {f"job_{share.use.replace('-', '_')}_us": share.time_us for share in result.job_split}
        for result, settings in _settings(results)
    ]


def results_csv(results: list[Result]) -> str:
    return to_csv(result_rows(results))


def sizes_csv(results: list[Result]) -> str:
    """One row per run and size class."""
    return to_csv(
        [row | size.model_dump() for result, row in _settings(results) for size in result.by_size]
    )
