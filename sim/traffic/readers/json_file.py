"""A small file that holds one JSON object."""

import json
from pathlib import Path
from typing import Any

from ....golden_model.errors import InputError
from .text import MAX_LONG_LINE_CHARACTERS, error_at, read_blocks


def read_json_object(path: Path) -> dict[str, Any]:
    most = MAX_LONG_LINE_CHARACTERS
    text = "".join(block.text for block in read_blocks(path, max_characters=most, max_line=most))
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        cut = "; is the file cut short?" * (not text[error.pos :].strip())
        raise error_at(path, error.lineno, f"not JSON: {error.msg}{cut}") from None
    except (ValueError, RecursionError):
        raise InputError(
            f"{path}: its JSON has too long a number, or is nested too deeply"
        ) from None
    if not isinstance(found, dict):
        raise InputError(f"{path}: expected one JSON object, in curly brackets")
    return found
