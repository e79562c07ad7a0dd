"""Plant a bug in a copy of the RTL. The copy lives in memory; no file changes."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from ... import hdl
from ...cache import fingerprint
from ...golden_model.errors import InputError
from .edits import Edit, NoSingleMatch, edited, file_of

HDL_FOLDER = Path(hdl.__file__).parent


class Mutant:
    """A named bug: `edits` to the logic at `place` in hdl/. edits.py says how both are written."""

    def __init__(self, name: str, place: str, *edits: Edit) -> None:
        self.name, self.place, self.edits = name, place, edits
        self.file = file_of(place)

    def source(self) -> str:
        """The text of `file` with the bug in it."""
        stale = f"mutant {self.name} does not apply"
        try:
            text = (HDL_FOLDER / self.file).read_text(encoding="utf-8")
            return edited(text, self.place, self.edits)
        except FileNotFoundError:
            raise InputError(f"{stale}: there is no hdl/{self.file}") from None
        except NoSingleMatch as error:
            raise InputError(f"{stale}: hdl/{self.place} has {error}") from None


def planted(mutant: Mutant | None, module: str) -> ModuleType:
    """Import `module` from a copy of hdl/ with the bug in it, or from hdl/ if there is no bug."""
    if mutant is None:
        return import_module(f"{hdl.__name__}.{module}")
    source = mutant.source()
    package = f"{hdl.__name__}_{fingerprint(mutant.file, source)}"
    if package not in sys.modules:
        sys.meta_path.insert(0, _Copy(package, mutant.file, source))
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
    """Loads the edited text. It bypasses the bytecode cache, which belongs to the real file."""

    def __init__(self, fullname: str, path: str, source: str) -> None:
        super().__init__(fullname, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec")
