"""The limits that Docker, Kubernetes, Slurm or systemd put on this process, in cgroups v1 and v2.

A limit may stand on any group above the process's own, as Slurm's does on the job above its step.
Where there is none, or the system has no cgroups, it is infinite.
"""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_MEMORY_FILES = ("memory.max", "memory.limit_in_bytes")
"""Not memory.high, above which a process is only slowed down."""


def core_limit() -> float:
    """The share of CPU time, in cores."""
    limits = [math.inf]
    for group in _groups("cpu"):
        version_1 = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        match _numbers(group / "cpu.max") or version_1:
            case [quota_us, period_us]:
                limits.append(quota_us / period_us)
    return min(limits)


def memory_limit_bytes() -> float:
    files = [group / name for group in _groups("memory") for name in _MEMORY_FILES]
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(name)
        for root, folder in _mounts(controller if controllers else None):
            if group.is_relative_to(root) and ".." not in group.parts:
                below = group.relative_to(root)
                yield from (folder / each for each in (below, *below.parents))


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Which group is mounted where: of a v1 controller, or of v2 for None."""
    for line in _lines(_PROCESS / "mountinfo"):
        places, _, filesystem = line.partition(" - ")
        kind, *_, options = filesystem.split(" ")
        is_version_1 = kind == "cgroup" and controller in options.split(",")
        if is_version_1 or (kind == "cgroup2" and controller is None):
            root, folder = map(_unescaped, places.split(" ")[3:5])
            yield root, Path(folder)


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _numbers(file: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    return [int(word) for line in _lines(file) for word in line.split() if word.isdecimal()]


def _lines(file: Path) -> list[str]:
    try:
        return [os.fsdecode(line) for line in file.read_bytes().splitlines()]
    except OSError:
        return []
