"""What the model's arrays have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]

NOBODY = -1
"""In place of a ToR id."""


def unsigned(index: int) -> int:
    """For an index below 2¹⁵. Compiled code then need not ask whether it counts from the end."""
    return int(index) & 0x7FFF


def shift_through(line: Ints, value: int) -> int:
    """A delay line: `value` goes in, and the oldest entry comes out."""
    for age in range(len(line)):
        value, line[age] = int(line[age]), value
    return value
