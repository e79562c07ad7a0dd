"""Finds the settings that were changed from their defaults, and have no effect on a run."""

from collections.abc import Iterator
from dataclasses import fields

from ...golden_model.network import Network
from ...golden_model.params import Params
from ...golden_model.registry import SCHEDULERS, find_scheduler
from ..fabric.failures import Faults, parse_failures
from ..traffic.hosts import Hosts
from ..traffic.jobs.training import TRAINING, Training
from ..traffic.patterns import PACED, PATTERNS
from ..traffic.source import TABLE, Source
from .choice import Choice
from .config import USERS_PREFIX, Config, default_threshold, setting_of

Rule = tuple[str, object, str]
"""The names of some settings, whether they are idle in this run, and the words that say why."""

_SIZES = "workload cdf_format interpolation"
_OPTICAL = (
    "buffer_bytes framing message_loss failed_links failures fail_at repair_at detection backend"
)
_OF_QPS_ALONE = {"plane_limit", "standing", "rotor_fill"}


def idle_settings(config: Config, choice: Choice, source: Source) -> list[str]:
    """One warning for each such setting, by the first rule that applies."""
    warnings: dict[str, str] = {}
    defaults = {key: field.default for key, field in Config.model_fields.items()}
    defaults["threshold_piggybacks"] = default_threshold(config.scheduler)
    rules = *_traffic(config, source), *_schedulers(config, choice), *_faults(config)
    for keys, is_idle, when in rules:
        for key in keys.split():
            if is_idle and getattr(config, key) != defaults.get(key):
                warnings.setdefault(key, f"{key} has no effect {when}")
    return list(warnings.values())


def _traffic(config: Config, source: Source) -> Iterator[Rule]:
    pattern, is_alone = config.pattern, config.job and not config.load
    has_hosts = config.flows or config.job or pattern not in PATTERNS or config.host_rate
    shapes = "hot_fraction hot_share incast_degree incast_period burst_bytes"
    yield f"flow_format load {_SIZES} {shapes}", config.flows == TABLE, "with a table of flows"
    yield f"load {_SIZES} {shapes}", config.flows, "with a flow file"
    yield f"pattern size_unit {_SIZES} {shapes}", is_alone, "on a job without a load"
    yield f"size_unit {_SIZES}", pattern in PACED, f"with the pattern {pattern}"
    yield "hot_fraction hot_share", pattern != "skewed", "without the pattern skewed"
    yield "incast_degree incast_period", pattern != "incast", "without the pattern incast"
    yield "burst_bytes", pattern not in ("incast", *PACED), "on a pattern without bursts"
    yield "hosts_per_tor", not has_hosts, "without host_rate, a flow file, a job or a matrix"
    job, trains = source.job, config.job == TRAINING
    stays_in_rack = source.intra_rack_flows or (
        job and (job.stays_in_rack().any() or job.has_exchanges())
    )
    yield "rack_rate", not stays_in_rack, "when every flow leaves its rack"
    yield "precision", source.job, "on a job, which runs once"
    yield "flow_format time_unit", not config.flows, "without a flow file"
    yield "job_bytes job_ranks job_iterations job_compute", not config.job, "without --job"
    yield "job_bytes job_iterations job_compute", trains, "on a training step"
    yield " ".join(Training._fields), not trains, "without --job training"
    counts_flops = trains or (job and job.account)
    yield "job_tflops", not counts_flops, "without --job training or a Chakra trace"
    yield "job_compute", config.job_iterations == 1, "on a job of one iteration"
    has_sends = config.eager_bytes and source.job and source.job.is_send().any()
    yield "eager_bytes", not has_sends, "without a GOAL file that sends"


def _schedulers(config: Config, choice: Choice) -> Iterator[Rule]:
    scheduler, named = choice.scheduler, f"with the scheduler {config.scheduler}"
    is_built_in, sends_messages = not scheduler.is_black_box, bool(choice.network.message)
    has_headers = sends_messages or choice.network.relay
    # A user's scheduler is shown all of `Params`, and may use any of it.
    used = _settings(scheduler.network) if is_built_in else _settings(Params) - _OF_QPS_ALONE
    others = set().union(*(_settings(find_scheduler(name).network) for name in SCHEDULERS))
    yield " ".join(key for key in Config.model_fields if key in others - used), True, named
    own = used - Config.model_fields.keys()
    unknown = [USERS_PREFIX + name for name in config.users_settings if name not in own]
    yield " ".join(unknown), is_built_in, named
    yield "backend", not is_built_in, named
    yield _OPTICAL, not choice.network.is_optical, named
    yield "slot_guard", not scheduler.logic, named
    yield "threshold_piggybacks", not scheduler.logic, named
    yield "threshold_piggybacks", is_built_in and not config.piggyback, "without piggybacks"
    yield "relay", not config.piggyback, "without piggybacks"
    yield "plane_limit", not choice.network.any_plane, f"on {config.topology}"
    yield "second_level_bytes third_level_bytes", not config.priorities, "without priorities"
    # Detection takes messages, whose delay follows from these settings, whatever the scheduler.
    detects = config.part(Faults).are_detected
    if not detects:
        named += ", unless failures are detected"
        yield "message_loss", not has_headers, named
        yield "message_epochs", is_built_in and not has_headers, named
        yield "piggyback control_bytes queue_lead", not scheduler.logic, named
    draws_flows = not config.flows and config.load and config.pattern not in PACED
    draws_faults = config.failed_links or (config.message_loss and detects)
    has_tors_as_ends = not config.hosts_per_tor if config.flows else config.load
    draws_hosts = has_tors_as_ends and config.part(Hosts).ends_per_tor > 1
    is_random = draws_flows or draws_faults or draws_hosts or sends_messages or not is_built_in
    yield "seed", not is_random, "here, since neither the flows nor the scheduler are random"


def _settings(kind: type[Network]) -> set[str]:
    return {setting_of(field.name) for field in fields(kind) if field.name not in kind.unused}


def _faults(config: Config) -> Iterator[Rule]:
    faults = config.part(Faults)
    can_fail = faults.can_fail
    yield "fail_at repair_at", not can_fail, "without failed_links or failures"
    named = parse_failures(faults, config.tors, config.planes)
    defaults = faults._replace(fail_at_ps=0), faults._replace(repair_at_ps=None)
    for key, without in zip(("fail_at", "repair_at"), defaults, strict=True):
        is_unused = named == parse_failures(without, config.tors, config.planes)
        yield key, is_unused and not config.failed_links, "when each failure has its own time"
    yield "detection", not can_fail and not config.message_loss, "without failures or lost messages"
    yield "rotation", not config.network.any_plane, f"on {config.topology}"
    yield "rotation", not can_fail and not faults.are_detected, "without failed_links or failures"
