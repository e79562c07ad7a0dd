"""Time and peak memory of whole commands, start-up included, with compiled code cached."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from qps_tor.sim.study.table import Table

WARM_UP = ("qps-tor", "negotiator", "rotornet")
JOBS = (
    ("--help", "--help", "0.5 s"),
    ("Start-up alone", "run --duration 1us", ""),
    ("Hadoop, load 0.7", "run", "2.5 s, 400 MB"),
    ("The same, informed", "run --scheduler qps-tor-informed", ""),
    ("Google, load 0.7", "run --workload google", "15 s, 500 MB"),
    ("RotorNet, Hadoop, load 0.4", "run --scheduler rotornet --load 0.4", "6.6 s"),
    ("Hadoop, load 0.5", "run --load 0.5", ""),
    ("The same for 300 ms", "run --load 0.5 --duration 300ms", "11 times that, same memory"),
    *((f"Hadoop, load 0.7, {tors} ToRs", f"run --tors {tors}", "") for tors in (256, 512, 1024)),
)
FIGURE = (
    "sweep --load 0.9,0.8,0.7,0.6,0.5,0.4,0.3,0.2,0.1 --duration 30ms "
    "--scheduler rotornet,negotiator,qps-tor --workload google,hadoop,websearch"
)


def measure(arguments: list[str]) -> list[str]:
    """Wall time, CPU time, and the peak memory of the largest process."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "qps_tor.cli", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    wall_s = time.perf_counter() - started
    if status:
        sys.exit(f"qps-tor {' '.join(arguments)} failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [f"{wall_s:.2f}", f"{usage.ru_utime + usage.ru_stime:.2f}", f"{peak_bytes / 1e6:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-figure", action="store_true", help="skip the paper's 81 runs")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder to keep them in")
    options = parser.parse_args()
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists, and what it holds would be reused")
    for scheduler in WARM_UP:
        measure(["run", "--scheduler", scheduler, "--duration", "1us"])
    rows = []
    for name, arguments, goal in JOBS:
        print(name, file=sys.stderr)
        rows.append([name, *measure(arguments.split()), goal])
    if not options.no_figure:
        with TemporaryDirectory() as scratch:
            figures = measure([*FIGURE.split(), "-o", str(options.keep or scratch)])
        rows.append(["The paper's 81 runs, on all cores", *figures, "600 s on two cores"])
    print(Table(["Job", "Wall (s)", "CPU (s)", "Memory (MB)", "Goal"], rows).markdown())


if __name__ == "__main__":
    main()
