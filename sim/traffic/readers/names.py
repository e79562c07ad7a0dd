"""Names and units, as flags give them."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from os.path import exists

from ....golden_model.errors import InputError, unknown_name
from ...settings.units import SIZE_SPELLINGS, parse_bytes
from ..flows import MAX_FLOW_BYTES
from ..workloads import WORKLOADS
from .registry import PACKET_BYTES

MAX_HOSTS_PER_TOR = 1_000_000
INTERPOLATIONS = ("linear", "step")
SIZE_UNITS = {name: scale for name, scale in SIZE_SPELLINGS.items() if name not in "kmgt"}
SIZE_UNITS |= dict.fromkeys(("packet", "packets", "pkt", "pkts"), PACKET_BYTES)

_ALIASES: Mapping[str, str] = {
    "opera-sim": "opera",
    "ns3-rdma": "dcqcn",
    "homasimulation": "homa",
    "steps": "step",
    "web-search": "websearch",
    "web_search": "websearch",
    "web search": "websearch",
    "\N{GREEK SMALL LETTER MU}s": "us",
}


def plain_name(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).strip().lower()
    return _ALIASES.get(plain, plain)


def choose(kind: str, name: str | None, known: Collection[str]) -> str | None:
    """`name` as `known` spells it; None stays None."""
    if name is None:
        return None
    if plain_name(name) not in known:
        raise unknown_name(kind, name, known)
    return plain_name(name)


def size_unit_bytes(size_unit: str | None) -> int | None:
    if size_unit is None:
        return None
    name = plain_name(size_unit)
    if name.isalpha() and name not in SIZE_UNITS:
        raise unknown_name("--size-unit", size_unit, ("bytes", "kB", "KiB", "MB", "MiB", "packets"))
    unit_bytes = SIZE_UNITS.get(name) or parse_bytes(size_unit)
    if not 0 < unit_bytes <= MAX_FLOW_BYTES:
        raise InputError(f"--size-unit must be from 1 to {MAX_FLOW_BYTES:,} bytes, not {size_unit}")
    return unit_bytes


def check_workload(name_or_path: str) -> None:
    """Refuse what is neither a built-in distribution nor a file."""
    name = plain_name(name_or_path)
    if name in WORKLOADS or exists(name_or_path):
        return
    if re.fullmatch(r"[\w -]*\.?", name):
        unknown = unknown_name("workload", name_or_path, WORKLOADS)
        raise InputError(f"{unknown} (no file has that name either)")
    raise InputError(f"cannot read {name_or_path}: no such file")
