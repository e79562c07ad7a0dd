"""Flow lists of any length and order, checked whole and then streamed in order of start."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....golden_model.errors import InputError
from ...settings.units import TIME_SPELLINGS, TIME_UNITS_PS, format_time
from ..flows import MAX_TIME_PS, Flows
from ..jobs.builder import Gpus
from ..jobs.graph import Job
from . import table
from .chakra_files import is_chakra
from .flow_file import FlowFile
from .flow_values import FLOW, FlowRules
from .marks import marked_flow_format, reader_module
from .misplaced import naming_the_right_option
from .names import MAX_HOSTS_PER_TOR, choose, plain_name, size_unit_bytes
from .registry import FLOW_FORMATS
from .spool import Records, Spool, open_spool
from .text import HEAD_BLOCKS, MAX_LONG_LINE_CHARACTERS, read_blocks, with_short_lines


@dataclass
class Trace:
    """A checked flow list. Its counts and times are of the flows that it hands out."""

    _spool: Spool = field(repr=False)
    description: str = ""
    warnings: tuple[str, ...] = ()
    flows: int = 0
    intra_rack_flows: int = 0
    first_start_ps: int = MAX_TIME_PS
    last_start_ps: int = 0

    def chunks(self) -> Iterator[Flows]:
        """The flows in order of start; those that start together keep the order of the file."""
        for records in self._spool.chunks():
            yield Flows(*(records[name].copy() for name in Flows._fields))


class JobFile(NamedTuple):
    """A file in which flows wait for each other, or belong together."""

    job: Job
    description: str
    warnings: tuple[str, ...]


@contextmanager
def open_trace(
    path: Path,
    *,
    tors: int,
    hosts_per_tor: int | None = None,
    flow_format: str | None = None,
    time_unit: str | None = None,
    size_unit: str | None = None,
    columns: Any = None,
    keeps_hosts: bool = False,
    gpus: Gpus = Gpus(),  # noqa: B008 (a tuple)
) -> Iterator[Trace | JobFile]:
    """Read and check all of `path`. The options override what is recognised in the file.

    With `columns`, a table in memory, the flows come from those, and `path` only names them.
    Without `keeps_hosts`, the flows' ends become ToRs, and those within a rack are only counted.
    """
    flow_format = choose("--flow-format", flow_format, FLOW_FORMATS)
    if hosts_per_tor is not None and not 1 <= hosts_per_tor <= MAX_HOSTS_PER_TOR:
        raise InputError(
            f"--hosts-per-tor must be from 1 to {MAX_HOSTS_PER_TOR:,}, not {hosts_per_tor}"
        )
    rules = FlowRules(tors, hosts_per_tor or 1)
    units = _unit_ps(time_unit), size_unit_bytes(size_unit)
    file = FlowFile(
        path, flow_format or "", rules, *units, gpus._replace(per_rack=rules.hosts_per_tor)
    )
    if columns is None:
        _recognise(file)
    else:
        file.format, file.table = "table", columns
    with naming_the_right_option(path, "--flows", file.head):
        batches = reader_module(file.known.reader).read(file)
    if isinstance(batches, Job):
        description = ", ".join(filter(None, [_reading(file), file.content, batches.summary()]))
        yield JobFile(batches, description, tuple(file.warnings))
        return
    with ExitStack() as stack:
        try:
            with naming_the_right_option(path, "--flows", file.head):
                spool = stack.enter_context(open_spool(FLOW, "start_ps"))
                trace = _load(file, batches, spool, keeps_hosts)
        except OSError as error:
            raise InputError(
                f"cannot hold the flows of {path} in {tempfile.tempdir or 'a temporary folder'}: "
                f"{error.strerror}; set TMPDIR to a folder with {FLOW.itemsize} bytes for each flow"
            ) from None
        trace.description = _describe(trace, file)
        trace.warnings = (*file.warnings, *_doubts(trace, file, hosts_per_tor, keeps_hosts))
        yield trace


def _recognise(file: FlowFile) -> None:
    """Find the format by its mark, if it has one, and open a file that is text."""
    if not file.format and is_chakra(file.path):
        file.format = "chakra"
    marks = {name: known.mark for name, known in FLOW_FORMATS.items() if known.mark}
    for name, mark in marks.items():
        if isinstance(mark, bytes) and not file.format and _begins_with(file.path, mark):
            file.format = name
    if isinstance(file.known.mark, bytes):
        return
    blocks = read_blocks(file.path, max_line=MAX_LONG_LINE_CHARACTERS)
    first_blocks = list(islice(blocks, HEAD_BLOCKS))
    file.head = table.take_head(table.rows_of(first_blocks))
    if not file.head:
        raise InputError(f"{file.path}: no flows; the file is empty")
    file.format = file.format or marked_flow_format(file.head)
    if not file.known.has_long_lines:
        first_blocks = list(with_short_lines(file.path, first_blocks))
        blocks = with_short_lines(file.path, blocks)
    file.blocks = chain(first_blocks, blocks)


def _begins_with(path: Path, signature: bytes) -> bool:
    # A pipe can be read only once, and is taken for text.
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(signature)) == signature
    except OSError:
        return False


def _unit_ps(time_unit: str | None) -> int | None:
    if time_unit and plain_name(time_unit) in TIME_SPELLINGS:
        return TIME_SPELLINGS[plain_name(time_unit)]
    return TIME_UNITS_PS.get(choose("--time-unit", time_unit, TIME_UNITS_PS) or "")


def _load(file: FlowFile, batches: Iterator[Records], spool: Spool, keeps_hosts: bool) -> Trace:
    trace, per_tor = Trace(spool), file.rules.hosts_per_tor
    for batch in batches:
        src, dst = batch["src"] // per_tor, batch["dst"] // per_tor
        leaves, flows = src != dst, batch
        if not keeps_hosts:
            batch["src"], batch["dst"] = src, dst
            flows = batch if leaves.all() else batch.compress(leaves)
        trace.flows += len(flows)
        trace.intra_rack_flows += len(batch) - int(np.count_nonzero(leaves))
        trace.first_start_ps = int(flows["start_ps"].min(initial=trace.first_start_ps))
        trace.last_start_ps = int(flows["start_ps"].max(initial=trace.last_start_ps))
        spool.add(flows)
    spool.flush()
    if trace.intra_rack_flows and not trace.flows:
        raise InputError(
            f"{file.path}: no flow leaves its rack ({trace.intra_rack_flows:,} read); "
            "check src, dst and --hosts-per-tor"
        )
    if not trace.flows:
        raise InputError(f"{file.path}: no flows")
    return trace


def _reading(file: FlowFile) -> str:
    rules = file.rules
    unit = format_time(rules.unit_ps).removeprefix("1")
    sizes = "bytes" if rules.unit_bytes == 1 else f"units of {rules.unit_bytes:,} B"
    return f"{file.path}: {file.known.title}, sizes in {sizes}, times in {unit}"


def _describe(trace: Trace, file: FlowFile) -> str:
    hosts = file.rules.hosts_per_tor
    ends = "ToRs" if hosts == 1 else f"ToRs of {hosts} hosts"
    first, last = format_time(trace.first_start_ps), format_time(trace.last_start_ps)
    starts = f"at {first}" if first == last else f"from {first} to {last}"
    flows = f"{trace.flows:,} flow{'s' * (trace.flows != 1)}"
    return f"{_reading(file)}, {flows} between {ends}, starting {starts}"


def _doubts(
    trace: Trace, file: FlowFile, hosts_per_tor: int | None, keeps_hosts: bool
) -> Iterator[str]:
    if trace.intra_rack_flows and not keeps_hosts:
        yield (
            f"{file.path}: {trace.intra_rack_flows:,} of "
            f"{trace.flows + trace.intra_rack_flows:,} flows stay within one rack, "
            "and are not simulated"
        )
    if file.format == "opera" and hosts_per_tor is None:
        yield f"{file.path}: ids were read as ToRs; if they are hosts, give --hosts-per-tor"
    span_ps = trace.last_start_ps - trace.first_start_ps
    if file.unit_is_assumed and 0 < span_ps < TIME_UNITS_PS["us"]:
        yield (
            f"{file.path}: all flows start within {format_time(span_ps)}; "
            "if the unit is wrong, give --time-unit"
        )
