"""The schedulers by name. Each is a file of this folder with a function `control_plane`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .interface import ControlPlane, Setup


class Scheduler(NamedTuple):
    module: str
    settings: tuple[str, ...] = ()
    """Its `control_plane` gets these by name, after a `Setup`."""
    sends_messages: bool = False
    """Then they must cross the fibres within 8 epochs."""
    is_qps: bool = False
    """It has a window, exists as RTL, and is not shown the destinations that it cannot ask."""
    relays: bool = False
    """It has two hops and no scheduled phase, and needs every plane to join every pair."""


SCHEDULERS = {
    "qps-tor": Scheduler("qps", sends_messages=True, is_qps=True),
    "qps-tor-informed": Scheduler("qps", sends_messages=True, is_qps=True),
    "negotiator": Scheduler("negotiator", ("depth", "pointers"), sends_messages=True),
    "rotornet": Scheduler("rotornet", relays=True),
    "central-longest": Scheduler("central_longest"),
    "central-shortest": Scheduler("central_shortest"),
}
_USERS_FILE = Scheduler("user", ("scheduler",))
BACKENDS = ("compiled", "python", "rtl")


CLASS_PREFIX = "class "
"""With the name of a class, it stands for a scheduler that was given as an object."""


def name_of_class(users_class: type) -> str:
    return CLASS_PREFIX + users_class.__name__


def find_scheduler(name: str) -> Scheduler:
    return SCHEDULERS.get(name, _USERS_FILE)


def make_control_plane(
    scheduler: Scheduler, backend: str, setup: "Setup", settings: dict[str, Any]
) -> "ControlPlane":
    module = import_module(f".{'rtl' if backend == 'rtl' else scheduler.module}", __package__)
    return module.control_plane(setup._replace(interpreted=backend == "python"), **settings)
