"""Queue lengths, kept from the buffer's events."""

from ..params import QUEUE_BITS

EVENT_BITS = 24
"""Width of the bytes that one event adds or takes."""

_MODULUS = 1 << QUEUE_BITS


class Queues:
    """A length may be negative for a while, since a dequeue can overtake its enqueue."""

    def __init__(self, tors: int) -> None:
        self._voq_bytes = [0] * tors
        self._overdrawn = 0
        """How many more queues are negative than when the enqueues began."""

    def change(self, dst: int, by_bytes: int, amid_enqueues: bool = False) -> bool:
        """Returns False if there is no such queue, or its length is now outside 0 to 2 GiB.

        `amid_enqueues` is whether an enqueue is offered, be it this event or one that waits.
        A negative length is then left for `end_enqueues` to judge.
        """
        is_settled = amid_enqueues or self.end_enqueues()
        if dst >= len(self._voq_bytes):
            return False
        before = self._voq_bytes[dst]
        self._voq_bytes[dst] = length = (before + by_bytes) % _MODULUS
        if amid_enqueues:
            self._overdrawn += _is_negative(length) - _is_negative(before)
            return length < _MODULUS // 2 or _is_negative(length)
        return length < _MODULUS // 2 and is_settled

    def end_enqueues(self) -> bool:
        """Call when no enqueue is offered. Returns False if more queues are negative now."""
        overdrawn, self._overdrawn = self._overdrawn, 0
        return overdrawn <= 0

    def lengths(self) -> list[int]:
        return [length if length < _MODULUS // 2 else 0 for length in self._voq_bytes]


def _is_negative(length: int) -> bool:
    """Lengths wrap around. Those down to −1 GiB are negative; those from 2 to 3 GiB overflowed."""
    return length >= _MODULUS * 3 // 4
