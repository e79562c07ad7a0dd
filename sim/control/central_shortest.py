"""A yardstick for FCT: a central scheduler that starts with the shortest queue."""

from ...golden_model.central import LONGEST_BYTES, Central, Sight, match, new_central
from ..jit import inlined, kernel
from .interface import ControlPlane, Setup, stateless

WORTHWHILE_BYTES = 8_000
"""A shorter queue would leave most of its slot empty, so those come last, the longest first."""


@inlined
def rank(voq_bytes: int) -> int:
    return voq_bytes if voq_bytes >= WORTHWHILE_BYTES else 2 * LONGEST_BYTES - voq_bytes


@kernel
def step(central: Central, epoch: int) -> int:
    match(central, rank)
    return 0


def control_plane(setup: Setup) -> ControlPlane:
    central = new_central(setup.params, Sight.of(setup.conditions))
    stage = step.bind(central, interpreted=setup.interpreted)
    return ControlPlane(stage, central.send_to, moves=stateless)
