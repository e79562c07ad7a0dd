"""`simulate` and `record`: one run, from its settings and inputs to its result."""

from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from ..files import refuse_to_overwrite
from ..memory import memory_errors_explained
from .assembly import Progress, run_network, warm_up_end_ps
from .books import Books
from .measure.ledger import Ledger
from .recording import Recording
from .result import Result
from .settings.choice import choose_scheduler
from .settings.config import Config, name_of_class
from .settings.idle import idle_settings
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
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Result:
    """Run `config`. `flows_out` names a CSV or Parquet file for every flow's FCT.

    `scheduler` is a class of your own, which takes the place of the one that `config` names.
    `progress` is called now and then with `simulated_ps`, `duration_ps` and `live_flows` as one
    named tuple. `on_warning` hears each of the result's warnings as soon as it is known. Raises
    InputError for what cannot be run, and CheckFailed for a conflict in a matching, lost bytes
    or a flow that is faster than its links.
    """
    return _run(config, scheduler, flows_out, progress, on_warning, is_recorded=False).result


def record(
    config: Config,
    *,
    scheduler: type | None = None,
    flows_out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    on_warning: Callable[[str], None] | None = None,
) -> Recording:
    """Like `simulate`, with the same result, and with the run's timelines as arrays."""
    return Recording.of(_run(config, scheduler, flows_out, progress, on_warning, is_recorded=True))


def _run(
    config: Config,
    scheduler: type | None,
    flows_out: str | PathLike[str] | None,
    progress: Callable[[Progress], None] | None,
    on_warning: Callable[[str], None] | None,
    is_recorded: bool,
) -> Books:
    if scheduler is not None:
        config = config.with_changes(scheduler=name_of_class(scheduler))
    warn = on_warning or (lambda _: None)
    with memory_errors_explained(), ExitStack() as stack:
        log = None
        if flows_out is not None:
            from .measure.flow_log import flow_log

            refuse_to_overwrite(Path(flows_out), config.input_files(), "the flows")
            log = stack.enter_context(flow_log(Path(flows_out)))
        choice, source = choose_scheduler(config, scheduler), open_source(config, stack)
        source = source._replace(
            warnings=(*source.warnings, *idle_settings(config, choice, source))
        )
        ledger = Ledger(choice.network, log.add if log else None, warm_up_end_ps(config, source))
        for warning in source.warnings:
            warn(warning)
        books = run_network(
            config,
            choice,
            source,
            ledger,
            progress or (lambda _: None),
            is_recorded=is_recorded,
        )
    for warning in books.result.warnings[len(source.warnings) :]:
        warn(warning)
    return books


def open_source(config: Config, stack: ExitStack) -> Source:
    if config.job:
        source = built_in_job_source(
            config.part(BuiltInJob), config.part(Traffic), config.part(Sizes)
        )
    elif config.flows is None:
        source = generated_source(config.part(Traffic), config.part(Sizes))
    else:
        source = stack.enter_context(open_flow_file(config.part(FlowFile)))
    return source
