"""The names of formats and units, as flags give them."""

import unicodedata
from collections.abc import Collection, Mapping

from ...golden_model.errors import unknown_name

CDF_FORMATS = ("hpcc", "trafficgenerator", "homa", "yaps", "opera")
INTERPOLATIONS = ("linear", "step")
FLOW_FORMATS = ("csv", "parquet", "hpcc", "conweave", "htsim", "opera")

_ALIASES: Mapping[str, str] = {
    "opera-sim": "opera",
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
