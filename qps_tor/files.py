"""Output files that appear whole or not at all."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .golden_model.errors import InputError


def prepare_folder(folder: Path) -> None:
    """Create `folder` and prove that it takes data, so that a long job cannot fail at its end."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except FileExistsError:
        raise InputError(f"cannot write to {folder}: it is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def prepare_file(path: Path) -> Path:
    """The same for one file. Returns where it will be, once links are followed."""
    try:
        target = path.resolve()
        is_special = target.exists() and not target.is_file()
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
    if is_special:
        raise InputError(f"cannot write {path}: it is not a regular file")
    prepare_folder(target.parent)
    return target


def refuse_to_overwrite(output: Path, inputs: Iterable[Path], content: str) -> None:
    if os.path.exists(output) and any(map(output.samefile, inputs)):
        raise InputError(f"{output} is an input of this run; write {content} to another file")


@contextmanager
def writing_to(place: object) -> Iterator[None]:
    """Name `place` in an error that names no file, as that of a full disk does not."""
    try:
        yield
    except OSError as error:
        if error.filename:
            raise
        raise InputError(f"cannot write to {place}: {error.strerror or error}") from None


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="qps-tor-") as name:
        with writing_to(f"the temporary folder {tempfile.gettempdir()} (TMPDIR)"):
            yield Path(name)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = prepare_file(path)
    scratch = target.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


def printable(text: str) -> str:
    """With escapes for the bytes of a file name that are not UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(printable(text), encoding="utf-8")
