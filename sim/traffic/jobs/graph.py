"""A job: its operations, and which of them wait for which."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....golden_model.arrays import Bools, Ints, Records
from ....golden_model.errors import InputError
from ....processes import usable_memory_bytes

TRANSFER, COMPUTE, RECEIVE, ECHO, GATE, TURNSTILE = range(6)
"""The kinds of operation. The last three are signals, and no part of the job's work.

An echo takes one propagation. A gate opens when it has as many signals as it needs. A turnstile
lets one more of its followers go at each signal.
"""
NONE = -1
ANY = -1
"""As the peer or the tag of a receive."""

# `amount` is a transfer's bytes or a computation's ps. `lane` is a computation's processor, or the
# mailbox in which transfers and receives meet. `part` is a transfer's iteration or coflow.
OPERATION = np.dtype(
    [(name, "i8") for name in ("amount", "earliest_ps", "tag")]
    + [(name, "i4") for name in ("kind", "rank", "peer", "lane", "part", "needs", "line")],
    align=True,
)
MAX_OPERATIONS = 100_000_000
_PEAK_BYTES_PER_OPERATION = 250


@dataclass(frozen=True)
class Job:
    name: str
    """The file, or the built-in job."""
    operations: Records
    first_follower: Ints
    """Those that wait for the start of k begin at [2k], those that wait for its end at [2k + 1]."""
    followers: Ints
    hosts_per_tor: int
    parts: tuple[str, ...] = ()
    """The names of its iterations or coflows."""

    def leaves_rack(self) -> Bools:
        """[operation] Whether it is a flow in the optical network."""
        src, dst = (self.operations[end] // self.hosts_per_tor for end in ("rank", "peer"))
        return (self.operations["kind"] == TRANSFER) & (src != dst)

    def summary(self) -> str:
        kinds = np.bincount(self.operations["kind"], minlength=COMPUTE + 1)
        counts = {"transfer": kinds[TRANSFER], "computation": kinds[COMPUTE]}
        return ", ".join(f"{n:,} {noun}{'s' * int(n != 1)}" for noun, n in counts.items() if n)


def check_size(operations: int) -> None:
    if operations > MAX_OPERATIONS:
        raise InputError(f"{operations:,} operations are over the limit of {MAX_OPERATIONS:,}")
    if operations * _PEAK_BYTES_PER_OPERATION > usable_memory_bytes():
        raise InputError(
            f"{operations:,} operations of {_PEAK_BYTES_PER_OPERATION} B do not fit in the "
            f"{usable_memory_bytes() / 1e9:.1f} GB of memory here"
        )


def new_operations(count: int, **columns: ArrayLike) -> Records:
    operations = np.zeros(count, OPERATION)
    for name, values in ({"lane": NONE, "part": NONE} | columns).items():
        operations[name] = values
    return operations


def at_start(operation: Any) -> Any:
    """The signal that `operation` gives when it starts."""
    return 2 * operation


def at_end(operation: Any) -> Any:
    return 2 * operation + 1


def link(
    name: str,
    operations: Records,
    signals: ArrayLike,
    waiters: ArrayLike,
    hosts_per_tor: int,
    parts: tuple[str, ...] = (),
) -> Job:
    """Each of `waiters` waits for its one of `signals`, and needs all unless it says how many."""
    signals, waiters = np.asarray(signals, np.int32), np.asarray(waiters, np.int32)
    needs = operations["needs"]
    np.copyto(needs, np.bincount(waiters, minlength=len(needs)), where=needs == 0)
    first_follower = np.zeros(2 * len(operations) + 1, np.int64)
    np.cumsum(np.bincount(signals, minlength=2 * len(operations)), out=first_follower[1:])
    followers = waiters[np.argsort(signals, kind="stable")]
    return Job(name, operations, first_follower, followers, hosts_per_tor, parts)
