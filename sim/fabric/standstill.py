"""Skips the time in which flows wait, and nothing moves: as for a repair that is far off.

The planes of the messages repeat after one period of epochs, and so do the ToRs' views of their
links. A network that has stood still for a period has settled. It is then watched for one more, to
see how its tallies rise. Every further period would be the same, until the next arrival or repair.
"""

from ...golden_model.arrays import Ints
from ...golden_model.links import EPOCH_MASK
from ..traffic.flows import NEVER

_PERIOD_EPOCHS = EPOCH_MASK + 1
_MARGIN_EPOCHS = 256
"""These run before the wait ends, so that the ToRs' memory of random losses is as it would be."""


class Standstill:
    def __init__(self, tallies: tuple[Ints, ...]) -> None:
        """The `tallies` are the counts that rise even while nothing moves."""
        self._tallies = tallies
        self._last_movement: object = None
        self._next_look_epoch = NEVER
        self._watched: list[Ints] | None = None
        """The tallies one period before the next look."""

    def most_epochs(self, epoch: int) -> int:
        """How many may run before the next call of `skip`."""
        return self._next_look_epoch - epoch

    def skip(self, epoch: int, wait_end_epoch: int, movement: object) -> int:
        """How many epochs from `epoch` on can be left out. Their tallies are added.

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
                for tally, before in zip(self._tallies, self._watched, strict=True):
                    tally += periods * (tally - before)
                skipped = periods * _PERIOD_EPOCHS
            self._watched = [tally.copy() for tally in self._tallies]
        self._next_look_epoch = epoch + skipped + _PERIOD_EPOCHS
        return skipped
