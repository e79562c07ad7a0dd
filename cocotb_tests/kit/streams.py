"""Drivers for the two ends of an AXI4-Stream, with idle cycles and back-pressure."""

from collections import deque
from collections.abc import Callable, Iterable
from random import Random
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")


class Source(Generic[Item]):
    """Feeds `s_axis_NAME`. `encode` gives the tdata of an item, and `address` its tdest."""

    def __init__(
        self,
        dut: Any,
        name: str,
        random: Random,
        encode: Callable[[Item], int],
        address: Callable[[Item], int] | None = None,
    ) -> None:
        self.name = f"s_axis_{name}"
        self.pause = 0.0
        """The chance of an idle cycle."""
        self.is_noisy = True
        """Whether an idle port carries noise, by which logic that ignores tvalid shows itself."""
        self.is_offering = False
        self.tready = dut[f"{self.name}_tready"]
        self._tvalid = dut[f"{self.name}_tvalid"]
        self._payload = [(dut[f"{self.name}_tdata"], encode)]
        if address:
            self._payload.append((dut[f"{self.name}_tdest"], address))
        self._random = random
        self._items: deque[Item] = deque()
        self._is_valid = True

    def __len__(self) -> int:
        return len(self._items)

    def send(self, items: Iterable[Item]) -> None:
        self._items.extend(items)

    def clear(self) -> None:
        self._items.clear()
        self.is_offering = False

    def drive(self) -> None:
        if self.is_offering:
            return
        self.is_offering = bool(self._items) and self._random.random() >= self.pause
        if self.is_offering:
            for port, encode in self._payload:
                port.value = encode(self._items[0])
        elif self._is_valid and self.is_noisy:
            for port, _ in self._payload:
                port.value = self._random.getrandbits(len(port))
        if self._is_valid != self.is_offering:
            self._tvalid.value = self._is_valid = self.is_offering

    def transfer(self, is_ready: bool) -> Item | None:
        """The item that the coming clock edge hands over, if any."""
        if not (self.is_offering and is_ready):
            return None
        self.is_offering = False
        return self._items.popleft()


class Sink:
    """Drains `m_axis_NAME`."""

    def __init__(self, dut: Any, name: str, random: Random) -> None:
        self.name = f"m_axis_{name}"
        self.pause = 0.0
        """The chance of a cycle of back-pressure."""
        self.is_ready: bool | None = None
        self.tvalid, self.tdata = dut[f"{self.name}_tvalid"], dut[f"{self.name}_tdata"]
        self._tready = dut[f"{self.name}_tready"]
        self._random = random

    def drive(self) -> None:
        is_ready = self._random.random() >= self.pause
        if is_ready != self.is_ready:
            self._tready.value = self.is_ready = is_ready
