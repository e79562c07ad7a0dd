"""Rewrites the near misses that people type as strict TOML, and notes the line of each key."""

import json
import re
import tomllib
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from ...golden_model.errors import InputError
from ..traffic.readers.text import UNDECODED, error_at, excerpt

_MAX_DEPTH = 20
_OPENING_QUOTES = "\"'\u201c\u201d\u201e\u2018\u2019\xab"
_CURLY_STRING = r"[\"\u201c\u201d\u201e\xab][^\"\u201c\u201d\xbb\n]*[\"\u201c\u201d\xbb]"
_STRING = re.compile(
    r'"""(?:[^\\]|\\.)*?"{3,5}'
    r"|'''.*?'{3,5}"
    r"""|"(?:[^"\\\n]|\\[^\n])*"|'[^'\n]*'"""
    rf"|{_CURLY_STRING}|['\u2018\u2019][^'\u2018\u2019\n]*['\u2018\u2019]",
    re.DOTALL,
)
_KEY = r"""(?:"[^"\n]*"|'[^'\n]*'|[^\n=:\uff1d\uff1a#"'\[\]{},])+"""
_ASSIGNMENT = re.compile(rf"({_KEY})[=:\uff1d\uff1a][^\S\n]*")
_TABLE = re.compile(rf"(\[\[?)({_KEY})(\]\]?)")
_BETWEEN_STATEMENTS = re.compile(r"(?:\s|(?:#|;|//|```|---).*)*")
_BETWEEN_ITEMS = re.compile(r"(?:\s|#.*)*")
_END_OF_STATEMENT = re.compile(r"[^\S\n]*,?[^\S\n]*(?:(?:#|;|//).*)?(?:\n|\Z)")
_BARE_VALUE = re.compile(r"(?:(?![^\S\n](?://|;))[^#\n])*")
_SEMICOLON_COMMENT = re.compile(r"[^\S\n];((?:(?![^\S\n]//)[^#\n])*)")
_BARE_ITEM = re.compile(r"[^,\]}#\n]*")
CONTROL_CHARACTER = re.compile(r"[\b\t\n\f\r]")
"""What TOML makes of a backslash and the first letter of a Windows folder, such as \\new."""
SCHEDULERS_NAME = "scheduler="
"""The key under which the value of `scheduler` is written. TOML would not let that key hold both
a value and the table of `scheduler.patience = 4`."""


def snake_case(key: str) -> str:
    plain = unicodedata.normalize("NFKC", key).strip().strip(_OPENING_QUOTES).lstrip("-")
    plain = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", plain.replace("ToR", "Tor"))
    return re.sub(r"[\s\u2010-\u2015-]+", "_", plain).lower()


def _key_parts(key: str) -> list[str]:
    return [
        snake_case(part) for part in re.findall(r"""\s*"[^"]*"|\s*'[^']*'|[^.]+""", key.strip())
    ]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


class Rewriter:
    def __init__(self, path: Path, text: str, path_keys: Collection[str]) -> None:
        self.path = path
        self.text = text
        self.path_keys = path_keys
        self.position = 0
        self.line = 1
        self.lines: dict[str, int] = {}
        """By full key. In an array of tables that has an index, as in case.0.name."""
        self._array_lengths: Counter[str] = Counter()
        self.after_semicolon: dict[str, str] = {}
        self.warnings: list[str] = []

    def statements(self) -> Iterator[str]:
        """Strict TOML, with every statement on the line where it began."""
        table: list[str] = []
        written_lines = 1
        while self._take(_BETWEEN_STATEMENTS) and self.position < len(self.text):
            yield "\n" * (self.line - written_lines)
            written_lines = self.line
            if header := self._take(_TABLE):
                parts = _key_parts(header[2])
                table = self._begin_table(parts, is_array=header[1] == "[[")
                statement = header[1] + ".".join(map(_quoted, parts)) + header[3]
            else:
                statement = self._assignment(table, depth=0)
            if not self._take(_END_OF_STATEMENT):
                raise self._error(f"unexpected {self._rest()}; write one setting on each line")
            written_lines += statement.count("\n")
            yield statement

    def _begin_table(self, parts: list[str], *, is_array: bool) -> list[str]:
        """Returns the table's full key, with the index of each array of tables that it is in."""
        table: list[str] = []
        for count, part in enumerate(parts, start=1):
            name = ".".join([*table, part])
            if is_array and count == len(parts):
                self.lines.setdefault(name, self.line)
                self._array_lengths[name] += 1
            length = self._array_lengths[name]
            table += [part, str(length - 1)] if length else [part]
        self.lines.setdefault(".".join(table), self.line)
        return table

    def _assignment(self, table: list[str], depth: int) -> str:
        match = self._take(_ASSIGNMENT)
        parts = _key_parts(match[1]) if match else []
        if not parts:
            raise self._error(
                f"expected a setting like load = 0.7, not {self._rest()}; a comment begins with #"
            )
        name = ".".join(table + parts)
        if name in self.lines and not depth:
            raise self._error(f"{name} is already set on line {self.lines[name]}")
        self.lines[name] = self.line
        value = self._value(table + parts, depth)
        if parts[-1] == "scheduler" and not value.startswith("{"):
            parts[-1] = SCHEDULERS_NAME
        return f"{'.'.join(map(_quoted, parts))} = {value}"

    def _value(self, key: list[str], depth: int) -> str:
        if depth > _MAX_DEPTH:
            raise self._error(f"brackets are nested deeper than the limit of {_MAX_DEPTH}")
        first = self.text[self.position : self.position + 1]
        if first in ("[", "{"):
            return self._collection(key, depth + 1)
        match = self._take(_STRING)
        if not match and first and first in _OPENING_QUOTES:
            raise self._error(f"the quote in {self._rest()} is not closed")
        written = match or self._take(_BARE_ITEM if depth else _BARE_VALUE)
        assert written
        if UNDECODED in written[0]:
            raise self._error(f"the value of {key[-1]} is not UTF-8; save the file as UTF-8")
        if match:
            return self._string(key[-1], match[0])
        bare = written[0].strip().rstrip(",;").strip()
        if not bare:
            raise self._error(f"{key[-1]} has no value")
        if "=" in bare:
            raise self._error(f"{excerpt(bare)} holds a second =; write one setting on each line")
        if depth and re.fullmatch(r"[\d.%]+(\s+[\d.]+%?)+", bare):
            raise self._error(f"commas are missing between the numbers {excerpt(bare)}")
        if comment := _SEMICOLON_COMMENT.match(self.text, self.position):
            self.after_semicolon[".".join(key)] = comment[1]
        return _scalar(bare)

    def _string(self, key: str, written: str) -> str:
        """A string that is valid TOML keeps its meaning. Any other is taken as it was typed."""
        if written.startswith(('"""', "'''")):
            return written
        typed = written[1:-1]
        try:
            meaning = tomllib.loads(f"key = {written}")["key"]
        except tomllib.TOMLDecodeError:
            return _quoted(typed)
        if key in self.path_keys and CONTROL_CHARACTER.search(meaning) and meaning != typed:
            self.warnings.append(
                f"{self.path}, line {self.line}: the backslashes in {written} were read as those "
                "of a Windows path, not as TOML's escapes; single quotes say so"
            )
            return _quoted(typed)
        return written

    def _collection(self, key: list[str], depth: int) -> str:
        opening, first_line = self.text[self.position], self.line
        closing = "]" if opening == "[" else "}"
        self.position += 1
        items = []
        while self._take(_BETWEEN_ITEMS) and not self._skip(closing):
            ended = self.position == len(self.text)
            if ended or (opening == "[" and re.match(r"[\w-]+\s*=", self._rest_of_line())):
                raise error_at(self.path, first_line, f"the {opening} is not closed")
            if opening == "{":
                items.append(self._assignment(key, depth))
            elif self.text.startswith("{", self.position):
                table = [*key, str(len(items))]
                self.lines[".".join(table)] = self.line
                items.append(self._value(table, depth))
            else:
                items.append(self._value(key, depth))
            self._take(_BETWEEN_ITEMS)
            if not self._skip(",") and not self.text.startswith(closing, self.position):
                cause = f"the {opening} is not closed, or a comma is missing"
                raise error_at(self.path, first_line, cause)
        return opening + ", ".join(items) + closing

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        match = pattern.match(self.text, self.position)
        if match:
            self.position = match.end()
            self.line += match[0].count("\n")
        return match

    def _skip(self, mark: str) -> bool:
        found = self.text.startswith(mark, self.position)
        self.position += found
        return found

    def _rest_of_line(self) -> str:
        return self.text[self.position : self.position + 100].partition("\n")[0]

    def _rest(self) -> str:
        return excerpt(self._rest_of_line().strip())

    def _error(self, cause: str) -> InputError:
        return error_at(self.path, self.line, cause)


def _scalar(bare: str) -> str:
    """A number or a truth value as it is, and anything else, such as 30ms or 0,7, as a string."""
    try:
        is_toml = isinstance(tomllib.loads(f"key = {bare.lower()}")["key"], int | float)
    except ValueError:
        is_toml = False
    return bare.lower() if is_toml else _quoted(bare)
