"""Time and peak memory of whole commands, start-up included, with compiled code cached."""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from jobs import JOBS, Measurement, Program, best_of
from revisions import install, tree_of

_RACE_REPEATS = 5


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--against", metavar="REVISION", help="race the working tree against this git revision")
    add("--jobs", metavar="A,B", help=f"only these of {', '.join(JOBS)}")
    add("--repeats", type=int, metavar="N", help=f"the best of N (1; in a race {_RACE_REPEATS})")
    add("--no-figure", action="store_true", help="skip the paper's 81 runs")
    add("--keep", type=Path, metavar="DIR", help="a new folder to keep them in")
    options = parser.parse_args()
    is_race = options.against is not None
    usual = [name for name, job in JOBS.items() if job.is_raced or not is_race]
    names = options.jobs.split(",") if options.jobs else usual
    options.jobs = [name for name in names if name != "figure" or not options.no_figure]
    if unknown := [name for name in names if name not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}; there are {', '.join(JOBS)}")
    if options.repeats is None:
        options.repeats = _RACE_REPEATS if is_race else 1
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists; name a new folder")
    return options


def figures(best: list[Measurement]) -> dict[str, str]:
    """The table's row, by column. In a race the rival comes first."""
    row = {
        "Wall (s)": " → ".join(f"{each.wall_s:.2f}" for each in best),
        "CPU (s)": " → ".join(f"{each.cpu_s:.2f}" for each in best),
        "Memory (MB)": " → ".join(f"{each.peak_mb:.0f}" for each in best),
    }
    if len(best) > 1:
        theirs, ours = best
        row["Times as fast"] = f"{theirs.wall_s / ours.wall_s:.2f}"
        row["Digest"] = "same" if theirs.digest == ours.digest else "DIFFERS"
        if ours.digest is None:
            row["Digest"] = "-"
    return row


def main() -> None:
    options = _options()
    programs = [Program(Path(sys.executable), {})]
    if options.against is not None:
        programs = [install(tree) for tree in (tree_of(options.against), tree_of(None))]
    rows = []
    for name in options.jobs:
        with TemporaryDirectory() as scratch:
            best = best_of(JOBS[name], programs, options.repeats, Path(scratch))
            if name == "figure" and options.keep:
                shutil.copytree(Path(scratch, f"output-{len(programs) - 1}-0"), options.keep)
        rows.append({"Job": JOBS[name].title} | figures(best))
        print(", ".join(rows[-1].values()), file=sys.stderr)
    if options.against is not None:
        print(f"{options.against} → the working tree, the best of {options.repeats}\n")
    if rows:
        # Only now, since a child's peak memory counts from what its parent holds.
        from qps_tor.sim.study.table import Table

        print(Table(list(rows[0]), [list(row.values()) for row in rows]).markdown())


if __name__ == "__main__":
    main()
