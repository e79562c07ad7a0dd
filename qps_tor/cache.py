"""The per-user cache of compiled code, which a read-only install and parallel runs can share."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from .files import prepare_folder
from .golden_model.errors import InputError


def fingerprint(*parts: str | bytes) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return digest.hexdigest()[:16]


def cache_folder(kind: str) -> Path:
    """A writable folder for one kind of build, under QPS_TOR_CACHE or the user's cache."""
    chosen = os.environ.get("QPS_TOR_CACHE")
    folder = (Path(chosen).absolute() if chosen else user_cache_path("qps-tor")) / kind
    try:
        prepare_folder(folder)
    except InputError as error:
        raise InputError(f"{error}; set QPS_TOR_CACHE to a writable folder") from None
    return folder


def cached_build(kind: str, key: str, build: Callable[[Path], None]) -> Path:
    """The folder that `build` fills, made once per `key`. A half-made one is never seen."""
    parent = cache_folder(kind)
    folder = parent / key
    if folder.exists():
        return folder
    from filelock import FileLock

    with FileLock(parent / f"{key}.lock"):
        if not folder.exists():
            scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=parent))
            try:
                build(scratch)
                # Where locks do not reach across machines, another may have been faster.
                with suppress(OSError):
                    scratch.rename(folder)
                folder.stat()
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    return folder
