"""`qps-tor paper`"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ..extras import require_extra
from . import workers
from .options import Tors


def paper(
    output: workers.Output = Path("results/paper"),
    duration: Annotated[str, Option(metavar="TIME", help="How long flows arrive.")] = "30ms",
    tors: Tors = 128,
    seed: int = 1,
    crossbar_slots: Annotated[
        int | None, Option(min=1, metavar="N", help="Length of each crossbar run (200,000).")
    ] = None,
    jobs: workers.Jobs = None,
    dask: workers.Dask = None,
) -> None:
    """Reproduce the paper's figure, and check each of its claims; resumable."""
    require_extra("report", "qps-tor paper")
    from ..sim.settings.config import Config
    from ..sim.study.grid import Run
    from ..sim.study.plan import Runs, paper_configs

    base = Config(duration=duration, tors=tors, seed=seed)
    configs = paper_configs(base)
    done = workers.run_points(list(map(Run, configs)), output, jobs, dask)
    print("Running the crossbar experiment, and drawing", file=sys.stderr)
    from ..sim.study.crossbar import DEFAULT_SLOTS
    from ..sim.study.paper import write_paper

    runs = Runs(base, dict(zip(configs, done.results, strict=True)))
    claims = write_paper(runs, output, crossbar_slots or DEFAULT_SLOTS)
    print(f"{claims.markdown()}\n\nReport: {output / 'report.html'}")
