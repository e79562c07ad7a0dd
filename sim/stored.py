"""What settings and results share: they are written as JSON, whatever names they hold."""

import json
from typing import Any

from pydantic import BaseModel


class Stored(BaseModel):
    def model_dump_json(self, *, indent: int | None = None, **options: Any) -> str:
        """A file name that is not UTF-8 is written with escapes, which `json.loads` reads back."""
        try:
            return super().model_dump_json(indent=indent, **options)
        except ValueError:
            return json.dumps(self.model_dump(**options), indent=indent)
