"""What the data plane asks of a scheduler."""

from typing import NamedTuple, Protocol

from ...golden_model.arrays import Bools, Ints


class Conditions(NamedTuple):
    """The state of the fabric in one epoch."""

    ports_up: Ints
    """[tor] Bit p is set while the ToR's port on plane p works."""
    delivered: Bools
    """[src, dst] Whether this epoch's control message arrives."""


class ControlPlane(Protocol):
    """The schedulers of all ToRs, and the control messages between them."""

    def step(self, epoch: int, voq_bytes: Ints, conditions: Conditions) -> Ints:
        """Begin `epoch` at every ToR with the queues `voq_bytes[src, dst]`, then pass the messages.

        Returns the epoch's matching, int16 `[src, plane]`: a destination, or NOBODY. Epochs count
        from 0, and are skipped only after the queues have been empty for over a window.
        """
        ...

    def counters(self) -> dict[str, int]:
        """Totals over all ToRs, such as "requests", "grants" and "refused_grants"."""
        ...
