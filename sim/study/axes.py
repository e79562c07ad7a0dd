"""Finds the axes of a sweep again, from the settings in which its runs differ."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

from ..settings.cases import CASE
from ..settings.config import Config

Item = TypeVar("Item")
Key = TypeVar("Key")


class Labelled(Protocol):
    """A run or its result."""

    @property
    def config(self) -> Config: ...
    @property
    def case(self) -> str | None: ...


def group_by(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def setting(run: Labelled, key: str) -> Any:
    """The value of a setting, or the name of the case. None for a user's setting not given."""
    return run.case if key == CASE else getattr(run.config, key, None)


def setting_keys(runs: Sequence[Labelled]) -> list[str]:
    """The keys of all settings, with those of users' schedulers after `scheduler`."""
    users = sorted({key for run in runs for key in run.config.model_extra or ()})
    return list(dict.fromkeys(["scheduler", *users, *Config.model_fields]))


def varying_keys(runs: Sequence[Labelled]) -> list[str]:
    return [key for key in setting_keys(runs) if len({setting(run, key) for run in runs}) > 1]


def axis_keys(runs: Sequence[Labelled]) -> list[str]:
    """The keys that tell the runs apart. `CASE` stands for the settings that the cases fix."""
    cases = group_by(runs, lambda run: run.case)
    within_cases = {key for case in cases.values() for key in varying_keys(case)}
    return [CASE] * any(cases) + [key for key in setting_keys(runs) if key in within_cases]
