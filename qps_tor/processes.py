"""Other programs, and how many may run at once."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path


def usable_cores() -> int:
    """Those that this process may run on: a cluster job gets fewer than its machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
