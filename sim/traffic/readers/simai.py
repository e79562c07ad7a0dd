"""The workloads of SimAI and its generator AICB: a line of settings, a count, and the layers."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....golden_model.errors import InputError, unknown_name
from ...settings.units import parse_count
from ..jobs import collectives
from ..jobs.builder import Builder, checked_bytes, checked_ps
from ..jobs.graph import Job
from ..jobs.lockstep import USES, Groups, Lockstep, Stage
from . import table
from .flow_file import FlowFile
from .table import Row
from .text import excerpt, located

_POLICIES = ("HYBRID_TRANSFORMER", "HYBRID_TRANSFORMER_FWD_IN_BCKWD", "DATA", "MODEL", "MICRO")
_COLLECTIVES = {
    "ALLREDUCE": collectives.ALL_REDUCE,
    "ALLGATHER": collectives.ALL_GATHER,
    "REDUCESCATTER": collectives.REDUCE_SCATTER,
    "ALLTOALL": collectives.ALL_TO_ALL,
}
_UNMODELLED = ("BROADCAST", "REDUCE", "ALLREDUCEALLTOALL")
_CELLS = 12


class _Phase(NamedTuple):
    compute_ps: int
    collective: str
    groups: Groups
    size_bytes: int


class _Layer(NamedTuple):
    forward: _Phase
    input_gradient: _Phase
    weight_gradient: _Phase
    update_ps: int
    """After each of its collectives."""


def _cells(row: Row) -> list[str]:
    return re.findall(r"[^\s,;:\"]+", row.text)


def fits(head: list[Row]) -> bool:
    return any("NONE" in row.text or re.search("ALL(RED|GA|TO)|_NPU_", row.text) for row in head)


def read(file: FlowFile) -> Job:
    file.settle_units()
    rows = (
        row for row in table.rows_of(file.blocks) if _cells(row) and not table.is_comment(row.text)
    )
    header, counted = next(rows, None), next(rows, None)
    if not header or not counted:
        raise InputError(f"{file.path}: it ends before its count of layers; is the file cut short?")
    with located(file.path, header.line):
        workload = _Workload(file, _cells(header))
    count = file.read_count(counted.line, _cells(counted)[0])._replace(noun="layers")
    layers: list[_Layer] = []
    for row in rows:
        if len(layers) == count.flows:
            count.ignore_rest(file, row.line)
            break
        with located(file.path, row.line):
            layers.append(workload.layer(_cells(row)))
    count.check_reached(file, len(layers))
    try:
        return workload.job(layers)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None


class _Workload:
    def __init__(self, file: FlowFile, header: list[str]) -> None:
        self._file, self._policy, self._header = file, header[0], header
        if self._policy not in _POLICIES:
            raise unknown_name("kind of workload", self._policy, _POLICIES)
        hosts = file.rules.tors * file.rules.hosts_per_tor
        gpus, pp, ep = (
            self._setting("all_gpus") or hosts,
            self._setting("pp") or 1,
            self._setting("ep") or 1,
        )
        tp = self._setting("model_parallel_NPU_group") or (gpus if self._policy == "MODEL" else 1)
        if gpus % (tp * pp * ep):
            raise InputError(
                f"tensor groups of {tp}, ep: {ep} and pp: {pp} do not divide the {gpus:,} GPUs; "
                f"give all_gpus: a multiple of {tp * pp * ep:,}"
            )
        self._ranks = gpus // pp
        file.rules.check_host(self._ranks - 1, "rank")
        self._stage = Stage.of(tp, self._ranks // tp, ep)
        self._unmodelled = Counter(
            {
                "stages of the pipeline but one, with their transfers and the bubble": pp - 1,
                "checkpoints, from which SimAI computes again": self._setting("checkpoints"),
            }
        )
        assumed = " (all hosts, since it has no all_gpus:)" * (not self._setting("all_gpus"))
        file.content = f"{self._ranks:,} GPUs{assumed} in tensor groups of {tp}"

    def _setting(self, name: str) -> int:
        """0 if the first line does not have it."""
        if name not in self._header:
            return 0
        value = [*self._header, ""][self._header.index(name) + 1]
        if not re.fullmatch("[0-9]{1,9}", value):
            raise InputError(f"{name} must be a whole number, not {excerpt(value)}")
        return int(value)

    def layer(self, cells: list[str]) -> _Layer:
        if len(cells) != _CELLS:
            cut = "; is the file cut short?" * (len(cells) < _CELLS)
            raise InputError(f"a layer has {_CELLS} values, and this has {len(cells)}{cut}")
        stage = self._stage
        phases = zip((2, 5, 8), (stage.tensor, stage.tensor, stage.data), strict=True)
        forward, inputs, weights = (self._phase(cells[at : at + 3], usual) for at, usual in phases)
        return _Layer(forward, inputs, weights, self._time_ps(cells[-1]))

    def _time_ps(self, cell: str) -> int:
        if (time := parse_count(cell)) < 0:
            raise InputError(f"the time {cell} is negative")
        return checked_ps(time * self._file.rules.unit_ps)

    def _phase(self, cells: list[str], usual: Groups) -> _Phase:
        time, communication, size = cells
        name, _, suffix = communication.upper().partition("_")
        groups = {"": usual, "EP": self._stage.expert, "DP_EP": self._stage.expert_data}
        if name not in (*_COLLECTIVES, *_UNMODELLED, "NONE"):
            raise unknown_name("collective", name, [*_COLLECTIVES, "NONE"])
        if suffix not in groups:
            raise InputError(
                f"{excerpt(communication)} names an unknown group; end it in _EP, _DP_EP or neither"
            )
        self._unmodelled[f"{name}, which is left out"] += name in _UNMODELLED
        size_bytes = parse_count(size)
        name = name if name in _COLLECTIVES and size_bytes else ""
        return _Phase(self._time_ps(time), name, groups[suffix], checked_bytes(size_bytes))

    def job(self, layers: list[_Layer]) -> Job:
        """The weights' collectives run one after another, beside the rest of the backward pass."""
        builder, ranks = (
            Builder(self._file.gpus, ("computation", "idle", *USES[2:])),
            np.arange(self._ranks),
        )
        work = Lockstep(builder, ranks)
        beside = Lockstep(builder, ranks, work.last())
        for phase, update_ps, blocks in self._in_order(layers):
            work.compute(phase.compute_ps)
            if phase.collective and phase.groups.members.shape[1] > 1:
                line = work if blocks else beside
                if not blocks:
                    beside.wait_for(work.last())
                line.collective(_COLLECTIVES[phase.collective], phase.groups, phase.size_bytes)
                line.compute(update_ps)
        work.wait_for(beside.last())
        self._file.warn_of_unmodelled(self._unmodelled)
        return builder.job(str(self._file.path), self._ranks)

    def _in_order(self, layers: list[_Layer]) -> Iterator[tuple[_Phase, int, bool]]:
        """Each phase, its layer's `update_ps`, and whether the next waits for its collective."""
        is_micro = self._policy == "MICRO"
        for layer in layers:
            yield layer.weight_gradient if is_micro else layer.forward, layer.update_ps, True
        for layer in () if is_micro else reversed(layers):
            yield layer.input_gradient, layer.update_ps, True
            yield layer.weight_gradient, layer.update_ps, False
