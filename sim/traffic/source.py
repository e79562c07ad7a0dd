"""Where a run's flows come from: a generator or a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .flows import Flows
from .patterns import PACED, PATTERNS, Traffic

DEFAULT_DURATION_PS = 30 * 10**9


class Sizes(NamedTuple):
    """The settings of these names, like the next."""

    workload: str
    cdf_format: str | None
    size_unit: str | None
    interpolation: str | None


class FlowFile(NamedTuple):
    flows: str
    tors: int
    duration_ps: int | None
    hosts_per_tor: int | None
    flow_format: str | None
    time_unit: str | None
    size_unit: str | None


class Source(NamedTuple):
    chunks: Iterator[Flows]
    origin_ps: int
    """When the measurement starts: at 0, or with a file's first flow."""
    duration_ps: int
    description: str
    warnings: tuple[str, ...]
    trace_flows: int = 0
    intra_rack_flows: int = 0
    is_whole_trace: bool = False


@contextmanager
def open_flow_file(file: FlowFile) -> Iterator[Source]:
    from .readers.trace import open_trace

    with open_trace(
        Path(file.flows),
        tors=file.tors,
        hosts_per_tor=file.hosts_per_tor,
        flow_format=file.flow_format,
        time_unit=file.time_unit,
        size_unit=file.size_unit,
    ) as trace:
        yield Source(
            trace.chunks(),
            trace.first_start_ps,
            file.duration_ps or trace.last_start_ps - trace.first_start_ps + 1,
            trace.description,
            trace.warnings,
            trace.flows,
            trace.intra_rack_flows,
            is_whole_trace=file.duration_ps is None,
        )


def generated_source(traffic: Traffic, sizes: Sizes) -> Source:
    from .readers.distribution import load_workload

    workload = load_workload(
        sizes.workload,
        cdf_format=sizes.cdf_format,
        size_unit=sizes.size_unit,
        interpolation=sizes.interpolation,
    )
    is_paced = traffic.pattern in PACED
    description = f"flows of {traffic.burst_bytes:,} B" if is_paced else workload.description
    return Source(
        PATTERNS[traffic.pattern](traffic, workload.distribution),
        0,
        traffic.duration_ps or DEFAULT_DURATION_PS,
        f"{description}; {traffic.pattern} pattern at load {traffic.load:g}",
        workload.warnings,
    )
