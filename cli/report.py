"""`qps-tor report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..extras import require_extra
from .display import warn


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A sweep's folder.")] = Path(
        "results/sweep"
    ),
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Where to write (the same).")
    ] = None,
    x: Annotated[
        str | None,
        Option(metavar="KEY", help="The setting on the x axis, or case (load, if it varies)."),
    ] = None,
) -> None:
    """Draw a sweep, with confidence intervals over its seeds."""
    require_extra("report", "qps-tor report")
    from ..sim.study.report import write_report

    page, table, missing = write_report(folder, output or folder, x)
    if missing:
        warn(f"{missing} points have not finished; repeat the sweep's command")
    print(f"{table.markdown()}\n\nReport: {page}")
