"""Finds a text file's format by the marks of the registry. Tables have none."""

import re
from importlib import import_module
from types import ModuleType

from .registry import FLOW_FORMATS, MATRIX_FORMATS
from .table import Row, is_comment
from .text import MAX_LINE_CHARACTERS


def reader_module(reader: str) -> ModuleType:
    return import_module(f".{reader}", __package__)


def marked_flow_format(head: list[Row]) -> str:
    for name, known in FLOW_FORMATS.items():
        if known.mark and isinstance(known.mark, str) and _begins_a_row(known.mark, head):
            fits = getattr(reader_module(known.reader), "fits", None)
            if not fits or fits(head):
                return name
    return ""


def marked_matrix_format(head: list[Row]) -> str:
    marked = (name for name, known in MATRIX_FORMATS.items() if _begins_a_row(known.mark, head))
    return next(marked, "")


def _begins_a_row(mark: str, head: list[Row]) -> bool:
    texts = (row.text[:MAX_LINE_CHARACTERS].lstrip() for row in head if not is_comment(row.text))
    return any(map(re.compile(mark).match, texts))
