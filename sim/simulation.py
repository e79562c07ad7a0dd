"""`simulate` and `record`: one run, from its settings and inputs to its result."""

from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from ..files import refuse_to_overwrite
from ..memory import memory_errors_explained
from .assembly import Measuring, Progress, last_change_ps, run_network, warm_up_end_ps
from .books import Books
from .measure.steady import Series
from .precision import run_to_precision
from .recording import Recording
from .result import Result
from .settings.choice import choose_scheduler
from .settings.config import Config
from .settings.idle import idle_settings
from .settings.objects import Objects
from .traffic.hosts import Hosts
from .traffic.jobs.training import Training
from .traffic.patterns import Traffic
from .traffic.source import (
    BuiltInJob,
    FlowFile,
    Sizes,
    Source,
    built_in_job_source,
    generated_source,
    open_flow_file,
)


def simulate(
    config: Config,
    *,
    scheduler: type | None = None,
    flows: Any = None,
    matrix: Any = None,
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Result:
    """Run `config`. `flows_out` names a CSV or Parquet file for every flow's FCT.

    Three arguments take the place of what `config` names. `scheduler` is a class of your own.
    `flows` is a table with the columns of a flow list, such as a DataFrame or a dict of arrays.
    `matrix` is a square array of weights, with a row for each source.

    `progress` is called now and then with `simulated_ps`, `duration_ps` and `live_flows` as one
    named tuple. `on_warning` hears each of the result's warnings as soon as it is known. Raises
    InputError for what cannot be run, and CheckFailed for a conflict in a matching, lost bytes
    or a flow that is faster than its links.
    """
    books, _ = _run(config, Objects(scheduler, flows, matrix), flows_out, progress, on_warning)
    return books.result


def record(
    config: Config,
    *,
    scheduler: type | None = None,
    flows: Any = None,
    matrix: Any = None,
    keep_flows: bool = False,
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Recording:
    """Like `simulate`, with the same result, and with the run's timelines as arrays.

    With `keep_flows`, the recording also has every flow and its FCT, in `flows`.
    """
    objects = Objects(scheduler, flows, matrix)
    books, kept = _run(
        config, objects, flows_out, progress, on_warning, is_recorded=True, keep_flows=keep_flows
    )
    return Recording.of(books, kept)


def _run(
    config: Config,
    objects: Objects,
    flows_out: str | PathLike[str] | None,
    progress: Callable[[Progress], None] | None,
    on_warning: Callable[[str], None] | None,
    *,
    is_recorded: bool = False,
    keep_flows: bool = False,
) -> tuple[Books, dict[str, Any] | None]:
    """The run's books, and with `keep_flows` the columns of its flows."""
    if stand_ins := objects.stand_ins():
        config = config.with_changes(**stand_ins)
    objects.check_given(config)
    warn = on_warning or (lambda _: None)
    with memory_errors_explained(), ExitStack() as stack:
        log, path = None, None if flows_out is None else Path(flows_out)
        if path:
            refuse_to_overwrite(path, config.input_files(), "the flows")
        if path or keep_flows:
            from .measure.flow_log import flow_log

            log = stack.enter_context(flow_log(path))
        choice = choose_scheduler(config, objects.scheduler)
        source = open_source(config, stack, objects.flows, objects.matrix)
        source = source._replace(
            warnings=(*source.warnings, *idle_settings(config, choice, source))
        )
        warm_ps = warm_up_end_ps(config, source)
        for warning in source.warnings:
            warn(warning)

        def trial(source: Source, warm_ps: int, series: Series | None = None) -> Books:
            if log:
                log.clear()
            measuring = Measuring(warm_ps, log.add if log else None, series, is_recorded)
            return run_network(config, choice, source, measuring, progress or (lambda _: None))

        if config.precision and not source.job:
            change_ps = last_change_ps(config, choice.network, source)
            books = run_to_precision(config.precision, source, warm_ps, change_ps, trial)
        else:
            books = trial(source, warm_ps)
        kept = log.columns() if log and keep_flows else None
    for warning in books.result.warnings[len(source.warnings) :]:
        warn(warning)
    return books, kept


def open_source(config: Config, stack: ExitStack, table: Any = None, matrix: Any = None) -> Source:
    traffic, sizes, hosts = config.part(Traffic), config.part(Sizes), config.part(Hosts)
    if config.job:
        wanted = config.part(BuiltInJob), config.part(Training)
        source = built_in_job_source(*wanted, traffic, sizes, hosts, matrix)
    elif config.flows is None:
        source = generated_source(traffic, sizes, hosts, matrix)
    else:
        source = stack.enter_context(open_flow_file(config.part(FlowFile), hosts, table))
    return source
