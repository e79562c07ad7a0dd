"""Hashes of the source code, so that nothing made by other code is ever reused."""

from functools import cache
from pathlib import Path

from ..cache import fingerprint

_SIM = Path(__file__).parent
_GOLDEN_MODEL = _SIM.with_name("golden_model")
_JOBS = ("control", "fabric", "measure", "traffic")


def _hash_folders(*folders: Path) -> str:
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    return fingerprint(*(path.read_bytes() for path in sources))


@cache
def kernel_fingerprint() -> str:
    """All that Numba compiles."""
    return _hash_folders(_GOLDEN_MODEL, *(_SIM / job for job in _JOBS))


@cache
def model_fingerprint() -> str:
    """All that a result depends on."""
    return _hash_folders(_GOLDEN_MODEL, _SIM, *(_SIM / job for job in (*_JOBS, "traffic/readers")))


@cache
def hardware_fingerprint() -> str:
    """What a result of the RTL back end depends on besides."""
    return _hash_folders(_SIM.with_name("hdl"))
