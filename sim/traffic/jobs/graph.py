"""A job: its operations, and which of them wait for which."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....golden_model.arrays import Bools, Ints, Records
from ....golden_model.errors import InputError
from ....memory import require_memory

TRANSFER, COMPUTE, EXCHANGE, RECEIVE, ECHO, GATE, TURNSTILE = range(7)
"""The kinds of operation. The last three are signals, and no part of the job's work.

An exchange is a whole collective within one rack. An echo takes one propagation. A gate opens when
it has as many signals as it needs. A turnstile lets one more of its followers go at each signal.
"""
NONE = -1
ANY = -1
"""As the peer or the tag of a receive."""

# `amount` is a transfer's bytes, and otherwise ps. `part` is a transfer's iteration or coflow.
# A computation has a `processor`, and so has a GOAL send, which is a transfer that waits for one.
OPERATION = np.dtype(
    [(name, "i8") for name in ("amount", "earliest_ps", "tag", "line")]
    + [(name, "i4") for name in ("kind", "rank", "peer", "processor", "part", "needs")],
    align=True,
)
MAX_OPERATIONS = 100_000_000
_PEAK_BYTES_PER_OPERATION = 250

SPAN = np.dtype([(name, "i4") for name in ("rank", "use", "begin", "end")])
"""From one signal to another, a rank's time has this use."""
COMPUTING, IDLE = range(2)
"""The first two uses. A rank is idle while it has no span."""


class Account(NamedTuple):
    """What the ranks of a job of GPUs spend their time on."""

    uses: tuple[str, ...]
    """Where spans overlap, the first of their uses counts."""
    sent_bytes: tuple[int, ...]
    """[use]"""
    ranks: int
    spans: Records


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
    mailboxes: Ints | None = None
    """[operation, pattern] Where sends and receives meet, or NONE; see mailboxes.py."""
    entry_name: str = ""
    """In a binary file, `line` numbers the entries of a rank, which are called so."""
    account: Account | None = None
    parameters: int | None = None
    """Of the model that it trains."""

    def place(self, index: int) -> str:
        """Where its file has this operation; empty if it has no place."""
        rank, line = self.operations[["rank", "line"]][index].tolist()
        if line == NONE:
            return ""
        return f"{self.entry_name} {line} of rank {rank}" if self.entry_name else f"line {line}"

    def has_exchanges(self) -> bool:
        return bool((self.operations["kind"] == EXCHANGE).any())

    def leaves_rack(self) -> Bools:
        """[operation] Whether it is a flow in the optical network."""
        src, dst = (self.operations[end] // self.hosts_per_tor for end in ("rank", "peer"))
        return (self.operations["kind"] == TRANSFER) & (src != dst)

    def stays_in_rack(self) -> Bools:
        """[operation]"""
        return (self.operations["kind"] == TRANSFER) & ~self.leaves_rack()

    def is_send(self) -> Bools:
        """[operation]"""
        return (self.operations["kind"] == TRANSFER) & (self.operations["processor"] != NONE)

    def with_eager_sends(self, eager_bytes: int) -> "Job":
        """What waits for the end of a send of up to `eager_bytes` waits only for its start."""
        [eager] = np.nonzero(self.is_send() & (self.operations["amount"] <= eager_bytes))
        if not len(eager):
            return self
        first_follower = self.first_follower.copy()
        first_follower[at_end(eager)] = first_follower[at_end(eager) + 1]
        return replace(self, first_follower=first_follower)

    def summary(self) -> str:
        kinds = np.bincount(self.operations["kind"], minlength=EXCHANGE + 1)
        counts = dict(zip(("transfer", "computation", "in-rack exchange"), kinds, strict=False))
        return ", ".join(f"{n:,} {noun}{'s' * int(n != 1)}" for noun, n in counts.items() if n)


def check_size(operations: int) -> None:
    if operations > MAX_OPERATIONS:
        raise InputError(f"{operations:,} operations are over the limit of {MAX_OPERATIONS:,}")
    use = f"{operations:,} operations of {_PEAK_BYTES_PER_OPERATION} B"
    require_memory(operations * _PEAK_BYTES_PER_OPERATION, use)


def new_operations(count: int, **columns: ArrayLike) -> Records:
    operations = np.zeros(count, OPERATION)
    for name, values in ({"processor": NONE, "part": NONE, "line": NONE} | columns).items():
        operations[name] = values
    return operations


def numbered(*keys: Ints) -> Ints:
    """Numbers from 0, the same for the rows that agree in all keys."""
    order = np.lexsort(keys)
    is_new = np.zeros(len(order), bool)
    for key in keys:
        is_new[1:] |= np.diff(key[order]) != 0
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.cumsum(is_new)
    return numbers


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
