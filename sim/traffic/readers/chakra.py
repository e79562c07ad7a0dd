"""Chakra's execution traces, with the meaning that ASTRA-sim gives them."""

from array import array
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....golden_model.arrays import Ints
from ....golden_model.errors import InputError
from ..jobs import collectives
from ..jobs.builder import Builder, checked_bytes, checked_ps
from ..jobs.graph import COMPUTE, COMPUTING, GATE, NONE, RECEIVE, TRANSFER, Job, at_end, at_start
from ..jobs.mailboxes import assign_mailboxes
from . import chakra_nodes as nodes
from .chakra_files import find_files
from .chakra_groups import EVERYONE, Groups, Joining
from .chakra_nodes import Node
from .flow_file import FlowFile

_COLLECTIVES = {
    "all-reduce": collectives.ALL_REDUCE,
    "all-gather": collectives.ALL_GATHER,
    "reduce-scatter": collectives.REDUCE_SCATTER,
    "all-to-all": collectives.ALL_TO_ALL,
}
_BY_COMM_TYPE = {0: "all-reduce", 2: "all-gather", 6: "all-to-all", 9: "all-reduce"}
_BY_COMM_TYPE |= dict.fromkeys((7, 8), "reduce-scatter")
"""Type 9 is a barrier, which is an all-reduce of nothing."""
_USES = ("computation", "idle", *_COLLECTIVES, "send-receive", "other")
_MESSAGES, _OTHER = len(_USES) - 2, len(_USES) - 1
_COLUMNS = ("kind", "peer", "amount", "tag", "processor")
_NODES_PER_CHECK = 2**16

Operation = tuple[int, int, int, int, int, int]
"""The `_COLUMNS`, and then its use or NONE."""


def read(file: FlowFile) -> Job:
    file.settle_units()
    trace = _Trace(file)
    for rank, path in enumerate(trace.files.ranks):
        trace.read_rank(rank, path)
    return trace.job()


class _Trace:
    def __init__(self, file: FlowFile) -> None:
        self._file, self.files = file, find_files(file.path)
        self._ranks = len(self.files.ranks)
        try:
            file.rules.check_host(self._ranks - 1, "rank")
        except InputError as error:
            raise InputError(f"{file.path}: {error}") from None
        self._builder, self._groups = Builder(file.gpus, _USES), Groups(self.files)
        self._waiters, self._awaited = array("i"), array("i")
        self._unmodelled: Counter[str] = Counter()
        self._counts_flops = self._has_work = False

    def read_rank(self, rank: int, path: Path) -> None:
        values, first = array("q"), self._builder.count
        numbers: dict[int, int] = {}
        waits: list[tuple[int, int]] = []
        for number, node in enumerate(nodes.read_nodes(path), first):
            try:
                if numbers.setdefault(node.id, number) != number or node.id >= 2**63:
                    raise InputError("its id is taken, or has over 63 bits")
                values.extend(self._operation(rank, number, node))
            except InputError as error:
                raise InputError(f"{path}, node {node.id}: {error}") from None
            waits += [(node.id, other) for other in node.waits_for]
            if not len(numbers) % _NODES_PER_CHECK:
                self._file.check_size(number + len(waits))
        for waiter, other in waits:
            if other not in numbers:
                cause = f"it waits for a node {other}, which is missing; is the file cut short?"
                raise InputError(f"{path}, node {waiter}: {cause}")
            self._waiters.append(numbers[waiter])
            self._awaited.append(numbers[other])
        *columns, uses = np.frombuffer(values, np.int64).reshape(-1, len(_COLUMNS) + 1).T
        named = dict(zip(_COLUMNS, columns, strict=True))
        added = self._builder.add(len(numbers), rank=rank, line=list(numbers), **named)
        used = added[uses != NONE]
        self._builder.span(uses[uses != NONE], np.array(rank), at_start(used), at_end(used))
        self._has_work |= bool(len(used))

    def _operation(self, rank: int, number: int, node: Node) -> Operation:
        if node.type == nodes.METADATA:
            self._groups.learn(node.inputs)
        if node.type in (nodes.INVALID, nodes.METADATA):
            return GATE, 0, 0, 0, NONE, NONE
        # PyTorch's calls that launch a collective have its type too.
        if node.number("is_cpu_op"):
            return self._takes_its_time(node, 2 * rank + 1, _OTHER)
        if node.type == nodes.COMPUTATION:
            return self._takes_its_time(node, 2 * rank, COMPUTING)
        if node.type in (nodes.SEND, nodes.RECEIVE):
            return self._message(node)
        if node.type == nodes.COLLECTIVE:
            return self._collective(rank, number, node)
        if node.type in (nodes.LOAD, nodes.STORE):
            return self._replayed(node, "loads and stores of remote memory")
        raise InputError(f"its type {node.type} is unknown")

    def _takes_its_time(self, node: Node, processor: int, use: int) -> Operation:
        time_ps = node.duration * self._file.rules.unit_ps
        if not time_ps and use == COMPUTING and (flops := node.number("num_ops") or 0) > 0:
            time_ps, self._counts_flops = self._file.gpus.compute_ps(flops), True
        return COMPUTE, 0, checked_ps(time_ps), 0, processor, use

    def _replayed(self, node: Node, what: str) -> Operation:
        self._unmodelled[f"{what}, which take their recorded time"] += 1
        return self._takes_its_time(node, NONE, _OTHER)

    def _message(self, node: Node) -> Operation:
        is_send = node.type == nodes.SEND
        peer, tag = node.number("comm_dst" if is_send else "comm_src"), node.number("comm_tag") or 0
        if peer is None:
            return self._replayed(node, "sends and receives that name no peer")
        if peer >= self._ranks:
            raise InputError(f"its peer is rank {peer}, but {self.files.missing(self._ranks)}")
        if peer < 0 or not 0 <= tag < 2**63:
            raise InputError("its peer or its tag is out of range")
        size_bytes = checked_bytes(node.number("comm_size") or 0) * is_send
        self._builder.sent_bytes[_MESSAGES] += size_bytes
        return TRANSFER if is_send else RECEIVE, peer, size_bytes, tag, NONE, _MESSAGES

    def _collective(self, rank: int, number: int, node: Node) -> Operation:
        comm_type = node.number("comm_type")
        if comm_type is None:
            return self._replayed(node, "collectives without a comm_type")
        if comm_type not in _BY_COMM_TYPE:
            return self._replayed(node, "broadcasts, reduces, gathers and scatters")
        self._unmodelled["involved_dim, so a collective spans its group"] += (
            b"involved_dim" in node.attributes
        )
        group = node.attributes.get(b"pg_name") or EVERYONE
        name = group.decode(errors="replace") if isinstance(group, bytes) else str(group)
        size_bytes = checked_bytes(node.number("comm_size") or 0)
        self._groups.join(
            name, rank, Joining(node.id, number, _BY_COMM_TYPE[comm_type], size_bytes)
        )
        return GATE, 0, 0, 0, NONE, NONE

    def _add_collective(self, ranks: list[int], joinings: tuple[Joining, ...]) -> Ints:
        name, sizes = joinings[0].name, {each.size_bytes for each in joinings}
        self._unmodelled["unequal sizes in a collective, which takes the largest"] += len(sizes) > 1
        # The size is that of a rank's input, which in an all-gather is one share.
        size_bytes = max(sizes) * (len(ranks) if name == "all-gather" else 1)
        group, ready = np.array([ranks]), np.array([[each.operation for each in joinings]])
        try:
            return self._builder.collective(
                _COLLECTIVES[name], _USES.index(name), group, ready, size_bytes
            )
        except InputError as error:
            raise InputError(
                f"{self.files.ranks[ranks[0]]}, node {joinings[0].node}: {error}"
            ) from None

    def job(self) -> Job:
        file, builder = self._file, self._builder
        ends = np.arange(builder.count)
        for ranks, joinings in self._groups.collectives():
            ends[[each.operation for each in joinings]] = self._add_collective(ranks, joinings)
            self._has_work = True
        if not self._has_work:
            raise InputError(f"{file.path}: no computation or communication; is it cut short?")
        builder.wait(self._waiters, ends[np.asarray(self._awaited)])
        file.warn_of_unmodelled(self._unmodelled)
        flops = f", num_ops at job_tflops={file.gpus.tflops:g}" * self._counts_flops
        file.content = f"{self._ranks:,} rank{'s' * (self._ranks > 1)}{flops}"
        job = builder.job(str(file.path), self._ranks)
        return replace(job, mailboxes=assign_mailboxes(job.operations), entry_name="node")
