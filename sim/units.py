"""Quantities as people write them (30ms, 100Gbps, 70%), read exactly."""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction

from ..golden_model.errors import InputError

Quantity = str | int | float

_MAX_CHARACTERS = 100
_MAX_EXPONENT = 30
_QUANTITY = re.compile(
    r"(?P<digits>[+-]?(?:\d[\d_,]*(?:[ ']\d{3})*(?:[.,]\d*)?|\.\d+))"
    r"(?:[eE](?P<exponent>[+-]?\d+))?\s*(?P<unit>[^\d\s.,+-][^\d.,]*)?",
    re.ASCII,
)
_COMMAS_MARK_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")

TIME_UNITS_PS = {"s": 10**12, "ms": 10**9, "us": 10**6, "ns": 10**3, "ps": 1}
_TIME_PREFIXES = {"s": "", "ms": "milli", "us": "micro", "ns": "nano", "ps": "pico"}
_TIME_SPELLINGS = {
    spelling: TIME_UNITS_PS[unit]
    for unit, prefix in _TIME_PREFIXES.items()
    for spelling in (unit, f"{unit}ec", f"{unit}ecs", f"{prefix}second", f"{prefix}seconds")
}
_RATE_SPELLINGS = {"": 10**9} | {
    prefix + suffix: scale
    for prefix, scale in {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}.items()
    for suffix in ("bps", "b/s", "bit/s", "bits/s", "bit", "b", "")
    if prefix + suffix
}
_SIZE_SPELLINGS = {"": 1, "b": 1, "byte": 1, "bytes": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in {"": 1000, "b": 1000, "byte": 1000, "bytes": 1000, "ib": 1024}.items()
}


def parse_time_ps(value: Quantity) -> int:
    number, unit = _split(value, "a time", "30ms")
    if not unit:
        if number:
            raise InputError(f"the time {value!r} has no unit; add s, ms, us, ns or ps")
        return 0
    return _whole(number * _scale(value, unit, _TIME_SPELLINGS, "s, ms, us, ns or ps"), value, "ps")


def parse_rate_gbps(value: Quantity) -> int:
    number, unit = _split(value, "a rate", "100Gbps")
    if re.fullmatch("[kKMGT]?B(ps|/s)", unit):
        raise InputError(f"{value!r} is in bytes per second; give bits, as in 100Gbps")
    bits_per_second = number * _scale(value, unit, _RATE_SPELLINGS, "Mbps, Gbps or Tbps")
    return _whole(bits_per_second / 10**9, value, "Gb/s")


def parse_bytes(value: Quantity) -> int:
    number, unit = _split(value, "a size", "10kB")
    scale = _scale(value, unit, _SIZE_SPELLINGS, "B, kB, MB, GB, KiB, MiB or GiB")
    return _whole(number * scale, value, "bytes")


def parse_fraction(value: Quantity) -> float:
    number, unit = _split(value, "a fraction", "0.7 or 70%")
    return float(number / _scale(value, unit, {"": 1, "%": 100}, "% or none"))


def parse_count(value: Quantity) -> int:
    number, unit = _split(value, "a whole number", "128")
    if unit or number.denominator != 1:
        raise InputError(f"{value!r} is not a whole number")
    return int(number)


def format_time(ps: int) -> str:
    """The time, exactly, in the largest unit of which it is at least one."""
    if ps == 0:
        return "0s"
    unit, scale = next(item for item in TIME_UNITS_PS.items() if abs(ps) >= item[1])
    whole, rest = divmod(abs(ps), scale)
    decimals = str(scale + rest)[1:].rstrip("0")
    return f"{'-' * (ps < 0)}{whole}{'.' * bool(decimals)}{decimals}{unit}"


def _split(value: Quantity, kind: str, example: str) -> tuple[Fraction, str]:
    """The number and the unit that follows it."""
    if isinstance(value, int) and abs(value) >= 10**_MAX_CHARACTERS:
        raise InputError(f"a number of over {_MAX_CHARACTERS} digits is out of range")
    text = unicodedata.normalize("NFKC", str(value)).strip()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "u")
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{text[:20]!r}... is too long for {kind}")
    match = _QUANTITY.fullmatch(text)
    try:
        number = Fraction(_plain_digits(match["digits"], value) if match else "")
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{value!r} is not {kind}; write it like {example}") from None
    assert match
    exponent = int(match["exponent"] or 0)
    if abs(exponent) > _MAX_EXPONENT:
        raise InputError(f"the exponent of {value!r} is out of range")
    return number * Fraction(10) ** exponent, match["unit"] or ""


def _plain_digits(digits: str, value: Quantity) -> str:
    digits = re.sub("[ '_]", "", digits)
    if not _COMMAS_MARK_THOUSANDS.fullmatch(digits):
        return digits.replace(",", ".")
    if digits.count(",") == 1 and "." not in digits:
        raise InputError(
            f"the comma in {value!r} is ambiguous; "
            f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    return digits.replace(",", "")


def _scale(value: Quantity, unit: str, spellings: Mapping[str, int], advice: str) -> int:
    if unit.lower() not in spellings:
        raise InputError(f"unknown unit {unit!r} in {value!r}; use {advice}")
    return spellings[unit.lower()]


def _whole(number: Fraction, value: Quantity, unit: str) -> int:
    if number.denominator != 1:
        raise InputError(f"{value!r} is not a whole number of {unit}")
    return int(number)
