"""Finds all files of a Chakra trace, from any one of them or from their folder."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....golden_model.errors import InputError

_RANK_FILE = re.compile(r"(.+)\.(0|[1-9][0-9]{0,8})\.et(\.gz)?")


class TraceFiles(NamedTuple):
    name: str
    ranks: list[Path]
    groups: Path
    """ASTRA-sim's file of groups, which need not exist."""

    def missing(self, rank: int) -> str:
        return f"{self.name}.{rank}.et is missing"


def _traces(folder: Path) -> dict[str, dict[int, Path]]:
    traces: dict[str, dict[int, Path]] = defaultdict(dict)
    with suppress(OSError, ValueError):
        for path in sorted(folder.iterdir(), reverse=True):
            if match := _RANK_FILE.fullmatch(path.name):
                traces[match[1]][int(match[2])] = path
    return traces


def is_chakra(path: Path) -> bool:
    return bool(_traces(path)) if os.path.isdir(path) else path.name.endswith((".et", ".et.gz"))


def find_files(path: Path) -> TraceFiles:
    folder = path if os.path.isdir(path) else path.parent
    traces = _traces(folder)
    if folder == path:
        if len(traces) != 1:
            names = ", ".join(f"{name}.0.et" for name in sorted(traces)[:4])
            cause = f"has {len(traces)} traces; give a file of one, such as {names}"
            raise InputError(f"{path} {cause if traces else 'has no files NAME.RANK.et'}")
        [name] = traces
    elif match := _RANK_FILE.fullmatch(path.name):
        name = match[1]
    else:
        raise InputError(f"{path}: the files of a Chakra trace must be named NAME.RANK.et")
    if not (by_rank := traces[name]):
        raise InputError(f"cannot read {path}: no such file")
    groups = [folder / f"{stem}.json" for stem in (name, "comm_group")]
    ranks = [by_rank[rank] for rank in sorted(by_rank)]
    files = TraceFiles(name, ranks, next(filter(os.path.isfile, groups), groups[-1]))
    for rank in range(len(by_rank)):
        if rank not in by_rank:
            raise InputError(f"{folder}: {files.missing(rank)}, and there is a rank {max(by_rank)}")
    return files


def files_of(path: Path) -> list[Path]:
    """All that may be read if a setting names `path`."""
    if is_chakra(path):
        with suppress(InputError):
            files = find_files(path)
            return [*files.ranks, files.groups]
    return [path / "config.json" if os.path.isdir(path) else path]
