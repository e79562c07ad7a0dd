"""Draws any sweep: picks the axes from the settings that vary."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...files import prepare_folder, write_text
from ...golden_model.errors import InputError
from ..result import Result, SizeClass
from ..settings.config import TIME_KEYS, Config
from ..settings.units import parse_time_ps
from .figures import Layout, save_figure
from .groups import (
    GOODPUT,
    JOB_TIME,
    MEAN_FCT,
    MICE_P99_FCT,
    OVER_BOUND,
    P99_FCT,
    Metric,
    growth_warnings,
    has_jobs,
    summary_table,
    swept_keys,
)
from .page import Section, provenance, settings_list, write_page
from .store import Store
from .table import Table, results_csv, sizes_csv

_PANEL_KEYS = ("workload", "pattern", "flows", "job")


class SizedRun(NamedTuple):
    config: Config
    size: SizeClass
    backlog_grows: bool | None


_SIZE_METRICS = (
    Metric("Mean FCT (µs)", lambda run: run.size.fct_mean_us),
    Metric("Mean slowdown", lambda run: run.size.slowdown_mean),
    Metric("p99 slowdown", lambda run: run.size.slowdown_p99),
)


def _label(keys: list[str]) -> Callable[[Result | SizedRun], str]:
    def part(key: str, value: object) -> str:
        return str(value) if key in ("scheduler", *_PANEL_KEYS) else f"{key} {value}"

    return lambda run: ", ".join(part(key, getattr(run.config, key)) for key in keys)


def _position(config: Config, key: str) -> float | str:
    value = getattr(config, key)
    if key in TIME_KEYS and value is not None:
        return parse_time_ps(value) / 1e6
    return value if type(value) in (int, float) else str(value)


def _layout(results: list[Result], x_key: str) -> Layout:
    keys = [key for key in swept_keys(results) if key != x_key]
    is_number = all(not isinstance(_position(each.config, x_key), str) for each in results)
    return Layout(
        x_key + " (µs)" * (is_number and x_key in TIME_KEYS),
        lambda run: _position(run.config, x_key) if is_number else str(getattr(run.config, x_key)),
        panel=_label([key for key in keys if key in _PANEL_KEYS]),
        series=_label([key for key in keys if key not in _PANEL_KEYS]),
        x_is_size=x_key == "job_bytes",
    )


def _default_x(results: list[Result]) -> str:
    keys = swept_keys(results)
    numbers = [key for key in keys if not isinstance(_position(results[0].config, key), str)]
    return "load" if "load" in keys else next(iter(numbers + keys), "scheduler")


def size_name(size: SizeClass) -> str:
    limit = size.max_bytes or size.min_bytes
    amount = f"{limit // 10**6} MB" if limit >= 10**6 else f"{limit // 1000} kB"
    return f"< {amount}" if size.max_bytes else f"≥ {amount}"


def size_figure(stem: Path, results: list[Result], layout: Layout) -> Path:
    runs = [
        SizedRun(run.config, size, run.backlog_grows) for run in results for size in run.by_size
    ]
    by_size = layout._replace(
        x_label="Flow size", x=lambda run: size_name(run.size), x_is_size=False
    )
    return save_figure(stem, runs, by_size, _SIZE_METRICS)


def _runs_by_size(results: list[Result], x_key: str) -> tuple[list[Result], str]:
    """Size takes the x axis, so keep only the last x, unless it can be a line or a panel."""
    if x_key in ("scheduler", *_PANEL_KEYS):
        return results, ""
    last_x = getattr(results[-1].config, x_key)
    at_last_x = [each for each in results if getattr(each.config, x_key) == last_x]
    return at_last_x, f" At {x_key} {last_x}."


def write_report(folder: Path, output: Path, x_key: str | None = None) -> tuple[Path, Table, int]:
    """Returns the page, its table, and the number of points that the sweep still lacks."""
    results, missing = Store(folder).results()
    if not results:
        raise InputError(f"{folder} holds no finished point yet")
    x_key = x_key or _default_x(results)
    prepare_folder(output)
    layout = _layout(results, x_key)
    by_size, where = _runs_by_size(results, x_key)
    table = summary_table(results)
    fixed = settings_list(results[0].config, without={"seed", *swept_keys(results)})
    sections = [
        Section(
            "FCT and goodput",
            "Means over seeds. Bars and ± give the 95% confidence interval (Student's t).",
            save_figure(
                output / "sweep", results, layout, (MEAN_FCT, GOODPUT, P99_FCT, MICE_P99_FCT)
            ),
            table,
        ),
        Section(
            "By flow size",
            f"Slowdown is FCT over the time that all of a ToR's ports would need.{where}",
            size_figure(output / "by_size", by_size, _layout(by_size, "seed")),
        ),
        Section(
            "Fixed settings",
            "The same in every run. Those in bold differ from the defaults.",
            settings=fixed,
        ),
    ]
    if has_jobs(results):
        text = "The bound is the critical path, or the busiest ToR's bytes at its full rate."
        figure = save_figure(output / "jobs", results, layout, (JOB_TIME, OVER_BOUND))
        sections.insert(0, Section("Job time", text, figure))
    lead = provenance(results) + f" {missing} more have not finished." * bool(missing)
    write_text(output / "results.csv", results_csv(results))
    write_text(output / "by_size.csv", sizes_csv(results))
    warnings = growth_warnings(results)
    write_page(output / "report.html", "QPS-ToR sweep", lead, sections, warnings=warnings)
    return output / "report.html", table, missing
