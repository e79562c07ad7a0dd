"""Refuses work that does not fit in this process's memory, and explains it when it runs out."""

import math
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .golden_model.errors import InputError
from .processes import usable_memory_bytes

_NO_MEMORY = re.compile("failed to map segment|[Cc]annot allocate memory|can't start new thread")
"""How a library that cannot be loaded, or a thread that cannot start, tells of it."""


def own_memory_bytes() -> int:
    """What this process may take: the usable memory, or less under a `ulimit`."""
    return int(min(usable_memory_bytes(), _free_address_bytes()))


def _free_address_bytes() -> float:
    """What `ulimit -v` and `ulimit -d` leave. They count all that is mapped, used or not."""
    try:
        import resource

        mapped, *_, data, _ = map(int, Path("/proc/self/statm").read_bytes().split())
    except (ImportError, OSError):
        return math.inf
    limits = [(resource.getrlimit(resource.RLIMIT_AS)[0], mapped)]
    limits += [(resource.getrlimit(resource.RLIMIT_DATA)[0], data)]
    return min(
        math.inf if limit == resource.RLIM_INFINITY else max(limit - pages * mmap.PAGESIZE, 0)
        for limit, pages in limits
    )


def require_address_space(size_bytes: int, use: str) -> None:
    """For libraries that end the process, with no exception, when they cannot map their memory."""
    if size_bytes > (free_bytes := _free_address_bytes()):
        raise InputError(
            f"{use} needs about {size_bytes / 1e6:,.0f} MB of virtual memory, and ulimit leaves "
            f"{free_bytes / 1e6:,.0f} MB; raise it to 1 GB or more (ulimit -v 1000000)"
        )


def require_memory(size_bytes: int, use: str, advice: str = "") -> None:
    """Refuse before the system does, which it may do by killing the process."""
    if size_bytes > (free_bytes := own_memory_bytes()):
        raise InputError(
            f"{use} would take {size_bytes / 1e6:,.0f} MB of memory, and this process may take "
            f"{free_bytes / 1e6:,.0f} MB{advice and f'; {advice}'}"
        )


@contextmanager
def memory_errors_explained() -> Iterator[None]:
    """Turn each way of running out of memory into an InputError."""
    try:
        yield
    except (MemoryError, ImportError, OSError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
            raise
        raise InputError(
            "out of memory; use fewer ToRs, a lower load or a shorter duration, or raise the "
            "limit (ulimit -v, or that of the cluster's job)"
        ) from None
