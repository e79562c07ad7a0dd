"""Skips the time in which flows wait, and nothing moves: as for a repair that is far off.

The planes of the messages repeat after one period of epochs, and so do the ToRs' views of their
links. A network that has stood still for a period has settled. It is then watched for one more, to
see how its counts rise. Every further period would be the same, until the next arrival or repair.
"""

from ...golden_model.arrays import Ints
from ...golden_model.links import EPOCH_MASK
from ..traffic.flows import NEVER

_PERIOD_EPOCHS = EPOCH_MASK + 1
_MARGIN_EPOCHS = 256
"""So many epochs run before the wait ends, to renew the ToRs' memory of random losses."""


class Standstill:
    def __init__(self, idle_counts: tuple[Ints, ...]) -> None:
        """The `idle_counts` rise even while nothing moves."""
        self._idle_counts = idle_counts
        self._last_movement: object = None
        self._next_look_epoch = NEVER
        self._watched: list[Ints] | None = None
        """The counts as they were one period before the next look."""

    def most_epochs(self, epoch: int) -> int:
        """How many epochs may run before the next call of `skip`."""
        return self._next_look_epoch - epoch

    def skip(self, epoch: int, wait_end_epoch: int, movement: object) -> int:
        """How many epochs from `epoch` on can be left out. Their counts are added.

        `movement` differs from that of the last call if anything has moved since.
        """
        skipped = 0
        if movement != self._last_movement or epoch > self._next_look_epoch:
            self._last_movement, self._watched = movement, None
        elif epoch < self._next_look_epoch:
            return 0
        else:
            if self._watched is not None:
                periods = max(wait_end_epoch - _MARGIN_EPOCHS - epoch, 0) // _PERIOD_EPOCHS
                for count, before in zip(self._idle_counts, self._watched, strict=True):
                    count += periods * (count - before)
                skipped = periods * _PERIOD_EPOCHS
            self._watched = [count.copy() for count in self._idle_counts]
        self._next_look_epoch = epoch + skipped + _PERIOD_EPOCHS
        return skipped
