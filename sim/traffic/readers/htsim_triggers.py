"""The triggers of a connection matrix, which make a job of its flows."""

from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError, unknown_name
from ...settings.units import parse_count
from ..jobs import graph
from ..jobs.graph import ECHO, GATE, TRANSFER, TURNSTILE, Job
from .flow_file import FlowFile
from .flow_values import Flow
from .text import error_at

_TYPES = ("oneshot", "multishot", "barrier")
_COLUMNS = ("kind", "rank", "peer", "amount", "earliest_ps", "needs", "line")


class _Trigger(NamedTuple):
    operation: int
    line: int
    type: str
    firings: int


class TriggeredFlows:
    """Collects flows and triggers in any order."""

    def __init__(self, file: FlowFile) -> None:
        self.file = file
        self.flows = 0
        self._values = array("q")
        self._signals, self._waiters = array("i"), array("i")
        self._triggers: dict[int, _Trigger] = {}
        self._firers: dict[int, list[int]] = defaultdict(list)
        self._waiting: dict[int, list[int]] = defaultdict(list)

    def add_flow(self, line: int, flow: Flow, values: dict[str, str]) -> None:
        self.flows += 1
        transfer = self._add(line, TRANSFER, flow)
        if waits_for := _id(values.get("trigger")):
            self._waiting[waits_for].append(transfer)
        if fires := _id(values.get("recv_done_trigger")):
            self._firers[fires].append(transfer)
        if fires := _id(values.get("send_done_trigger")):
            # The sender learns of the delivery one propagation later.
            echo = self._add(line, ECHO)
            self._wait(echo, transfer)
            self._firers[fires].append(echo)

    def add_trigger(self, line: int, words: list[str]) -> None:
        """From the words after `trigger`, as in `id 3 barrier count 8`."""
        types, values, rest = [], {}, map(str.lower, words)
        for word in rest:
            if word in _TYPES:
                types.append(word)
            elif word in ("id", "count"):
                values[word] = parse_count(next(rest, ""))
            else:
                raise unknown_name("keyword", word, ("id", "count", *_TYPES))
        name = values.get("id", 0)
        if name < 1 or len(types) != 1:
            raise InputError(f"a trigger needs an id from 1, and one of {', '.join(_TYPES)}")
        if name in self._triggers:
            raise InputError(f"trigger {name} is defined on line {self._triggers[name].line} too")
        count = values.get("count", 0) if types == ["barrier"] else 1
        if not 1 <= count <= graph.MAX_OPERATIONS:
            raise InputError(f"a barrier needs a count from 1 to {graph.MAX_OPERATIONS:,}")
        operation = self._add(line, TURNSTILE if types == ["multishot"] else GATE, needs=count)
        self._triggers[name] = _Trigger(operation, line, types[0], count)

    def job(self) -> Job:
        columns = np.frombuffer(self._values, np.int64).reshape(-1, len(_COLUMNS))
        self.file.check_size(len(columns))
        operations = graph.new_operations(
            len(columns), **dict(zip(_COLUMNS, columns.T, strict=True))
        )
        for name, users in (*self._waiting.items(), *self._firers.items()):
            if name not in self._triggers:
                cause = (
                    f"trigger {name} is not defined; add a line like 'trigger id {name} oneshot'"
                )
                raise error_at(self.file.path, operations["line"][users[0]], cause)
        fired_too_often = []
        for name, trigger in self._triggers.items():
            firers, waiting = self._firers[name], self._waiting[name]
            needed = len(waiting) if trigger.type == "multishot" else trigger.firings
            if waiting and len(firers) < needed:
                stuck = waiting[len(firers) if trigger.type == "multishot" else 0]
                raise error_at(
                    self.file.path,
                    operations["line"][stuck],
                    f"trigger {name} never fires for this flow: the {trigger.type} on line "
                    f"{trigger.line} needs {needed:,} flows to fire it, and {len(firers):,} do",
                )
            if trigger.type != "multishot" and len(firers) > needed:
                fired_too_often.append(trigger.line)
            for firer in firers:
                self._wait(trigger.operation, firer)
            for waiter in waiting:
                self._wait(waiter, trigger.operation)
        for line in fired_too_often[:1]:
            self.file.warn(
                "this trigger gets more firings than it needs; the rest do nothing", line
            )
        path, hosts_per_tor = str(self.file.path), self.file.rules.hosts_per_tor
        return graph.link(path, operations, self._signals, self._waiters, hosts_per_tor)

    def _add(self, line: int, kind: int, flow: Flow = (0, 0, 0, 0), needs: int = 0) -> int:
        self._values.extend((kind, *flow, needs, line))
        return len(self._values) // len(_COLUMNS) - 1

    def _wait(self, waiter: int, awaited: int) -> None:
        self._signals.append(graph.at_end(awaited))
        self._waiters.append(waiter)


def _id(cell: str | None) -> int:
    """0 is no trigger, as in htsim."""
    return parse_count(cell or 0)
