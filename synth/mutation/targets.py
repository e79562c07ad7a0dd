"""The designs that get mechanical mutants."""

from collections.abc import Mapping
from typing import NamedTuple

from ...cocotb_tests.mutants import DESIGNS
from ...golden_model.params import Params
from ...hdl.timetable import cycle_counts
from . import reasons


class Target(NamedTuple):
    part: str
    params: Params
    reasons: Mapping[str, str]
    """By mutant: why it changes no port."""
    epochs: int = 200
    mutations: int = 250
    """Besides the dropped resets."""
    held: Mapping[str, int] = {}
    """Inputs that change only with a reset, each with the bound that it stays below."""
    startup_cycles: int = 0
    """After a reset, in which it takes no input. With none, no mutant counts as flushed."""
    spared: tuple[str, ...] = ()
    """The paths of modules that are targets of their own."""


def _core(params: Params, stated: Mapping[str, str]) -> Target:
    held, startup = {"tor_id": params.tors}, cycle_counts(params).startup
    return Target("scheduler", params, stated, held=held, startup_cycles=startup)


_NODE = Params(
    tors=7, planes=3, window=4, scheduled_slots=8, propagation_ps=200_000, message_epochs=2
)

TARGETS = {
    "qps-tor": _core(DESIGNS["qps-tor"], reasons.CORE),
    "qps-tor-informed": _core(DESIGNS["qps-tor-informed"], reasons.CORE),
    "long-thin": _core(DESIGNS["long-thin"], reasons.THIN_CLOS),
    "node": Target("node", _NODE, reasons.NODE, epochs=40, spared=("core.core.",)),
}
