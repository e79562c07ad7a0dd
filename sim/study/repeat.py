"""The command that repeats a run."""

import os
import shlex
from typing import Any

from ..settings.config import RATE_KEYS, Config, default_threshold

_FLAGS: tuple[str, ...] = ("scheduler", "workload", "pattern", "flows", "job")
_FLAGS += ("load", "duration", "seed", "tors", "planes", "topology")


def changed_settings(config: Config) -> dict[str, Any]:
    defaults = Config(job=config.job).model_dump() | {"job": None}
    defaults["threshold_piggybacks"] = default_threshold(config.scheduler)
    return {key: value for key, value in config.model_dump().items() if value != defaults.get(key)}


def spell(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value}Gbps" if key in RATE_KEYS else str(value)


def repeat_command(config: Config) -> str:
    """The command for a POSIX shell, to be given in the folder of the run."""
    words = ["qps-tor", "run"]
    for key, value in ({"scheduler": config.scheduler} | changed_settings(config)).items():
        text = spell(key, value)
        words += [f"--{key}", text] if key in _FLAGS else ["--set", f"{key}={text}"]
    return " ".join(map(_quote, words))


def _quote(word: str) -> str:
    """Quote for a shell, with escapes for the characters that could not be copied from a page."""
    if word.isprintable():
        return shlex.quote(word)
    plain = set(range(ord(" "), ord("~"))) - set(b"\\'")
    escaped = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(word))
    return f"$'{''.join(escaped)}'"
