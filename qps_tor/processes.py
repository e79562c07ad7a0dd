"""Other programs, and how many may run at once."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from . import cgroups


def usable_cores() -> int:
    """What this process's affinity and cgroups allow: a cluster job gets part of its machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(cores or 1, cgroups.core_limit())))


def usable_memory_bytes() -> int:
    """The machine's memory, or less where a cgroup says so."""
    physical_bytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return int(min(physical_bytes, cgroups.memory_limit_bytes()))


def run_captured(
    command: Sequence[str],
    folder: Path,
    limit_s: float,
    environment: Mapping[str, str] | None = None,
) -> subprocess.CompletedProcess[str]:
    """All that `command` prints is in `stdout`. Raises TimeoutExpired, but not for a failure."""
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=limit_s,
    )
