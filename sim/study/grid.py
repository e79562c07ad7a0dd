"""From settings with several values to the runs of a sweep."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import islice, product
from typing import Any, NamedTuple

from ...golden_model.errors import InputError
from ..settings.cases import CaseError, check_name
from ..settings.config import Config, SettingError, check_key
from ..settings.merging import check_inputs
from ..settings.objects import Objects
from ..traffic.readers.flow_columns import column_keys

MAX_POINTS = 100_000
_NUMBER = r"\s*(\d+(?:\.\d+)?|\.\d+)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")


class Run(NamedTuple):
    """One point of a sweep."""

    config: Config
    case: str | None = None
    objects: Objects = Objects()


def _is_object(key: str, value: Any) -> bool:
    """Whether `value` is one of the `Objects` that `simulate` takes, and so not a setting."""
    if key == "scheduler":
        return isinstance(value, type)
    return key == "matrix" or (key == "flows" and column_keys(value) is not None)


def _is_list(key: str, value: Any) -> bool:
    is_single = isinstance(value, str | bytes | Mapping) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not is_single and not _is_object(key, value)


def _values(key: str, value: Any) -> list[Any]:
    """A list's items, with each "first:last" or "first:last:step" spelt out."""
    if _is_list(key, value):
        return [each for item in islice(value, MAX_POINTS + 1) for each in _values(key, item)]
    match = _RANGE.fullmatch(value) if isinstance(value, str) else None
    if not match:
        return [value]
    first, last, step = (Decimal(part or 1) for part in match.groups())
    if not step or not 0 <= last - first < step * MAX_POINTS:
        raise SettingError(f"{key}: {value} must rise, in at most {MAX_POINTS:,} steps", key)
    if 0 < last - first < step:
        raise SettingError(f"{key}: {value} needs a smaller step, as in 0.1:0.9:0.1", key)
    return [str(first + index * step) for index in range(int((last - first) / step) + 1)]


def expand(
    settings: Mapping[str, Any],
    cases: Mapping[str, Mapping[str, Any]] | None = None,
    base: Config | None = None,
) -> list[Run]:
    """Every combination of the values in every case, each once and each checked."""
    axes = {key: _values(key, value) for key, value in settings.items()}
    for key, values in axes.items():
        if key != "matrix":
            check_key(key)
        if not values:
            raise SettingError(f"{key} has no values", key)
    if cases is not None and not (isinstance(cases, Mapping) and cases):
        raise InputError('cases must be a dict of names and settings, as {"fast": {"guard": ...}}')
    if math.prod(map(len, axes.values())) * len(cases or [None]) > MAX_POINTS:
        raise InputError(f"the sweep has more points than the limit of {MAX_POINTS:,}")
    if cases is None:
        return _combinations(axes, base, None)
    swept = {key for key in axes if len(axes[key]) > 1 or _is_list(key, settings[key])}
    runs = []
    for name, own in cases.items():
        check_name(name)
        try:
            runs += _combinations(axes | dict(_case_axes(own, swept)), base, name)
        except SettingError as error:
            raise CaseError(name, error, error.key) from None
    return runs


def _case_axes(own: Mapping[str, Any], swept: set[str]) -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(own, Mapping):
        raise SettingError(f"its settings must be a dict, not {own!r}")
    for key, value in own.items():
        if key in swept:
            raise SettingError(f"{key} is also swept, or set by a flag; keep one of the two", key)
        if _is_list(key, value) or len(_values(key, value)) > 1:
            advice = "sweep it outside the cases, which in a file is above the first [[case]]"
            raise SettingError(f"{key} takes one value in a case; {advice}", key)
        yield key, [value]


def _combinations(axes: dict[str, list[Any]], base: Config | None, case: str | None) -> list[Run]:
    if "matrix" in axes and "pattern" in axes:
        raise SettingError("matrix takes the place of pattern; to compare them, give each a case")
    runs: dict[Config, Run] = {}
    for values in product(*axes.values()):
        # Sorted, since a user's settings keep their order in a Config, and so in its hash.
        settings = dict(sorted(zip(axes, values, strict=True)))
        given = [key for key, value in settings.items() if _is_object(key, value)]
        objects = Objects(**{key: settings.pop(key) for key in given})
        config = (base.with_changes if base else Config)(**settings | objects.stand_ins())
        objects.check_given(config)
        check_inputs(config)
        first = runs.setdefault(config, Run(config, case, objects))
        for key, one, other in zip(Objects._fields, first.objects, objects, strict=True):
            if one is not other:
                cause = f"two values of {key} would both be called {getattr(config, key)!r}"
                raise SettingError(f"{cause}; give each a case of its own", key)
    return list(runs.values())
