"""Configuration and sweep files. `tomllib` reads them as they are; only then are they repaired."""

import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

from ...golden_model.errors import InputError
from ..traffic.readers.text import UNDECODED, error_at, read_blocks
from .repair import CONTROL_CHARACTER, SCHEDULERS_NAME, Rewriter, snake_case

_MAX_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class Settings:
    path: Path
    values: dict[str, Any]
    after_semicolon: Mapping[str, str]
    """By full key, the text after ` ;` that followed a bare value and was taken for a comment."""
    warnings: tuple[str, ...]
    _lines: Mapping[str, int]

    def place(self, key: str) -> str:
        """Where `key` is set, for a message. A key of a table is `table.key`, or just `key`."""
        lines = [line for name, line in self._lines.items() if name.endswith(f".{key}")]
        line = self._lines.get(key) or min(lines, default=None)
        return f"{self.path}, line {line}" if line else str(self.path)


def read_settings(path: Path, path_keys: Collection[str] = ()) -> Settings:
    """The settings of `path_keys` name files, so their backslashes may be those of Windows."""
    blocks = read_blocks(path, max_characters=_MAX_CHARACTERS)
    text = "".join(block.text for block in blocks).removesuffix("\n")
    rewriter = Rewriter(path, text, path_keys)
    try:
        values = _plain("", tomllib.loads(text), path_keys)
    except (ValueError, RecursionError):
        values = _read_repaired(rewriter)
    else:
        # Only the rewriter finds the lines of the keys. If it fails, messages have no line.
        with suppress(InputError):
            list(rewriter.statements())
    if not values:
        raise InputError(f"{path}: no settings; expected lines like load = 0.7")
    return Settings(
        path, values, rewriter.after_semicolon, tuple(rewriter.warnings), rewriter.lines
    )


def _plain(key: str, value: Any, path_keys: Collection[str]) -> Any:
    """`value` with its keys in snake case. A ValueError says that it needs repair after all."""
    if isinstance(value, dict):
        table = {snake_case(name): item for name, item in value.items()}
        if len(table) < len(value):
            raise ValueError("one key in two spellings")
        return {name: _plain(name, item, path_keys) for name, item in table.items()}
    if isinstance(value, list):
        return [_plain(key, item, path_keys) for item in value]
    if isinstance(value, str) and UNDECODED in value:
        raise ValueError("not UTF-8")
    if isinstance(value, str) and key in path_keys and CONTROL_CHARACTER.search(value):
        raise ValueError("a Windows path")
    # No setting is a date, but a file may be named like one.
    return value.isoformat() if isinstance(value, date | time) else value


def _read_repaired(rewriter: Rewriter) -> dict[str, Any]:
    try:
        return _with_scheduler(tomllib.loads("".join(rewriter.statements())))
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else rewriter.line
        raise error_at(rewriter.path, line, cause.lower()) from None


def _with_scheduler(value: Any) -> Any:
    """Give `scheduler` its value back. The keys of a table of that name become scheduler.KEY."""
    if isinstance(value, list):
        return list(map(_with_scheduler, value))
    if not isinstance(value, dict):
        return value
    if SCHEDULERS_NAME in value and isinstance(value.get("scheduler"), dict):
        value |= {f"scheduler.{key}": item for key, item in value.pop("scheduler").items()}
    return {
        key.replace(SCHEDULERS_NAME, "scheduler"): _with_scheduler(item)
        for key, item in value.items()
    }
