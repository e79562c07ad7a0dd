"""RotorNet has no scheduler, only a fixed rotation. RotorLB runs in fabric/two_hop.py."""

import numpy as np

from ...golden_model.arrays import NOBODY
from ..jit import nothing
from .interface import ControlPlane, Setup


def control_plane(setup: Setup) -> ControlPlane:
    params = setup.params
    rotation = np.full((params.intervals, params.tors, params.planes), NOBODY, np.int16)
    interval, plane = params.wiring.links()
    src, dst = np.nonzero(~np.eye(params.tors, dtype=bool))
    rotation[interval[src, dst], src, plane[src, dst]] = dst
    return ControlPlane(nothing.bind(), np.full_like(rotation[0], NOBODY), rotation=tuple(rotation))
