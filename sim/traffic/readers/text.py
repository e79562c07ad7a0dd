"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from ....golden_model.errors import InputError

MAX_LINE_CHARACTERS = 100_000
MAX_LONG_LINE_CHARACTERS = 30_000_000
"""For the formats that put a whole coflow or a whole matrix on one line."""
HEAD_BLOCKS = 2
"""A format is recognised from this many blocks."""
UNDECODED = "\N{REPLACEMENT CHARACTER}"
"""Stands for bytes of a legacy code page, which do no harm in comments and titles."""

_BLOCK_CHARACTERS = 2**20
_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"PAR1": "a Parquet file, not text",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it",
    b"\xfd7zXZ": "compressed with xz; unpack it",
    b"BZh91AY": "compressed with bzip2; unpack it",
    b"{\\rtf": "rich text; save it as plain text",
    b"<!DOCTYPE": "a web page; download the raw file",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
# Byte-order marks also turn up inside files that were joined; DOS ends files with Ctrl-Z.
_INVISIBLE = ("\N{ZERO WIDTH NO-BREAK SPACE}", "\N{ZERO WIDTH SPACE}", "\x1a")


class Block(NamedTuple):
    """Consecutive lines, each with its line end."""

    first_line: int
    text: str

    @property
    def lines(self) -> list[str]:
        return self.text.split("\n")[:-1]

    def from_line(self, line: int) -> "Block":
        if line <= self.first_line:
            return self
        return Block(line, self.text.split("\n", line - self.first_line)[-1])


def error_at(path: Path, line: int, cause: object) -> InputError:
    return InputError(f"{path}, line {line}: {cause}")


@contextmanager
def located(path: Path, line: int) -> Iterator[None]:
    """Add the file and line to an error raised in the block."""
    try:
        yield
    except InputError as error:
        raise error_at(path, line, error) from None


def excerpt(text: str) -> str:
    """`text` in quotes, short enough for a message."""
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


def read_blocks(
    path: Path, *, max_characters: int | None = None, max_line: int = MAX_LINE_CHARACTERS
) -> Iterator[Block]:
    """Read UTF-8, -16 or -32 with any line ends, gzipped or not, in one pass."""
    first_line, characters, rest = 1, 0, ""
    with _open_text(path) as stream:
        while text := stream.read(_BLOCK_CHARACTERS):
            characters += len(text)
            if max_characters and characters > max_characters:
                raise InputError(
                    f"{path}: longer than the limit of {max_characters:,} characters "
                    "for this kind of file"
                )
            for invisible in _INVISIBLE:
                text = text.replace(invisible, "")
            text = rest + text
            _check_lines(path, Block(first_line, text), max_line)
            if end := text.rfind("\n") + 1:
                yield Block(first_line, text[:end])
            first_line, rest = first_line + text.count("\n"), text[end:]
    if rest:
        yield Block(first_line, rest + "\n")


def with_short_lines(path: Path, blocks: Iterable[Block]) -> Iterator[Block]:
    """Apply the usual limit to blocks that were read before their format was known."""
    for block in blocks:
        _check_lines(path, block, MAX_LINE_CHARACTERS)
        yield block


def _may_have_long_line(text: str, max_line: int) -> bool:
    half = max_line // 2
    return any(text.find("\n", at, at + half) < 0 for at in range(0, len(text) - half, half))


def _check_lines(path: Path, block: Block, max_line: int) -> None:
    if "\0" not in block.text and not _may_have_long_line(block.text, max_line):
        return
    for number, line in enumerate(block.text.split("\n"), block.first_line):
        if "\0" in line:
            raise error_at(path, number, "a NUL byte; this is not a text file, or it is damaged")
        if len(line) > max_line:
            raise error_at(path, number, f"longer than the limit of {max_line:,} characters")


@contextmanager
def _open_text(path: Path) -> Iterator[IO[str]]:
    try:
        with path.open("rb") as file:
            zipped = file.peek(2).startswith(b"\x1f\x8b")
            source = gzip.GzipFile(fileobj=file) if zipped else file
            encoding = _encoding(path, source.peek(64)[:64])
            with io.TextIOWrapper(source, encoding=encoding, errors="replace") as stream:
                yield stream
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (EOFError, zlib.error):
        raise InputError(f"cannot read {path}: its gzip data is cut short or damaged") from None


def _encoding(path: Path, start: bytes) -> str:
    for signature, kind in _NOT_TEXT.items():
        if start.lstrip().startswith(signature):
            raise InputError(f"{path} is {kind}")
    for mark, encoding in _MARKED_ENCODINGS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2], start[1::2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8"
