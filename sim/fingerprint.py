"""Hashes of the source code, so that nothing made by other code is ever reused."""

import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

from ..cache import fingerprint

_SIM = Path(__file__).parent
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _hash_folders(*folders: Path) -> str:
    found = [path for each in folders for path in sorted(each.rglob("*"))]
    sources = [path for path in found if path.suffix in (".py", ".cpp")]
    return fingerprint(*(path.read_bytes() for path in sources if path.parent != _SIM / "study"))


@cache
def model_fingerprint() -> str:
    """All that a result depends on."""
    return _hash_folders(_SIM.with_name("golden_model"), _SIM)


@cache
def hardware_fingerprint() -> str:
    """What a result of the RTL back end depends on besides."""
    return _hash_folders(_SIM.with_name("hdl"))


@cache
def imports_fingerprint(module: str) -> str:
    """A module's file and all of ours that it imports: whatever its kernels can call or read."""
    files = [Path(str(import_module(module).__file__))]
    for file in files:
        files += [each for each in _imported_files(file) if each not in files]
    return fingerprint(*(file.read_bytes() for file in files))


@cache
def _imported_files(file: Path) -> tuple[Path, ...]:
    def candidates() -> Iterator[Path]:
        for dots, module, names in _RELATIVE_IMPORT.findall(file.read_text(encoding="utf-8")):
            target = file.parents[len(dots) - 1].joinpath(*module.split("."))
            if target.is_dir():
                yield target / "__init__.py"
                yield from (target / f"{name}.py" for name in re.findall(r"\w+", names))
            else:
                yield target.with_suffix(".py")

    return tuple(path for path in dict.fromkeys(candidates()) if path.is_file())
