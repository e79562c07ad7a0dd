"""Settings from a TOML file, with those of the command line on top."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from os.path import exists, isfile
from pathlib import Path
from typing import Any

from ...golden_model.errors import InputError
from ...golden_model.registry import SCHEDULERS
from ..fabric.failures import Faults, parse_failures
from ..traffic.patterns import PATTERNS
from ..traffic.readers.names import check_workload
from ..traffic.workloads import WORKLOADS
from .config import PATH_KEYS, Config, SettingError

_ANY_SIZE = 10**9
"""More ToRs and planes than a failure can name."""


def _beside(folder: Path, key: str, value: Any) -> Any:
    """A file that a configuration names is looked for beside it first."""
    if isinstance(value, list):
        return [_beside(folder, key, item) for item in value]
    names = PATTERNS if key == "pattern" else (*SCHEDULERS, *WORKLOADS)
    if isinstance(value, str) and value not in names and isfile(folder / value):
        return str(folder / value)
    return value


def _is_failure(item: str) -> bool:
    """In a network of any size, so that a ToR out of range gets its error and is no comment."""
    try:
        parse_failures(Faults(0, 0, 0, item, 0, None, None), _ANY_SIZE, _ANY_SIZE)
    except InputError:
        return False
    return True


def _with_more_failures(first: str, after_semicolon: str) -> str:
    """A semicolon both separates failures and begins a comment, so what follows it decides."""
    items = (item.strip(" \t,") for item in after_semicolon.split(";"))
    return "; ".join([first, *takewhile(_is_failure, filter(None, items))])


def check_inputs(config: Config) -> None:
    """Not a part of `Config`, because a stored result must open when its inputs are gone."""
    try:
        check_workload(config.workload)
    except InputError as error:
        raise SettingError(str(error), "workload") from None
    if config.pattern not in PATTERNS and not exists(config.pattern):
        raise SettingError(f"cannot read {config.pattern}: no such file", "pattern")
    if config.flows and not exists(config.flows):
        raise SettingError(f"cannot read {config.flows}: no such file", "flows")


@contextmanager
def merged_settings(
    path: Path | None,
    overrides: dict[str, Any],
    on_warning: Callable[[str], None] = lambda message: None,
) -> Iterator[dict[str, Any]]:
    """Yield the settings. An error about one that came from the file gets its line."""
    if path is None:
        yield overrides
        return
    from .file import read_settings

    file = read_settings(path, PATH_KEYS)
    for warning in file.warnings:
        on_warning(warning)
    values: dict[str, Any] = {}
    for name, content in file.values.items():
        # Tables only group keys for the reader's eye.
        for key, value in content.items() if isinstance(content, dict) else [(name, content)]:
            if key in values:
                raise InputError(f"{file.place(key)}: {key} is set twice")
            values[key] = _beside(path.parent, key, value) if key in PATH_KEYS else value
    if (rest := file.after_semicolon.get("failures", "")).strip() and "failures" in values:
        values["failures"] = _with_more_failures(str(values["failures"]), rest)
        on_warning(
            f"{file.place('failures')}: failures was read as {values['failures']!r}; "
            "a ; may also begin a comment, so put the value in quotes"
        )
    try:
        yield values | overrides
    except SettingError as error:
        if error.key in values and error.key not in overrides:
            raise InputError(f"{file.place(error.key)}: {error}") from None
        raise
