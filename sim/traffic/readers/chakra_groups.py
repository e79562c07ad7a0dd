"""The groups of a Chakra trace, and the collectives that their ranks join."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from ....golden_model.errors import InputError
from .chakra_files import TraceFiles
from .json_file import read_json_object
from .text import excerpt

EVERYONE = "0"
"""The name of the group of all ranks, unless the trace gives it others."""


class Joining(NamedTuple):
    """One rank's part in a collective."""

    node: int
    operation: int
    name: str
    size_bytes: int


class Groups:
    def __init__(self, files: TraceFiles) -> None:
        self._files = files
        self._members: dict[str, Any] = {}
        self._joinings: dict[str, dict[int, list[Joining]]] = defaultdict(lambda: defaultdict(list))

    def learn(self, metadata: bytes) -> None:
        """PyTorch lists its groups as JSON, within the Python spelling of a list of one string."""
        if listed := re.search(rb"\[\s*\{.*\}\s*\]", metadata, re.DOTALL):
            with suppress(ValueError, TypeError, KeyError, RecursionError):
                self._members |= {str(g["pg_name"]): g["ranks"] for g in json.loads(listed[0])}

    def join(self, group: str, rank: int, joining: Joining) -> None:
        self._joinings[group][rank].append(joining)

    def collectives(self) -> Iterator[tuple[list[int], tuple[Joining, ...]]]:
        """Each with its ranks. The nth that a rank joins in a group is the nth of the others."""
        unknown = self._joinings.keys() - self._members.keys() - {EVERYONE}
        if unknown and self._files.groups.is_file():
            self._members = read_json_object(self._files.groups) | self._members
        for group, by_rank in self._joinings.items():
            ranks = self._ranks(group, by_rank)
            most = max(ranks, key=lambda rank: len(by_rank[rank]))
            for rank in ranks:
                self._check_alike(group, most, rank)
            for joinings in zip(*(by_rank[rank] for rank in ranks), strict=True):
                yield ranks, joinings

    def _place(self, rank: int, joining: Joining) -> str:
        return f"{self._files.ranks[rank]}, node {joining.node}"

    def _ranks(self, group: str, by_rank: dict[int, list[Joining]]) -> list[int]:
        files, first = self._files, min(by_rank)
        named = f"{self._place(first, by_rank[first][0])}: its group {excerpt(group)}"
        if group not in self._members and group != EVERYONE:
            raise InputError(
                f'{named} is unknown; list its ranks in {files.groups}, as in {{"1": [0, 1]}}'
            )
        ranks = self._members.get(group) or list(range(len(files.ranks)))
        is_list = isinstance(ranks, list) and all(type(r) is int and r >= 0 for r in ranks)
        if not is_list or len(set(ranks)) < len(ranks):
            raise InputError(
                f"{named} must be a list of different ranks, not {excerpt(str(ranks))}"
            )
        if max(ranks) >= len(files.ranks):
            raise InputError(
                f"{named} has the rank {max(ranks)}, but {files.missing(len(files.ranks))}"
            )
        if len(files.ranks) == 1:
            raise InputError(f"{named} has no other rank, since {files.missing(1)}")
        for rank in sorted(by_rank.keys() - set(ranks)):
            place = self._place(rank, by_rank[rank][0])
            raise InputError(f"{place}: rank {rank} is not in its group {excerpt(group)}")
        return ranks

    def _check_alike(self, group: str, most: int, rank: int) -> None:
        """Rank `most` joins as many collectives as any."""
        wanted, found = self._joinings[group][most], self._joinings[group][rank]
        for one, other in zip(wanted, found, strict=False):
            if one.name != other.name:
                raise InputError(
                    f"{self._place(rank, other)}: this is {other.name}, but its turn in rank "
                    f"{most} is {one.name}, at node {one.node}"
                )
        if len(found) < len(wanted):
            lonely = wanted[len(found)]
            raise InputError(
                f"{self._place(most, lonely)}: rank {rank} never joins this {lonely.name} of group "
                f"{excerpt(group)}; is {self._files.ranks[rank].name} cut short?"
            )
