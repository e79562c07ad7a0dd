"""What the model's arrays have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

NOBODY = -1
"""In place of a ToR id."""
