"""What `sweep` and `paper` share: where the points run, and their progress."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from .display import progress_bar

if TYPE_CHECKING:
    from ..sim.study.grid import Run
    from ..sim.study.sweep import Sweep

Output = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder for the results.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", "-j", min=1, metavar="N", help="Local cores to use (all usable ones)."),
]
Dask = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]


def run_points(runs: "list[Run]", output: Path, jobs: int | None, dask: str | None) -> "Sweep":
    from ..sim.study.sweep import run_sweep

    with progress_bar("looking for stored results") as update:

        def show(done: int, total: int) -> None:
            update(f"{done} of {total} points", done, total)
            if not sys.stderr.isatty():
                print(f"{done} of {total} points", file=sys.stderr)

        try:
            return run_sweep(runs, output, jobs=jobs, dask_address=dask, progress=show)
        except KeyboardInterrupt:
            print("interrupted; the same command finishes the rest", file=sys.stderr)
            raise Exit(130) from None
