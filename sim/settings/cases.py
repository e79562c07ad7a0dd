"""Cases: named sets of settings that vary together in a sweep."""

import re
from typing import Any

from .config import SettingError

CASE = "case"
"""The name of a case's table in a file, and of its column in the results."""
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class CaseError(SettingError):
    """An error in the runs of one case. `case` lets the reader of a file add the line."""

    def __init__(self, case: str, cause: object, key: str = "") -> None:
        super().__init__(f"{CASE} {case!r}: {cause}", key)
        self.case = case


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not name.strip() or _CONTROL.search(name):
        raise CaseError(name, "a name must be one line of text, in quotes", "name")
