"""What the fabric and a network of schedulers share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...golden_model.arrays import Bools, Ints
from ...golden_model.params import Params
from ..jit import Stage


class Conditions(NamedTuple):
    """The fabric fills these in before each epoch. A ToR may look only at its own row."""

    voq_bytes: Ints
    """[src, dst] As the schedulers read them."""
    waiting: Ints
    """[src] Lists the destinations with a queue, in rising order, but for hidden ones."""
    waiting_count: Ints
    ports: Ints
    """[tor, peer] Bit p is set if the ToR takes the peer's port on plane p to work."""
    can_lose: bool
    delivered: Bools
    """[epoch, src, dst] Whether a control message arrives. A ring of a power of two of epochs."""

    def visible_queues(self) -> Ints:
        """[src, dst] With zero for the hidden ones."""
        src, place = np.nonzero(np.arange(len(self.waiting)) < self.waiting_count[:, None])
        queues, dst = np.zeros_like(self.voq_bytes), self.waiting[src, place]
        queues[src, dst] = self.voq_bytes[src, dst]
        return queues


def healthy_conditions(params: Params, voq_bytes: Ints, ring_epochs: int = 1) -> Conditions:
    tors = params.tors
    return Conditions(
        voq_bytes,
        waiting=np.zeros((tors, tors), np.uint16),
        waiting_count=np.zeros(tors, np.int64),
        ports=np.full((tors, tors), (1 << params.planes) - 1),
        can_lose=ring_epochs > 1,
        delivered=np.ones((ring_epochs, tors, tors), bool),
    )


class Setup(NamedTuple):
    """What each file of this folder makes its `control_plane` from."""

    params: Params
    seed: int
    conditions: Conditions
    interpreted: bool = False


class ControlPlane(NamedTuple):
    """The schedulers of all ToRs, and the control messages between them."""

    step: Stage
    """`step(epoch)` begins the epoch at every ToR, and passes the messages that are due.

    Epochs count from 0, and are skipped only after the queues have been empty for over a window,
    or as `moves` allows.
    """
    matching: Ints
    """[src, plane] After a step, that epoch's destinations, or NOBODY, as int16."""
    counters: Callable[[], dict[str, int]] = dict
    """Totals over all ToRs, such as "requests" and "grants"."""
    rotation: tuple[Ints, ...] = ()
    """Without a scheduled phase: the matchings that every epoch repeats."""
    forecast: Callable[[Ints], Stage] | None = None
    """Makes a stage that, after a step, writes what is booked for the next epoch to an array."""
    moves: Callable[[], int] | None = None
    """A count that rises whenever the schedulers change their state, other than by a matching.

    While it and the queues stand still, epochs may be skipped. None forbids that.
    """
    tallies: tuple[Ints, ...] = ()
    """The counts that go on rising then."""


def stateless() -> int:
    """The `moves` of a scheduler that remembers nothing."""
    return 0


def settling_epochs(params: Params) -> int:
    """Enough for the last request of any scheduler here to have had its effect."""
    return (params.window + 4 if params.has_window else 6) * params.delay_epochs
