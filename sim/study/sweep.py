"""Runs what a folder does not hold yet of a list of configurations."""

import json
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ...files import write_text
from ...golden_model.errors import CheckFailed, InputError
from ..result import Result
from ..settings.config import Config
from .cluster import run_on_dask
from .grid import describe, varying_keys
from .point import Outcome, Point
from .store import Store, result_key
from .table import results_csv
from .workers import run_locally

_FAILURES_SHOWN = 10


class Sweep(NamedTuple):
    results: dict[Config, Result]
    """In the order of the configurations."""
    reused: int


def run_sweep(
    configs: list[Config],
    folder: Path,
    *,
    jobs: int | None = None,
    dask_address: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Store each result as it comes. If points fail, raise only when all others are stored."""
    points = {result_key(config): config for config in configs}
    store = Store(folder)
    store.begin(list(points))
    found = {key: result for key in points if (result := store.find(key))}
    reused = len(found)
    missing = [Point.of(key, config) for key, config in points.items() if key not in found]
    failures: list[Outcome] = []
    progress(reused, len(points))
    with closing(
        run_on_dask(missing, dask_address)
        if dask_address and missing
        else run_locally(missing, jobs)
    ) as outcomes:
        for outcome in outcomes:
            if outcome.error:
                failures.append(outcome)
            else:
                found[outcome.key] = Result.model_validate(json.loads(outcome.result_json))
                store.save(outcome.key, found[outcome.key])
            progress(len(found) + len(failures), len(points))
    results = {config: found[key] for key, config in points.items() if key in found}
    if results:
        write_text(folder / "results.csv", results_csv(list(results.values())))
    if failures:
        raise _failure(failures, points, folder)
    return Sweep(results, reused)


def _failure(failures: list[Outcome], points: dict[str, Config], folder: Path) -> Exception:
    keys = varying_keys(list(points.values()))
    lines = [
        f"{len(failures)} of {len(points)} points failed; the others are stored in {folder}, "
        "and the same command runs only what is missing",
        *(f"  {describe(points[each.key], keys)}: {each.error}" for each in failures),
    ]
    kind = InputError if all(each.is_bad_input for each in failures) else CheckFailed
    return kind("\n".join(lines[: 1 + _FAILURES_SHOWN]))
