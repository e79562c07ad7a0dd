"""The per-user cache of compiled code, which a read-only install and parallel runs can share."""

import atexit
import hashlib
import json
import logging
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from .files import prepare_folder, writing_to
from .golden_model.errors import InputError

_CHECKSUMS = "checksums.json"
"""In each entry: a hash of each file directly in its folder."""


def fingerprint(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        content = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:16]


def _root() -> Path:
    chosen = os.environ.get("QPS_TOR_CACHE")
    return Path(chosen).absolute() if chosen else user_cache_path("qps-tor")


def cache_folder(kind: str) -> Path:
    """A writable folder for one kind of build: in the cache, unless that is read-only or full."""
    root = _root()
    try:
        prepare_folder(root / kind)
    except InputError as error:
        if not os.path.isdir(root):
            raise InputError(f"{error}; set QPS_TOR_CACHE to a writable folder") from None
        root = _temporary_cache(root)
        prepare_folder(root / kind)
    return root / kind


@cache
def _temporary_cache(unwritable: Path) -> Path:
    logging.getLogger(__name__).warning(
        f"warning: cannot add to the cache {unwritable}, so what it lacks is built for this run "
        "alone; set QPS_TOR_CACHE to a writable folder to keep it"
    )
    folder = Path(tempfile.mkdtemp(prefix="qps-tor-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def cached_build(kind: str, key: str, build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills, made once per `key`, and again if it has been damaged."""
    if _is_whole(folder := _root() / kind / key):
        return folder
    from filelock import FileLock

    folder = cache_folder(kind) / key
    with writing_to(f"the cache {folder.parent}"), FileLock(folder.with_name(f"{key}.lock")):
        if not _is_whole(folder):
            _build_entry(folder, build)
    return folder


def _build_entry(folder: Path, build: Callable[[Path], None]) -> None:
    """A half-made entry is never seen under its own name."""
    scratch, damaged = (folder.with_name(f".partial-{secrets.token_hex(6)}") for _ in range(2))
    # Unlike mkdtemp, this lets other users read the entry if the umask does.
    scratch.mkdir()
    try:
        build(scratch)
        checksums = {path.name: file_checksum(path) for path in scratch.iterdir() if path.is_file()}
        (scratch / _CHECKSUMS).write_text(json.dumps(checksums), encoding="utf-8")
        # Where locks do not reach across machines, another may be making the same entry.
        if not _is_whole(folder):
            with suppress(FileNotFoundError):
                folder.rename(damaged)
            with suppress(OSError):
                scratch.rename(folder)
        folder.stat()
    finally:
        for each in (scratch, damaged):
            shutil.rmtree(each, ignore_errors=True)


def _is_whole(folder: Path) -> bool:
    try:
        checksums = json.loads((folder / _CHECKSUMS).read_bytes())
        return all(file_checksum(folder / name) == checksums[name] for name in checksums)
    except (OSError, ValueError, TypeError):
        return False


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
