"""Binary search, for kernels."""

from ...golden_model.arrays import Ints
from ..jit import inlined


@inlined
def count_until(times_ps: Ints, time_ps: int) -> int:
    """How many of the sorted `times_ps` are at or before `time_ps`."""
    low, high = 0, len(times_ps)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times_ps[middle] <= time_ps else (low, middle)
    return low
