"""The Python objects that a run can take in place of files: a class, a table and a matrix.

A `Config` holds only text and numbers. It gets a stand-in for each object, such as "class Mine",
so that the result says what ran.
"""

from os import PathLike
from typing import Any, NamedTuple

from ...golden_model.errors import InputError
from ..traffic.source import MATRIX, TABLE
from .config import CLASS_PREFIX, Config, class_stand_in


class Objects(NamedTuple):
    """The arguments of `simulate` that have these names."""

    scheduler: type | None = None
    flows: Any = None
    matrix: Any = None

    def stand_ins(self) -> dict[str, str]:
        """The settings that stand for the objects."""
        settings = {}
        for given, key in zip(self, ("scheduler", "flows", "pattern"), strict=True):
            if isinstance(given, str | PathLike):
                raise InputError(f"a name or a file is a setting; give Config({key}={given!r})")
        if self.scheduler is not None:
            if not isinstance(self.scheduler, type):
                raise InputError(f"scheduler= takes a class, not {self.scheduler!r}")
            settings["scheduler"] = class_stand_in(self.scheduler)
        if self.flows is not None:
            settings["flows"] = TABLE
        if self.matrix is not None:
            settings["pattern"] = MATRIX
        return settings

    def check_given(self, config: Config) -> None:
        """Refuse a stand-in without its object, as in the settings of an earlier result."""
        is_class = config.scheduler.startswith(CLASS_PREFIX) and ".py" not in config.scheduler
        needs = is_class, config.flows == TABLE, config.pattern == MATRIX
        for name, given, is_needed in zip(self._fields, self, needs, strict=True):
            if is_needed and given is None:
                raise InputError(f"these settings are of a run that was given {name}=; give it too")
