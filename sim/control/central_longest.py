"""A yardstick for goodput: a central scheduler that starts with the longest queue."""

from ...golden_model.central import Central, Sight, match, new_central
from ..jit import inlined, kernel
from .interface import ControlPlane, Setup, stateless


@inlined
def rank(voq_bytes: int) -> int:
    return -voq_bytes


@kernel
def step(central: Central, epoch: int) -> int:
    match(central, rank)
    return 0


def control_plane(setup: Setup) -> ControlPlane:
    central = new_central(setup.params, Sight.of(setup.conditions))
    stage = step.bind(central, interpreted=setup.interpreted)
    return ControlPlane(stage, central.send_to, moves=stateless)
