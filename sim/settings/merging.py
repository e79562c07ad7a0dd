"""Settings from a TOML file, with those of the command line on top."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import takewhile
from os.path import exists, isfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...golden_model.errors import InputError
from ..fabric.failures import NO_FAULTS, parse_failures
from ..traffic.jobs.models import MODELS
from ..traffic.patterns import PATTERNS
from ..traffic.readers.chakra_files import files_of
from ..traffic.readers.names import check_workload
from ..traffic.source import MATRIX, TABLE
from .cases import CASE, CaseError, check_name
from .config import PATH_KEYS, USERS_PREFIX, Config, SettingError

if TYPE_CHECKING:
    from .file import Settings

_ANY_SIZE = 10**9
"""More ToRs and planes than a failure can name."""


def _beside(folder: Path, key: str, value: Any) -> Any:
    """A file that a configuration names is looked for beside it first."""
    if isinstance(value, list):
        return [_beside(folder, key, item) for item in value]
    if not isinstance(value, str) or value in PATH_KEYS[key]:
        return value
    return str(folder / value) if any(map(isfile, files_of(folder / value))) else value


def _is_failure(item: str) -> bool:
    """Whether `item` names a failure. A ToR out of range counts, so that it gets its error."""
    try:
        parse_failures(NO_FAULTS._replace(failures=item), _ANY_SIZE, _ANY_SIZE)
    except InputError:
        return False
    return True


def _with_more_failures(first: str, after_semicolon: str) -> str:
    """A semicolon both separates failures and begins a comment, so what follows it decides."""
    items = (item.strip(" \t,") for item in after_semicolon.split(";"))
    return "; ".join([first, *takewhile(_is_failure, filter(None, items))])


def check_inputs(config: Config) -> None:
    """Refuse a missing file. `Config` does not, since a stored result must open without it."""
    try:
        check_workload(config.workload)
    except InputError as error:
        raise SettingError(str(error), "workload") from None
    if config.pattern not in (*PATTERNS, MATRIX) and not exists(config.pattern):
        raise SettingError(f"cannot read {config.pattern}: no such file", "pattern")
    if config.job_model not in MODELS and not exists(config.job_model):
        names = ", ".join(MODELS)
        cause = (
            f"cannot read {config.job_model}: no such file; give a config.json, or one of {names}"
        )
        raise SettingError(cause, "job_model")
    if config.flows and config.flows != TABLE and not exists(config.flows):
        raise SettingError(f"cannot read {config.flows}: no such file", "flows")


def _entries(table: dict[str, Any], *tables: str) -> Iterator[tuple[tuple[str, ...], str, Any]]:
    """Each key and value in `table` or in a table within it, after the names of its tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _entries(value, *tables, key)
        else:
            yield tables, key, value


def _is_tables(value: Any) -> bool:
    return bool(value) and isinstance(value, list) and all(isinstance(each, dict) for each in value)


def _has_users_scheduler(table: dict[str, Any]) -> bool:
    return any(
        any(map(_has_users_scheduler, value))
        if _is_tables(value)
        else key == "scheduler" and ".py" in str(value)
        for _, key, value in _entries(table)
    )


@dataclass
class _Reader:
    """Takes the settings out of a file's tables, which only group them for the eye."""

    file: "Settings"
    has_users_scheduler: bool
    warn: Callable[[str], None]
    places: dict[tuple[str | None, str], str] = field(default_factory=dict)
    """The file and line of each setting, by its case (or None) and its key."""

    def settings(
        self, table: dict[str, Any], case: str | None = None, *within: str
    ) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for tables, key, value in _entries(table, *within):
            full_key = ".".join((*tables, key))
            place = self.file.place(full_key)
            if tables[-1:] == ("scheduler",) and self.has_users_scheduler:
                is_known = key in Config.model_fields or key.startswith(USERS_PREFIX)
                key = key if is_known else USERS_PREFIX + key
            is_case_table = tables[:1] == (CASE,) and (len(tables) > 1 or key == "name")
            if (is_case_table and not within) or (key != CASE and _is_tables(value)):
                raise InputError(f"{place}: each case of a sweep begins with the line [[case]]")
            if key in values:
                raise InputError(f"{place}: {key} is set twice")
            if key == "failures" and (rest := self.file.after_semicolon.get(full_key, "")).strip():
                value = _with_more_failures(str(value), rest)
                self.warn(
                    f"{place}: failures was read as {value!r}; "
                    "a ; may also begin a comment, so put the value in quotes"
                )
            values[key] = _beside(self.file.path.parent, key, value) if key in PATH_KEYS else value
            self.places[case, key] = place
        return values

    def cases(self, tables: Any) -> dict[str, dict[str, Any]]:
        if not _is_tables(tables):
            raise SettingError("each case of a sweep begins with the line [[case]]", CASE)
        cases: dict[str, dict[str, Any]] = {}
        for index, table in enumerate(tables):
            if "name" not in table:
                place = self.file.place(f"{CASE}.{index}")
                raise InputError(f'{place}: this case has no name; add a line like name = "fast"')
            name, place = table["name"], self.file.place(f"{CASE}.{index}.name")
            try:
                check_name(name)
            except CaseError as error:
                raise InputError(f"{place}: {error}") from None
            if name in cases:
                raise InputError(f"{place}: an earlier case is named {name!r} too")
            cases[name] = self.settings(table, name, CASE, str(index))
            del cases[name]["name"]
        return cases


@contextmanager
def merged_settings(
    path: Path | None,
    overrides: dict[str, Any],
    on_warning: Callable[[str], None] = lambda message: None,
    *,
    takes_cases: bool = False,
) -> Iterator[dict[str, Any]]:
    """Yield the settings. An error about one that came from the file gets its line.

    The file's cases are under the key `CASE`, as a dict of each one's name and settings.
    """
    if path is None:
        yield overrides
        return
    from .file import read_settings

    file = read_settings(path, PATH_KEYS)
    for warning in file.warnings:
        on_warning(warning)
    reader = _Reader(file, any(map(_has_users_scheduler, (file.values, overrides))), on_warning)
    values = reader.settings(file.values)
    try:
        if CASE in values:
            if not takes_cases:
                raise SettingError("[[case]] makes several runs; give it to qps-tor sweep", CASE)
            values[CASE] = reader.cases(values[CASE])
        yield values | overrides
    except SettingError as error:
        case = error.case if isinstance(error, CaseError) else None
        place = reader.places.get((case, error.key)) if case else None
        if not place and error.key not in overrides:
            place = reader.places.get((None, error.key)) or reader.places.get((case or "", "name"))
        if place:
            raise InputError(f"{place}: {error}") from None
        raise
