"""Packs a user's class, table or matrix for a worker, with a hash that changes when it does."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pickle import PicklingError
from types import CodeType, ModuleType
from typing import Any, NamedTuple, Self

import cloudpickle

from ...cache import fingerprint
from ...golden_model.errors import InputError
from ..fingerprint import imports_fingerprint


class Parcel(NamedTuple):
    pickled: bytes
    hash: str

    @classmethod
    def of(cls, argument: str, content: Any) -> Self:
        try:
            with _sent_by_value(content):
                return cls(cloudpickle.dumps(content), _Hasher().hash(content))
        except (PicklingError, TypeError, ValueError, RecursionError) as error:
            raise InputError(
                f"{argument}= cannot be sent to the sweep's workers, with all that it uses: {error}"
            ) from None


@contextmanager
def _sent_by_value(content: Any) -> Iterator[None]:
    """Send a class as it is in memory. Its module's file may have been edited since the import."""
    name = content.__module__ if isinstance(content, type) else ""
    is_new = name in sys.modules and name not in cloudpickle.list_registry_pickle_by_value()
    if is_new:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        yield
    finally:
        if is_new:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


class _Hasher(cloudpickle.Pickler):
    """Hashes an object's pickle, and the files of the user's own modules that it refers to.

    It leaves out what differs each time that the same code runs, so that results are reused
    after a restart: the file names and line numbers of code, and cloudpickle's ids of classes.
    """

    def __init__(self) -> None:
        self._output = BytesIO()
        self._modules: set[str] = set()
        super().__init__(self._output)

    def hash(self, content: Any) -> str:
        self.dump(content)
        # The files may change while a notebook runs, so their cached hashes will not do.
        files = map(imports_fingerprint.__wrapped__, sorted(filter(_is_users, self._modules)))
        return fingerprint(self._output.getvalue(), *files)

    def reducer_override(self, item: Any) -> Any:
        name = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "")
        self._modules.add(str(name))
        if isinstance(item, CodeType) and item.co_filename:
            return tuple, ([item.replace(co_filename="", co_firstlineno=1)],)
        recipe = super().reducer_override(item)
        if isinstance(item, type) and isinstance(recipe, tuple):
            make, arguments, *rest = recipe
            return make, tuple(each for each in arguments if not _is_class_id(each)), *rest
        return recipe


def _is_class_id(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{32}", value))


def _is_users(module: str) -> bool:
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    is_standard = module.partition(".")[0] in (*sys.stdlib_module_names, "__main__")
    return file.endswith(".py") and not is_standard and not re.search("(site|dist)-packages", file)
