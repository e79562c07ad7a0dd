"""`qps-tor sweep`"""

import json
import re
import shlex
from os.path import isfile
from pathlib import Path
from typing import TYPE_CHECKING

from . import settings, workers
from .display import warn
from .options import Json

if TYPE_CHECKING:
    from ..sim.result import Result


def sweep(
    output: workers.Output = Path("results/sweep"),
    scheduler: settings.Scheduler = None,
    workload: settings.Workload = None,
    pattern: settings.Pattern = None,
    load: settings.Load = None,
    duration: settings.Duration = None,
    seed: settings.Seed = None,
    flows: settings.Flows = None,
    job: settings.Job = None,
    tors: settings.Tors = None,
    planes: settings.Planes = None,
    window: settings.Window = None,
    knockout: settings.Knockout = None,
    topology: settings.Topology = None,
    speedup: settings.Speedup = None,
    backend: settings.Backend = None,
    config_file: settings.ConfigFile = None,
    assignments: settings.Assignments = None,
    jobs: workers.Jobs = None,
    dask: workers.Dask = None,
    as_json: Json = False,
) -> None:
    """Run every combination of some settings; resumable.

    Any setting takes a list (--seed 1,2,3) or a range (--load 0.1:0.9:0.1). In the file of
    --config, each [[case]] table names some settings that vary together.
    """
    given = settings.given_settings(locals())
    from ..sim.settings.cases import CASE
    from ..sim.settings.merging import merged_settings
    from ..sim.study.grid import expand

    overrides = {key: _split(text) for key, text in given.items()}
    with merged_settings(config_file, overrides, warn, takes_cases=True) as values:
        cases = values.pop(CASE, None)
        runs = expand(values, cases)
    done = workers.run_points(runs, output, jobs, dask)
    points = len(done.results)
    _repeat_warnings(done.results)
    if as_json:
        print(json.dumps({"points": points, "reused": done.reused, "output": str(output)}))
    else:
        print(f"{points} points, {done.reused} of them stored earlier: {output / 'results.csv'}")
        print(f"Draw them with: qps-tor report {shlex.quote(str(output))}")


def _repeat_warnings(results: "list[Result]") -> None:
    """Print each warning once. Those that differ only in their figures count as one."""
    from ..sim.study.axes import group_by

    warnings = (warning for result in results for warning in result.warnings)
    alike = group_by(warnings, lambda warning: re.sub(r"\d[\d,.]*", "", warning))
    for first, *others in alike.values():
        example = ", for example" * any(other != first for other in others)
        warn(f"in {1 + len(others)} of {len(results)} points{example}: {first}")


def _split(text: str) -> list[str]:
    """Split a flag's value at commas, unless the whole of it is the name of a file."""
    return [text] if isfile(text) else [part.strip() for part in text.split(",")]
