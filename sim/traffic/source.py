"""Where a run's flows come from: a generator or a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..config import DEFAULT_DURATION, Config
from ..units import parse_time_ps
from .flows import Flows
from .patterns import generate
from .readers.distribution import load_workload

_GENERATOR_KEYS = ("workload", "load", "cdf_format", "interpolation")
_TRACE_KEYS = ("hosts_per_tor", "flow_format", "time_unit")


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
def open_source(config: Config) -> Iterator[Source]:
    if config.flows is None:
        yield _generated(config)
        return
    from .readers.trace import open_trace

    with open_trace(
        Path(config.flows),
        tors=config.tors,
        hosts_per_tor=config.hosts_per_tor,
        flow_format=config.flow_format,
        time_unit=config.time_unit,
        size_unit=config.size_unit,
    ) as trace:
        whole_ps = trace.last_start_ps - trace.first_start_ps + 1
        yield Source(
            trace.chunks(),
            trace.first_start_ps,
            parse_time_ps(config.duration) if config.duration else whole_ps,
            trace.description,
            (*trace.warnings, *_unused(config, _GENERATOR_KEYS, "with")),
            trace.flows,
            trace.intra_rack_flows,
            is_whole_trace=config.duration is None,
        )


def _unused(config: Config, keys: tuple[str, ...], when: str) -> list[str]:
    given = [key for key in keys if getattr(config, key) != Config.model_fields[key].default]
    return [f"{key} has no effect {when} a flow file" for key in given]


def _generated(config: Config) -> Source:
    workload = load_workload(
        config.workload,
        cdf_format=config.cdf_format,
        size_unit=config.size_unit,
        interpolation=config.interpolation,
    )
    sizes = workload.description
    if config.pattern in ("all-to-all", "ring"):
        sizes = f"flows of {config.burst_bytes:,} B"
    return Source(
        generate(config, workload.distribution),
        0,
        parse_time_ps(config.duration or DEFAULT_DURATION),
        f"{sizes}; {config.pattern} pattern at load {config.load:g}",
        (*workload.warnings, *_unused(config, _TRACE_KEYS, "without")),
    )
