"""The lines of htsim's connection matrices, such as `3->7 id 1 start 0 size 2000`."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ....golden_model.errors import InputError, unknown_name
from .table import SPACES, Row, is_comment, split_cells
from .text import excerpt

_KEYS = ("start", "size", "id", "prio", "addon", "send_done_trigger", "recv_done_trigger")
_DECLARATION = re.compile(r"\s*(nodes|connections|triggers?|failures?)\s", re.IGNORECASE)


def is_htsim(head: Sequence[Row]) -> bool:
    return any(re.match(r"\s*\d+\s*->\s*\d", row.text) for row in head)


def is_connection(text: str) -> bool:
    return "->" in text and not is_comment(text) and bool(re.match(r"\s*[-+\d]|.*\bsize\b", text))


def is_declaration(text: str) -> bool:
    return bool(_DECLARATION.match(text))


def stated_count(text: str) -> str | None:
    match = re.match(r"\s*connections\s+([^\s#]+)", text, re.IGNORECASE)
    return match[1] if match else None


def has_failures(text: str) -> bool:
    return bool(re.match(r"\s*failures\s+[1-9]", text, re.IGNORECASE))


def _words(text: str) -> list[str]:
    return split_cells(text.replace("->", " -> "), SPACES)


def pick(text: str) -> list[str]:
    """The source, destination, size and start."""
    words = _words(text)
    if len(words) % 2 == 0 or words[1:2] != ["->"]:
        raise InputError(f"expected a flow like '0->1 start 0 size 1000', not {excerpt(text)}")
    values = dict(zip(map(str.lower, words[3::2]), words[4::2], strict=True))
    if "trigger" in values:
        raise InputError("flows that wait for a trigger are not supported; give each a start")
    if values.get("size") == "0":
        raise InputError("size 0 is htsim's endless flow, which has no FCT; give it a size")
    for key in values:
        if key not in _KEYS:
            raise unknown_name("keyword", key, _KEYS)
    return [words[0], words[2], values.get("size", ""), values.get("start", "")]


def load_doubles(texts: list[str]) -> list[NDArray[np.float64]]:
    """Parse rows that are all built like the first. Raises ValueError if they are not."""
    pick(texts[0])
    words = _words(texts[0])
    keywords = {place: words[place] for place in range(1, len(words), 2)}
    fields = [
        (str(place), f"S{len(word) + 1}" if place in keywords else "f8")
        for place, word in enumerate(words)
    ]
    spaced = "\n".join(texts).replace("->", " -> ").split("\n")
    rows = np.loadtxt(spaced, fields, comments=None, ndmin=1)
    if any((rows[str(place)] != word.encode()).any() for place, word in keywords.items()):
        raise ValueError("the keywords differ")
    size, start = (words.index(key) + 1 for key in ("size", "start"))
    return [rows[str(place)] for place in (0, 2, size, start)]
