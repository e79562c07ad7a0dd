"""From settings with several values to the runs of a sweep."""

import math
import re
from decimal import Decimal
from itertools import product
from typing import Any

from ...golden_model.errors import InputError
from ..settings.config import Config, SettingError, check_key

MAX_POINTS = 100_000
_NUMBER = r"\s*(\d+(?:\.\d+)?|\.\d+)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")


def _values(key: str, value: Any) -> list[Any]:
    """A list's items, with each "first:last" or "first:last:step" spelt out."""
    if isinstance(value, list):
        return [each for item in value for each in _values(key, item)]
    match = _RANGE.fullmatch(value) if isinstance(value, str) else None
    if not match:
        return [value]
    first, last, step = (Decimal(part or 1) for part in match.groups())
    if not step or not 0 <= last - first < step * MAX_POINTS:
        raise SettingError(f"{key}: {value} must rise, in at most {MAX_POINTS:,} steps", key)
    if 0 < last - first < step:
        raise SettingError(f"{key}: {value} needs a smaller step, as in 0.1:0.9:0.1", key)
    return [str(first + index * step) for index in range(int((last - first) / step) + 1)]


def expand(settings: dict[str, Any]) -> list[Config]:
    """Every combination of the values, each once and each checked."""
    axes = {key: _values(key, value) for key, value in settings.items()}
    for key, values in axes.items():
        check_key(key)
        if not values:
            raise SettingError(f"{key} has no values", key)
    points = math.prod(map(len, axes.values()))
    if points > MAX_POINTS:
        raise InputError(f"the sweep has {points:,} points; the limit is {MAX_POINTS:,}")
    configs = (Config(**dict(zip(axes, values, strict=True))) for values in product(*axes.values()))
    return list(dict.fromkeys(configs))


def varying_keys(configs: list[Config]) -> list[str]:
    return [
        key for key in Config.model_fields if len({getattr(config, key) for config in configs}) > 1
    ]


def describe(config: Config, keys: list[str]) -> str:
    return " ".join(f"{key}={getattr(config, key)}" for key in keys) or "the run"
