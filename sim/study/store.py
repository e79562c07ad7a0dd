"""A sweep's folder: one file per result, named after all that the result depends on."""

import json
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from ...cache import file_checksum, fingerprint
from ...files import prepare_folder, write_text
from ...golden_model.errors import InputError
from ..fingerprint import hardware_fingerprint, model_fingerprint
from ..result import FORMAT_VERSION, Result
from ..settings.config import Config
from .parcel import Parcel


@lru_cache
def _content_hash(path: Path, _modified_ns: int, _size_bytes: int) -> str:
    return file_checksum(path)


def result_key(config: Config, parcels: Iterable[Parcel] = ()) -> str:
    """A hash of the settings, the files that they name, the user's objects, and the code."""
    files = [(path.resolve(), path.stat()) for path in config.input_files()]
    contents = [_content_hash(path, stat.st_mtime_ns, stat.st_size) for path, stat in files]
    contents += [parcel.hash for parcel in parcels]
    hardware = hardware_fingerprint() if config.backend == "rtl" else ""
    return fingerprint(config.model_dump_json(), model_fingerprint(), hardware, *contents)


def in_case(result: Result, case: str | None) -> Result:
    return result.model_copy(update={"case": case})


class Store:
    """`sweep.json` lists the latest sweep's points. Those of earlier ones stay in `points/`.

    The name of each point's case is in that list alone, so a renamed case keeps its results.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._index = folder / "sweep.json"

    def _path(self, key: str) -> Path:
        return self.folder / "points" / f"{key}.json"

    def begin(self, keys: list[str], cases: list[str | None]) -> None:
        prepare_folder(self.folder)
        prepare_folder(self.folder / "points")
        index = {"format_version": FORMAT_VERSION, "points": keys, "cases": cases}
        write_text(self._index, json.dumps(index))

    def save(self, key: str, result: Result) -> None:
        result.save(self._path(key))

    def find(self, key: str) -> Result | None:
        """None if the point is missing or damaged, so that it is run again."""
        try:
            return Result.load(self._path(key))
        except InputError:
            return None

    def results(self) -> tuple[list[Result], int]:
        """The finished points of the latest sweep, and how many are not finished."""
        try:
            index = json.loads(self._index.read_bytes())
            is_newer = index["format_version"] > FORMAT_VERSION
            paths = [self._path(key) for key in index["points"]]
            points = list(zip(paths, index.get("cases", [None] * len(paths)), strict=True))
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{self.folder} holds no sweep; make one with qps-tor sweep") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._index} is damaged; repeat the sweep's command") from None
        if is_newer:
            raise InputError(f"{self._index} has a newer format; upgrade QPS-ToR to open it")
        results = [in_case(Result.load(path), case) for path, case in points if path.exists()]
        return results, len(paths) - len(results)
