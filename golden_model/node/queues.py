"""Queue lengths, kept from the buffer's events."""

from ..params import QUEUE_BITS

EVENT_BITS = 24
"""Width of the bytes that one event adds or takes."""

_MODULUS = 1 << QUEUE_BITS


class Queues:
    """A length may be negative for a while, since a dequeue can overtake its enqueue."""

    def __init__(self, tors: int) -> None:
        self._voq_bytes = [0] * tors

    def change(self, dst: int, by_bytes: int) -> bool:
        """False if there is no such queue, or if its length is now outside 0 to 2 GiB."""
        if dst >= len(self._voq_bytes):
            return False
        self._voq_bytes[dst] = (self._voq_bytes[dst] + by_bytes) % _MODULUS
        return self._voq_bytes[dst] < _MODULUS // 2

    def lengths(self) -> list[int]:
        return [length if length < _MODULUS // 2 else 0 for length in self._voq_bytes]
