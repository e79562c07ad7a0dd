"""Turns random bits into Poisson arrivals between uniformly chosen ToRs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...golden_model.arrays import Ints
from ..jit import kernel
from .flows import Flows

Floats = NDArray[np.float64]
_WORD = 0xFFFFFFFF


class SizeTable(NamedTuple):
    """A distribution's inverse: in span k, size = sizes[k] + slopes[k] * (u − fractions[k])."""

    fractions: Floats
    sizes: Floats
    slopes: Floats
    first_span: Ints
    """Where to start looking, for equal slices of u."""


@kernel
def fill_flows(
    flows: Flows, bits: Ints, table: SizeTable, tors: int, mean_gap_ps: float, now_ps: float
) -> float:
    """Make one flow of each two 64-bit words of `bits`. Returns the time of the last."""
    for index in range(len(flows.src)):
        size_bits, other_bits = bits[2 * index], bits[2 * index + 1]
        uniform = ((size_bits >> 11) & ((1 << 53) - 1)) * 2.0**-53
        span = table.first_span[int(uniform * len(table.first_span))]
        while table.fractions[span + 1] <= uniform:
            span += 1
        size = table.sizes[span] + table.slopes[span] * (uniform - table.fractions[span])
        flows.size_bytes[index] = max(1, int(size + 0.5))

        now_ps -= mean_gap_ps * math.log((((other_bits >> 32) & _WORD) + 0.5) * 2.0**-32)
        flows.start_ps[index] = int(min(now_ps, 2.0**62))

        # The whole part of the scaled word picks the source, and its fraction the destination.
        scaled = (other_bits & _WORD) * tors
        src, other = scaled >> 32, ((scaled & _WORD) * (tors - 1)) >> 32
        flows.src[index] = src
        flows.dst[index] = other + int(other >= src)
    return now_ps
