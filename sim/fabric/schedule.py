"""Checks each matching that is used, and keeps a hash of them all."""

import hashlib
from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import NOBODY, Ints
from ...golden_model.errors import CheckFailed
from ...golden_model.network import Network
from ..jit import kernel

_EPOCH_WORDS = 4


class Log(NamedTuple):
    reach: Ints
    """[src, plane] The first ToR that the port can send to, and the one after the last."""
    used_in: Ints
    """[dst, plane] The last epoch in which the port was sent to."""
    rows: Ints
    """The matchings that are not hashed yet, each after its epoch's number, lowest word first."""
    row_count: Ints


@kernel
def check_matching(log: Log, matching: Ints, epoch: int) -> int:
    """Returns how many ports send, or −1 − (src * planes + plane) for the first that may not."""
    tors, planes = matching.shape
    sending = 0
    for src in range(tors):
        for plane in range(planes):
            dst = matching[src, plane]
            if dst == NOBODY:
                continue
            has_path = log.reach[src, plane, 0] <= dst < log.reach[src, plane, 1]
            if dst == src or not has_path or log.used_in[dst, plane] == epoch:
                return -1 - (src * planes + plane)
            log.used_in[dst, plane] = epoch
            sending += 1
    # Empty matchings are left out, so that skipping idle epochs changes nothing.
    if sending:
        row = log.rows[log.row_count[0]]
        for word in range(_EPOCH_WORDS):
            row[word] = ((epoch >> (16 * word) & 0xFFFF) ^ 0x8000) - 0x8000
        ports, peers = row[_EPOCH_WORDS:], matching.flat
        for port in range(len(ports)):
            ports[port] = peers[port]
        log.row_count[0] += 1
    return sending


class Schedule:
    def __init__(self, network: Network, most_epochs: int) -> None:
        """At most `most_epochs` are recorded between two calls of `take_rows`."""
        tors, planes = network.tors, network.planes
        self.log = Log(
            network.wiring.reach(),
            np.full((tors, planes), -1),
            np.zeros((most_epochs, _EPOCH_WORDS + tors * planes), np.int16),
            np.zeros(1, np.int64),
        )
        self.taken_rows = 0
        self._hash = hashlib.sha1(usedforsecurity=False)

    def add_fixed(self, matchings: Ints) -> None:
        """Check and hash the matchings that every epoch repeats, once."""
        for interval, matching in enumerate(matchings):
            if (verdict := check_matching(self.log, matching, interval)) < 0:
                raise self.conflict(interval, matching, verdict)
            self.hash_rows(self.take_rows())

    def take_rows(self) -> bytes:
        rows = self.log.rows[: self.log.row_count[0]].tobytes()
        self.taken_rows += int(self.log.row_count[0])
        self.log.row_count[0] = 0
        return rows

    def hash_rows(self, rows: bytes) -> None:
        self._hash.update(rows)

    def conflict(self, epoch: int, matching: Ints, verdict: int) -> CheckFailed:
        src, plane = divmod(-1 - verdict, matching.shape[1])
        dst, (first, end) = int(matching[src, plane]), self.log.reach[src, plane]
        other = matching[:, plane].tolist().index(dst)
        cause = f"ToRs {other} and {src} both send to ToR {dst} on plane {plane}"
        if dst == src or not 0 <= dst < len(matching):
            cause = f"ToR {src} sends to {dst} on plane {plane}, which is not another ToR"
        elif not first <= dst < end:
            reached = f"only ToRs {first} to {end - 1}" if first < end else "no ToR"
            cause = f"ToR {src} sends to ToR {dst} on plane {plane}, where it reaches {reached}"
        return CheckFailed(f"in epoch {epoch}, {cause}")

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()[:32]
