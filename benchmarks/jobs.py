"""The commands that are timed, and how one is measured."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from schedules import write_ring


class Job(NamedTuple):
    title: str
    arguments: str
    """{flows} stands for a file of flows, and {output} for a new folder."""
    flows: str | Callable[[Path], None] = ""
    """The file's rows, or the `run` or the function that writes it."""
    is_raced: bool = False
    """Whether a race has this job by default."""
    threads: int | None = None
    """By default a run uses as many as it can."""


_ROTORNET = "run --scheduler rotornet"
_HOSTS = "run --load 0.6 --set host_rate=100Gbps"
_GPT_3 = (
    "run --job training --set job_tp=8 --set job_pp=8 --set job_batch=1536 --hosts-per-tor 8 "
    "--set host_rate=100Gbps --set rack_rate=2400Gbps"
)
JOBS = {
    "help": Job("--help", "--help"),
    "start": Job("Start-up alone", "run --duration 1us", is_raced=True),
    "hadoop": Job("Hadoop, load 0.7", "run", is_raced=True),
    "informed": Job("The same, informed", "run --scheduler qps-tor-informed", is_raced=True),
    "fill": Job("The same, fill", "run --scheduler qps-tor-fill"),
    "google": Job("Google, load 0.7", "run --workload google", is_raced=True),
    "hadoop-1": Job("Hadoop, load 0.7, one thread", "run", is_raced=True, threads=1),
    "google-1": Job(
        "Google, load 0.7, one thread", "run --workload google", is_raced=True, threads=1
    ),
    "page": Job("Hadoop, load 0.7, with its page", "run --report {output}.html"),
    "half": Job("Hadoop, load 0.5", "run --load 0.5"),
    "long": Job("The same for 300 ms", "run --load 0.5 --duration 300ms"),
    "no-hosts": Job("Hadoop, load 0.6", "run --load 0.6"),
    "hosts": Job("The same with 8 hosts and 32 MB", f"{_HOSTS} --set buffer_bytes=32MB"),
    "small-buffer": Job("The same with 2 MB", f"{_HOSTS} --set buffer_bytes=2MB"),
    "switch": Job("The same on the packet switch", f"{_HOSTS} --scheduler packet-switch"),
    "256": Job("Hadoop, load 0.7, 256 ToRs", "run --tors 256"),
    "512": Job("Hadoop, load 0.7, 512 ToRs", "run --tors 512"),
    "1024": Job("Hadoop, load 0.7, 1,024 ToRs", "run --tors 1024", is_raced=True),
    "flow": Job(
        "One flow of 100 GB",
        "run --flows {flows}",
        flows="src,dst,bytes,start_ns\n0,1,100000000000,0\n",
        is_raced=True,
    ),
    "rotornet": Job(
        "RotorNet, Hadoop, load 0.4, 10 ms, from a file",
        f"{_ROTORNET} --flows {{flows}}",
        flows=f"{_ROTORNET} --load 0.4 --duration 10ms",
        is_raced=True,
    ),
    "ring": Job("A ring all-reduce of 1 GB", "run --job ring-allreduce --set job_bytes=1GB"),
    "training": Job("A step of GPT-3 on 1,024 GPUs", _GPT_3),
    "goal": Job(
        "GOAL, 0.5 million operations", "run --flows {flows}", partial(write_ring, 500_000)
    ),
    "long-goal": Job(
        "GOAL, 5 million operations", "run --flows {flows}", partial(write_ring, 5_000_000)
    ),
    "sweep": Job(
        "A sweep of 8 runs of 10 ms",
        "sweep --scheduler qps-tor,negotiator --load 0.8,0.6,0.4,0.2 --duration 10ms -o {output}",
        is_raced=True,
    ),
    "figure": Job(
        "The paper's 81 runs",
        "sweep --load 0.9,0.8,0.7,0.6,0.5,0.4,0.3,0.2,0.1 --duration 30ms -o {output} "
        "--scheduler rotornet,negotiator,qps-tor --workload google,hadoop,websearch",
    ),
}


class Measurement(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float
    """The peak memory of the largest process."""
    digest: str | None


class Program(NamedTuple):
    """One installation of QPS-ToR."""

    python: Path
    variables: Mapping[str, str]

    def measure(self, arguments: list[str]) -> Measurement:
        is_run = arguments[0] == "run"
        command = [str(self.python), "-P", "-m", "qps_tor.cli", *arguments, *["--json"] * is_run]
        environment = {**os.environ, **self.variables}
        with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
            started = time.perf_counter()
            process = subprocess.Popen(command, stdout=stdout, stderr=stderr, env=environment)
            _, status, usage = os.wait4(process.pid, 0)
            wall_s = time.perf_counter() - started
            stdout.seek(0)
            stderr.seek(0)
            if status:
                sys.exit(f"qps-tor {' '.join(arguments)} failed:\n{stderr.read()}")
            digest = json.load(stdout)["schedule_digest"] if is_run else None
        peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Measurement(wall_s, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6, digest)


def best_of(job: Job, programs: list[Program], repeats: int, folder: Path) -> list[Measurement]:
    """The quickest run of each program. They take turns, so that a busy spell hits all alike."""
    flows = folder / "flows.csv"
    if job.threads:
        limit = {"QPS_TOR_THREADS": str(job.threads)}
        programs = [each._replace(variables={**each.variables, **limit}) for each in programs]
    if callable(job.flows):
        job.flows(flows)
    elif job.flows.startswith("run"):
        programs[0].measure([*job.flows.split(), "--flows-out", str(flows)])
    else:
        flows.write_text(job.flows, encoding="utf-8")

    def arguments(output: str) -> list[str]:
        return [word.format(flows=flows, output=folder / output) for word in job.arguments.split()]

    if job.arguments != "--help":
        for index, program in enumerate(programs):
            # A short run first, to compile and cache all that the job needs.
            program.measure([*arguments(f"warm-{index}"), "--duration=100us", "--set=drain=100us"])
    runs: list[list[Measurement]] = [[] for _ in programs]
    for repeat in range(repeats):
        for index, program in list(enumerate(programs))[:: -1 if repeat % 2 else 1]:
            runs[index].append(program.measure(arguments(f"output-{index}-{repeat}")))
    return [min(each, key=lambda run: run.wall_s) for each in runs]
