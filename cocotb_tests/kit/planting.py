"""Plant a bug in a copy of the RTL. The copy lives in memory; no file changes."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from ... import hdl
from ...cache import fingerprint
from ...golden_model.errors import InputError

HDL_FOLDER = Path(hdl.__file__).parent


class Mutant(NamedTuple):
    """A bug: in `file` of hdl/, the one occurrence of `old` becomes `new`."""

    name: str
    file: str
    old: str
    new: str

    def source(self) -> str:
        """The file with the bug in it."""
        text = (HDL_FOLDER / self.file).read_text(encoding="utf-8")
        if (count := text.count(self.old)) != 1:
            raise InputError(
                f"mutant {self.name} does not apply: hdl/{self.file} has {self.old!r} "
                f"{count} times, not once"
            )
        return text.replace(self.old, self.new)


def planted(mutant: Mutant | None, module: str) -> ModuleType:
    """`module` of hdl/, from a copy of the package that has the bug; without one, the real one."""
    if mutant is None:
        return import_module(f"{hdl.__name__}.{module}")
    package = f"{hdl.__name__}_{fingerprint(*mutant)}"
    if package not in sys.modules:
        sys.meta_path.insert(0, _Copy(package, mutant.file, mutant.source()))
    return import_module(f"{package}.{module}")


class _Copy(MetaPathFinder):
    """Imports hdl/ under another name, with other text for one file."""

    def __init__(self, package: str, file: str, source: str) -> None:
        self._package, self._file, self._source = package, file, source

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname == self._package:
            file = "__init__.py"
        elif fullname == f"{self._package}.{self._file.removesuffix('.py').replace('/', '.')}":
            file = self._file
        else:
            return None
        location = str(HDL_FOLDER / file)
        loader = _Edited(fullname, location, self._source) if file == self._file else None
        return spec_from_file_location(fullname, location, loader=loader)


class _Edited(SourceFileLoader):
    """Neither reads nor writes the bytecode cache, which belongs to the real file."""

    def __init__(self, fullname: str, path: str, source: str) -> None:
        super().__init__(fullname, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec")
