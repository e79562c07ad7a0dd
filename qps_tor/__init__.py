"""QPS-ToR: a scheduler for reconfigurable optical datacenter networks.

The names here, and the components of `qps_tor.hdl`, are the public API. The rest may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .golden_model.errors import CheckFailed, InputError

if TYPE_CHECKING:
    from .golden_model.params import Params
    from .sim.recording import Recording
    from .sim.result import Result
    from .sim.settings.config import Config
    from .sim.simulation import record, simulate
    from .sim.study.capacity import Capacity, capacity
    from .sim.study.notebook import Study, sweep

__version__ = "1.2.0"
__all__ = [
    "Capacity",
    "CheckFailed",
    "Config",
    "InputError",
    "Params",
    "Recording",
    "Result",
    "Study",
    "capacity",
    "record",
    "simulate",
    "sweep",
]

# Imported at first use, so that the command line and hardware users do not wait for Numba.
_HOMES = {
    "Params": ".golden_model.params",
    "Config": ".sim.settings.config",
    "Result": ".sim.result",
    "Recording": ".sim.recording",
    "record": ".sim.simulation",
    "simulate": ".sim.simulation",
    "Study": ".sim.study.notebook",
    "sweep": ".sim.study.notebook",
    "Capacity": ".sim.study.capacity",
    "capacity": ".sim.study.capacity",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
