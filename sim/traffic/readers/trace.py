"""Flow lists of any length and order, checked whole and then streamed in order of start."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ....golden_model.errors import InputError
from ...units import TIME_SPELLINGS, TIME_UNITS_PS, format_time
from ..flows import MAX_TIME_PS, Flows
from .flow_parquet import ParquetFlows, is_parquet
from .flow_table import TextFlows
from .flow_values import FLOW, FlowRules
from .names import FLOW_FORMATS, choose, plain_name
from .spool import Spool, open_spool

MAX_HOSTS_PER_TOR = 1_000_000
_TITLES = {
    "csv": "CSV",
    "parquet": "Parquet",
    "hpcc": "HPCC",
    "conweave": "ConWeave",
    "htsim": "htsim",
    "opera": "opera-sim",
}


@dataclass
class Trace:
    """A checked flow list. Its counts and times are of the flows between different ToRs."""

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


@contextmanager
def open_trace(
    path: Path,
    *,
    tors: int,
    hosts_per_tor: int | None = None,
    flow_format: str | None = None,
    time_unit: str | None = None,
) -> Iterator[Trace]:
    """Read and check all of `path`. The options override what is recognised in the file."""
    flow_format = choose("--flow-format", flow_format, FLOW_FORMATS)
    if hosts_per_tor is not None and not 1 <= hosts_per_tor <= MAX_HOSTS_PER_TOR:
        raise InputError(
            f"--hosts-per-tor must be from 1 to {MAX_HOSTS_PER_TOR:,}, not {hosts_per_tor}"
        )
    rules = FlowRules(tors, hosts_per_tor or 1)
    unit_ps = _unit_ps(time_unit)
    source: ParquetFlows | TextFlows
    if flow_format == "parquet" or (flow_format is None and is_parquet(path)):
        source = ParquetFlows(path, rules, unit_ps)
    else:
        source = TextFlows(path, rules, unit_ps, flow_format)
    with ExitStack() as stack:
        try:
            trace = _load(source, stack.enter_context(open_spool(FLOW, "start_ps")))
        except OSError as error:
            raise InputError(
                f"cannot hold the flows of {path} in {tempfile.tempdir or 'a temporary folder'}: "
                f"{error.strerror}; set TMPDIR to a folder with {FLOW.itemsize} bytes for each flow"
            ) from None
        trace.description = _describe(trace, source)
        trace.warnings = (*source.warnings, *_doubts(trace, source, hosts_per_tor))
        yield trace


def _unit_ps(time_unit: str | None) -> int | None:
    if time_unit and plain_name(time_unit) in TIME_SPELLINGS:
        return TIME_SPELLINGS[plain_name(time_unit)]
    return TIME_UNITS_PS.get(choose("--time-unit", time_unit, TIME_UNITS_PS) or "")


def _load(source: ParquetFlows | TextFlows, spool: Spool) -> Trace:
    trace = Trace(spool)
    for batch in source.batches():
        flows = batch.compress(batch["src"] != batch["dst"])
        trace.flows += len(flows)
        trace.intra_rack_flows += len(batch) - len(flows)
        trace.first_start_ps = int(flows["start_ps"].min(initial=trace.first_start_ps))
        trace.last_start_ps = int(flows["start_ps"].max(initial=trace.last_start_ps))
        spool.add(flows)
    spool.flush()
    if trace.intra_rack_flows and not trace.flows:
        raise InputError(
            f"{source.path}: no flow leaves its rack ({trace.intra_rack_flows:,} read); "
            "check src, dst and --hosts-per-tor"
        )
    if not trace.flows:
        raise InputError(f"{source.path}: no flows")
    return trace


def _describe(trace: Trace, source: ParquetFlows | TextFlows) -> str:
    rules = source.rules
    unit = format_time(rules.unit_ps).removeprefix("1")
    sizes = "bytes" if rules.unit_bytes == 1 else f"units of {rules.unit_bytes:,} B"
    ends = "ToRs" if rules.hosts_per_tor == 1 else f"ToRs of {rules.hosts_per_tor} hosts"
    first, last = format_time(trace.first_start_ps), format_time(trace.last_start_ps)
    starts = f"at {first}" if first == last else f"from {first} to {last}"
    return (
        f"{source.path}: {_TITLES[source.format]}, sizes in {sizes}, times in {unit}, "
        f"{trace.flows:,} flow{'s' * (trace.flows != 1)} between {ends}, starting {starts}"
    )


def _doubts(
    trace: Trace, source: ParquetFlows | TextFlows, hosts_per_tor: int | None
) -> Iterator[str]:
    if trace.intra_rack_flows:
        yield (
            f"{source.path}: {trace.intra_rack_flows:,} of "
            f"{trace.flows + trace.intra_rack_flows:,} flows stay within one rack, "
            "and are not simulated"
        )
    if source.format == "opera" and hosts_per_tor is None:
        yield f"{source.path}: ids were read as ToRs; if they are hosts, give --hosts-per-tor"
    span_ps = trace.last_start_ps - trace.first_start_ps
    if source.unit_is_assumed and 0 < span_ps < TIME_UNITS_PS["us"]:
        yield (
            f"{source.path}: all flows start within {format_time(span_ps)}; "
            "if the unit is wrong, give --time-unit"
        )
