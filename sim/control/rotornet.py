"""RotorNet has no scheduler, only a fixed rotation. RotorLB runs in fabric/two_hop.py."""

import numpy as np

from ...golden_model.arrays import NOBODY
from ..jit import nothing
from .interface import ControlPlane, Setup, stateless


def control_plane(setup: Setup) -> ControlPlane:
    params = setup.params
    rotation = np.full((params.intervals, params.tors, params.planes), NOBODY, np.int16)
    interval, plane = params.wiring.links()
    src, dst = np.nonzero(~np.eye(params.tors, dtype=bool))
    rotation[interval[src, dst], src, plane[src, dst]] = dst
    matching = np.full_like(rotation[0], NOBODY)
    return ControlPlane(nothing.bind(), matching, rotation=tuple(rotation), moves=stateless)
