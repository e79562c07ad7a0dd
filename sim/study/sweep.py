"""Runs the points of a sweep, except those that its folder already holds."""

import json
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ...files import write_text
from ...golden_model.errors import CheckFailed, InputError
from ..result import Result
from .axes import axis_keys, setting
from .cluster import run_on_dask
from .grid import Run
from .parcel import Parcel
from .point import Outcome, Point
from .store import Store, in_case
from .table import results_csv
from .workers import run_locally

_FAILURES_SHOWN = 10


class Sweep(NamedTuple):
    results: list[Result]
    """In the order of the runs."""
    reused: int


def run_sweep(
    runs: list[Run],
    folder: Path | None,
    *,
    jobs: int | None = None,
    dask_address: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Store each result as it comes. If points fail, raise only when all others are stored."""
    every_point = list(_points(runs))
    keys = [point.key for point in every_point]
    # Cases with the same settings share a point.
    points = dict(zip(keys, every_point, strict=True))
    store = Store(folder) if folder else None
    if store:
        store.begin(keys, [run.case for run in runs])
    found = {key: result for key in points if store and (result := store.find(key))}
    reused = sum(key in found for key in keys)
    missing = [point for key, point in points.items() if key not in found]
    failures: dict[str, Outcome] = {}
    progress = progress or (lambda done, total: None)
    progress(len(found), len(points))
    with closing(
        run_on_dask(missing, dask_address)
        if dask_address and missing
        else run_locally(missing, jobs)
    ) as outcomes:
        for outcome in outcomes:
            if outcome.error:
                failures[outcome.key] = outcome
            else:
                found[outcome.key] = Result.model_validate(json.loads(outcome.result_json))
                if store:
                    store.save(outcome.key, found[outcome.key])
            progress(len(found) + len(failures), len(points))
    keyed_runs = list(zip(keys, runs, strict=True))
    results = [in_case(found[key], run.case) for key, run in keyed_runs if key in found]
    if results and folder:
        write_text(folder / "results.csv", results_csv(results))
    if failures:
        failed = [(run, failures[key]) for key, run in keyed_runs if key in failures]
        raise _failure(failed, runs, folder)
    return Sweep(results, reused)


def _points(runs: list[Run]) -> Iterator[Point]:
    """An object that many runs share is packed once."""
    packed: dict[int, Parcel] = {}
    for run in runs:
        given = {name: each for name, each in run.objects._asdict().items() if each is not None}
        for name, each in given.items():
            if id(each) not in packed:
                packed[id(each)] = Parcel.of(name, each)
        yield Point.of(run.config, {name: packed[id(each)] for name, each in given.items()})


def _failure(failed: list[tuple[Run, Outcome]], runs: list[Run], folder: Path | None) -> Exception:
    keys = axis_keys(runs)
    others = f"the others are stored in {folder}, and the same command runs only what is missing"
    lines = [f"{len(failed)} of {len(runs)} points failed" + f"; {others}" * bool(folder)]
    for run, outcome in failed[:_FAILURES_SHOWN]:
        name = " ".join(f"{key}={setting(run, key)}" for key in keys) or "the run"
        lines.append(f"  {name}: {outcome.error}")
    kind = InputError if all(outcome.is_bad_input for _, outcome in failed) else CheckFailed
    return kind("\n".join(lines))
