"""Hashes of the source code, so that nothing made by other code is ever reused."""

import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path

from ..cache import fingerprint

_SIM = Path(__file__).parent
_PACKAGE = __name__.partition(".")[0]
# Patterns, since parsing each file would add a tenth to the start of a run.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*|(?:\\\n|.)*)", re.MULTILINE)
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:[ \t].*\n|\n)*", re.MULTILINE)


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
    """A module's file and all that it imports, but for libraries: what its kernels can use."""
    modules = [(str(sys.modules[module].__file__), sys.modules[module].__package__ or "")]
    for file, package in modules:
        modules += [each for each in _imports(file, package) if each not in modules]
    return fingerprint(*(Path(file).read_bytes() for file, _ in modules))


@cache
def _imports(file: str, package: str) -> tuple[tuple[str, str], ...]:
    """The file and the package of each module that `file` imports."""
    text = _FOR_TYPES_ONLY.sub("", Path(file).read_text(encoding="utf-8", errors="replace"))
    found = [(spec.origin, spec.parent or "") for spec in _imported_specs(text, package)]
    return tuple(dict.fromkeys((file, parent) for file, parent in found if file))


def _imported_specs(text: str, package: str) -> Iterator[ModuleSpec]:
    for source, listed in _IMPORT.findall(text):
        names = re.findall(r"\w[\w.]*", re.sub(r"#.*|\bas +\w+", "", listed))
        if not source:
            yield from filter(None, map(_find, names))
        elif spec := _find(resolve_name(source, package)):
            yield spec
            if spec.submodule_search_locations is not None:
                yield from filter(None, (_find(f"{spec.name}.{name}") for name in names))


@cache
def _find(name: str) -> ModuleSpec | None:
    """None for the standard library, for installed ones, and for a name that is no module."""
    top = name.partition(".")[0]
    try:
        if top in sys.stdlib_module_names or not (spec := find_spec(top)):
            return None
        if top != _PACKAGE and re.search(r"(site|dist)-packages", spec.origin or ""):
            return None
        return find_spec(name)
    except (ImportError, ValueError):
        return None
