"""`sweep`: the command of that name as a function, for notebooks and scripts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ...extras import require_extra
from ...golden_model.errors import InputError
from ..result import Result
from ..settings.config import Config
from .grid import expand
from .sweep import run_sweep
from .table import result_rows


@dataclass(frozen=True, repr=False)
class Study:
    """What `sweep` returns. `results` go case by case, and the last axis varies fastest."""

    results: list[Result]

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each result, and the columns of results.csv."""
        require_extra("pandas", "to_frame")
        import pandas

        return pandas.DataFrame(result_rows(self.results))

    def __repr__(self) -> str:
        return f"<Study of {len(self.results):,} results>"


def sweep(
    config: Config,
    *,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **axes: Any,
) -> Study:
    """Run `config` with every combination of the `axes`, such as `load=[0.3, 0.7]`, on all cores.

    An axis is any setting, with one value or several. As in `simulate`, a `scheduler` may be a
    class, `flows` a table, and `matrix` an array. `cases` maps names to settings that vary
    together. The folder `out` stores the results, and a later sweep reuses them. `jobs` and
    `dask` are the command's flags. `progress` is called with the points done and their total.
    """
    if not isinstance(config, Config):
        raise InputError(f"sweep takes a Config first, not a {type(config).__name__}")
    if jobs is not None and not (hasattr(jobs, "__index__") and jobs >= 1):
        raise InputError(f"jobs is the number of cores to use, and cannot be {jobs!r}")
    runs, folder = expand(axes, cases, config), None if out is None else Path(out).expanduser()
    done = run_sweep(runs, folder, jobs=jobs, dask_address=dask, progress=progress)
    return Study(done.results)
