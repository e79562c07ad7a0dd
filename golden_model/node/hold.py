"""Early headers wait here for their epoch."""

from collections import defaultdict

from ..links import EPOCH_MASK
from ..params import Params
from .header import Header


class Hold:
    def __init__(self, params: Params) -> None:
        self._params = params
        self._bins: dict[int, list[Header]] = defaultdict(list)
        self._due: int | None = None
        self._released = 0
        self.is_open = False
        """Whether the core is ready for the headers that are due."""

    def take(self, header: Header, *, running: bool) -> bool:
        """Returns False if the header is untimely. A timely one is kept only while `running`."""
        if self._due is None:
            return True
        delay, epoch = self._params.delay_epochs, header.message.epoch
        if (epoch - self._due) & EPOCH_MASK >= delay:
            return False
        if delay == 1 and not self.is_open:
            return False
        if delay > 1 and len(self._bins[epoch]) == 1 << self._params.id_bits:
            return False
        if running:
            self._bins[epoch].append(header)
        return True

    def release(self) -> list[Header]:
        """The headers that are due, and have not been passed on."""
        if not self.is_open or self._due is None:
            return []
        first, self._released = self._released, len(self._bins[self._due])
        return self._bins[self._due][first:]

    def close(self, epoch: int) -> list[Header]:
        """All the headers that count for the strobe of `epoch`."""
        delay = self._params.delay_epochs
        self._due, self._released, self.is_open = (epoch + 1 - delay) & EPOCH_MASK, 0, False
        return self._bins.pop((epoch - delay) & EPOCH_MASK, [])
