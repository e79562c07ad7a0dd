"""All the settings of one run."""

import json
import math
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import fields
from os import PathLike
from os.path import exists, expanduser, isfile
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ...golden_model.errors import InputError, unknown_name
from ...golden_model.network import Network
from ...golden_model.params import VARIANTS, ForeignParams, Params
from ...golden_model.registry import SCHEDULERS, find_scheduler
from ...golden_model.topology import TOPOLOGIES
from ..control import BACKENDS
from ..control.users_code import like_default
from ..fabric.failures import Faults, parse_failures
from ..stored import Stored
from ..traffic.flows import MAX_FLOW_BYTES, MAX_TIME_PS
from ..traffic.hosts import MAX_LINKED_HOSTS, PACKET_BYTES, Hosts
from ..traffic.jobs.builder import DEFAULT_TFLOPS
from ..traffic.jobs.collectives import COLLECTIVES
from ..traffic.jobs.models import MODELS
from ..traffic.jobs.training import TRAINING
from ..traffic.patterns import PATTERNS
from ..traffic.readers.chakra_files import files_of
from ..traffic.readers.names import INTERPOLATIONS, MAX_HOSTS_PER_TOR, choose, plain_name
from ..traffic.readers.registry import CDF_FORMATS, FLOW_FORMATS
from ..traffic.source import default_duration_ps
from ..traffic.workloads import WORKLOADS
from .units import (
    format_time,
    parse_bytes,
    parse_count,
    parse_fraction,
    parse_rate_gbps,
    parse_time_ps,
)

MIN_LOAD, MAX_LOAD = 1e-9, 2
PATH_KEYS: dict[str, Collection[str]] = {
    "scheduler": SCHEDULERS,
    "workload": WORKLOADS,
    "pattern": PATTERNS,
    "flows": (),
    "job_model": MODELS,
}
"""The settings that may name a file, each with the built-in names that go before any file's."""

USERS_PREFIX = "scheduler."
"""It begins the name of each setting that a user's scheduler declares for itself."""

CLASS_PREFIX = "class "
"""With a class's name, it stands for a scheduler that was given as an object."""

Part = TypeVar("Part", bound=tuple[Any, ...])


class SettingError(InputError):
    """One setting cannot work. `key` lets the reader of a file add the line."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def _one_of(*known: str) -> BeforeValidator:
    return BeforeValidator(lambda value: choose("name", str(value), known))


def _path(value: object) -> object:
    if value == "":
        raise InputError("the name is empty")
    return expanduser(value) if isinstance(value, str | PathLike) else value


def class_stand_in(users_class: type) -> str:
    return CLASS_PREFIX + users_class.__name__


def _scheduler(value: object) -> str | None:
    name = class_stand_in(value) if isinstance(value, type) else str(_path(value))
    is_users = name.endswith(".py") or name.startswith(CLASS_PREFIX)
    return name if is_users else choose("name", name, SCHEDULERS)


def _name_or_file(known: Collection[str]) -> BeforeValidator:
    """A file's name keeps a dot, to be known as one even when the file is gone."""

    def parse(value: object) -> str | None:
        name = str(_path(value))
        is_word = re.fullmatch(r"[\w -]*", name)
        if plain_name(name) in known or (is_word and not exists(name)):
            return choose("name", name, known)
        return f"./{name}" if is_word else name

    return BeforeValidator(parse)


def _speedup(value: Any) -> float:
    return parse_fraction(value.rstrip("x×") if isinstance(value, str) else value)


def _time(value: Any) -> str:
    time_ps = parse_time_ps(value)
    if not 0 <= time_ps <= MAX_TIME_PS:
        raise InputError(f"{value} is not between 0 and {format_time(MAX_TIME_PS)}")
    return format_time(time_ps)


def _load(value: Any) -> float:
    load = parse_fraction(value)
    if load and load < MIN_LOAD:
        raise InputError(f"must be above 0 (at least {MIN_LOAD:g}), not {value}")
    if load > MAX_LOAD:
        hint = f"; for {load:g}% write {load / 100:g} or {load:g}%" if load <= 100 else ""
        raise InputError(f"{value} is above the limit of {MAX_LOAD}, where 1 is full load{hint}")
    return load


def _precision(value: Any) -> float:
    precision = parse_fraction(value)
    if not 0 < precision < 1:
        hint = f"; for {precision:g}% write {precision:g}%" * (1 <= precision < 100)
        raise InputError(f"must be above 0 and below 100%, not {value}{hint}")
    return precision


def _buffer(value: Any) -> int:
    size_bytes = parse_bytes(value)
    if size_bytes < PACKET_BYTES:
        raise InputError(f"must hold at least one packet of {PACKET_BYTES:,} B, not {size_bytes:,}")
    if size_bytes > MAX_FLOW_BYTES:
        raise InputError(f"must be at most {MAX_FLOW_BYTES:,} B; leave it out for no limit")
    return size_bytes


def _plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that it prints as, so that float32's 0.7 is 0.7."""
    if getattr(value, "shape", None) != () or not hasattr(value, "item"):
        return value
    return float(str(value)) if value.dtype.kind == "f" else value.item()


def _users_value(key: str, value: Any) -> bool | int | float | str:
    """Text that spells a number or a truth value is stored as one, as in a file."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            spelt = json.loads(value)
            if isinstance(spelt, int) or (isinstance(spelt, float) and math.isfinite(spelt)):
                return spelt
        return value
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise SettingError(f"{key} must be a finite number, true, false or text, not {value!r}", key)


def _parsed(parse: Callable[[Any], object]) -> BeforeValidator:
    return BeforeValidator(lambda value: parse(value))


# A sweep can then compare a setting's absence with its values: buffer_bytes=2MB,none.
_OR_NONE = BeforeValidator(lambda value: None if str(value).lower() == "none" else value)

Rate = Annotated[int, _parsed(parse_rate_gbps), Field(ge=1, le=100_000)]
Count = Annotated[int, _parsed(parse_count)]
Positive = Annotated[Count, Field(ge=1, le=10**9)]
Size = Annotated[int, _parsed(parse_bytes)]
Fraction = Annotated[float, _parsed(parse_fraction)]
Time = Annotated[str, _parsed(_time)]
FileOrName = Annotated[str, _parsed(_path)]


class Config(Stored):
    """One run. Times carry a unit, as in "30ms". docs/simulator.md explains each setting."""

    model_config = ConfigDict(frozen=True, extra="allow")

    scheduler: Annotated[str, _parsed(_scheduler)] = "qps-tor"
    backend: Annotated[str, _one_of(*BACKENDS)] = "compiled"
    seed: Count = Field(1, ge=0, lt=2**32)
    duration: Time | None = None
    warmup: Time = format_time(0)
    precision: Annotated[Annotated[float, _parsed(_precision)] | None, _OR_NONE] = None
    drain: Time | None = None
    max_live_flows: Count = Field(100_000_000, ge=1, le=1_000_000_000)

    workload: FileOrName = "hadoop"
    load: Annotated[float, _parsed(_load)] = 0.7
    speedup: Annotated[float, _parsed(_speedup)] = Field(1.0, ge=1, le=100)
    pattern: Annotated[str, _name_or_file(PATTERNS)] = "uniform"
    hot_fraction: Fraction = Field(0.125, gt=0, lt=1)
    hot_share: Fraction = Field(0.25, ge=0, le=1)
    incast_degree: Count = Field(32, ge=1)
    incast_period: Time = "100us"
    burst_bytes: Size = Field(64_000, ge=1, le=MAX_FLOW_BYTES)

    job: Annotated[str, _one_of(*COLLECTIVES, TRAINING)] | None = None
    job_bytes: Size = Field(100_000_000, ge=1, le=MAX_FLOW_BYTES)
    job_ranks: Count | None = Field(None, ge=2)
    job_iterations: Count = Field(1, ge=1, le=1_000_000)
    job_compute: Time = format_time(0)
    job_model: Annotated[str, _name_or_file(MODELS)] = "gpt3-175b"
    job_tp: Positive | None = None
    job_pp: Positive | None = None
    job_dp: Positive | None = None
    job_ep: Positive | None = None
    job_sequence: Positive | None = None
    job_micro_batch: Positive = 1
    job_batch: Positive | None = None
    job_tflops: float = Field(DEFAULT_TFLOPS, ge=0.001, le=10**9)

    flows: FileOrName | None = None
    eager_bytes: Size = Field(0, ge=0, le=MAX_FLOW_BYTES)
    hosts_per_tor: Count | None = Field(None, ge=1, le=MAX_HOSTS_PER_TOR)
    flow_format: Annotated[str, _one_of(*FLOW_FORMATS)] | None = None
    time_unit: str | None = None
    cdf_format: Annotated[str, _one_of(*CDF_FORMATS)] | None = None
    size_unit: Annotated[str, _parsed(str)] | None = None
    interpolation: Annotated[str, _one_of(*INTERPOLATIONS)] | None = None

    host_rate: Annotated[Rate | None, _OR_NONE] = None
    rack_rate: Annotated[Rate | None, _OR_NONE] = None
    buffer_bytes: Annotated[Annotated[int, _parsed(_buffer)] | None, _OR_NONE] = None

    tors: Count = Params.tors
    planes: Count = Params.planes
    topology: Annotated[str, _one_of(*TOPOLOGIES)] = Params.topology
    link_rate: Annotated[int, _parsed(parse_rate_gbps)] = Params.link_gbps
    propagation: Time = format_time(Params.propagation_ps)
    guard: Time = format_time(Params.guard_ps)
    interval: Time = format_time(Params.interval_ps)
    slot: Time = format_time(Params.slot_ps)
    scheduled_slots: Count = Params.scheduled_slots
    slot_guard: bool = False
    control_bytes: Size = Params.control_bytes
    header_bytes: Size = Params.header_bytes
    piggyback: bool = Params.piggyback
    framing: Annotated[str, _one_of("cells", "packed")] = "cells"
    priorities: bool = True
    second_level_bytes: Size = Field(1_000, ge=1, le=MAX_FLOW_BYTES)
    third_level_bytes: Size = Field(10_000, ge=1, le=MAX_FLOW_BYTES)

    message_epochs: Count | None = Field(None, ge=1, le=Params.most_message_epochs)
    window: Count = Params.window
    knockout: Count = Params.knockout
    divided: bool = Params.divided
    threshold_piggybacks: Count = Params.threshold_piggybacks
    queue_lead: Time = format_time(Params.queue_lead_ps)
    weight_bits: Count | None = None
    advert_slots: Count | None = None
    count_pending: bool | None = None
    plane_limit: bool | None = None
    standing: bool | None = None
    rotor_fill: bool | None = None
    relay: bool | None = None
    depth: Count = Field(3, ge=2, le=3)
    pointers: Annotated[str, _one_of("rrm", "islip")] = "rrm"

    message_loss: Fraction = Field(0.0, ge=0, le=1)
    failed_links: Count = Field(0, ge=0)
    failures: str | None = None
    fail_at: Time = format_time(0)
    repair_at: Time | None = None
    rotation: bool = Params.rotation
    detection: bool | None = None

    def __init__(self, /, **settings: Any) -> None:
        for key, value in settings.items():
            check_key(key)
            value = _plain(value)
            settings[key] = _users_value(key, value) if key.startswith(USERS_PREFIX) else value
        if settings.get("job"):
            # A job runs alone unless it is given a load to run beside.
            settings.setdefault("load", 0)
        settings.setdefault("threshold_piggybacks", default_threshold(settings.get("scheduler")))
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise _explain(error) from None

    def with_changes(self, **changes: Any) -> "Config":
        settings = self.model_dump()
        has_default_load = self.load == (0 if self.job else Config.model_fields["load"].default)
        if has_default_load and bool(changes.get("job", self.job)) != bool(self.job):
            del settings["load"]
        if self.threshold_piggybacks == default_threshold(self.scheduler):
            del settings["threshold_piggybacks"]
        return Config(**settings | changes)

    @property
    def users_settings(self) -> dict[str, Any]:
        """The settings `scheduler.NAME` that were given, by NAME."""
        given = self.model_extra or {}
        return {key.removeprefix(USERS_PREFIX): value for key, value in given.items()}

    def input_files(self) -> list[Path]:
        """The files that the run reads."""
        names = {key: getattr(self, key) for key in PATH_KEYS}
        paths = [Path(name) for key, name in names.items() if name and name not in PATH_KEYS[key]]
        return [file for path in paths for file in files_of(path) if isfile(file)]

    def part(self, kind: type[Part]) -> Part:
        """The named tuple `kind`, filled with the settings of its names. `_ps` parses a time."""

        def value(name: str) -> Any:
            setting = getattr(self, name.removesuffix("_ps"))
            return parse_time_ps(setting) if setting and name.endswith("_ps") else setting

        return kind(*map(value, kind._fields))  # type: ignore[attr-defined]

    @property
    def network(self) -> Network:
        """With a built-in scheduler's own settings. A user's class is not looked at."""
        if self.scheduler not in SCHEDULERS:
            return Network(**_values_for(self, Network))
        scheduler = find_scheduler(self.scheduler)
        return scheduler.network(**{**scheduler.defaults, **_values_for(self, scheduler.network)})

    @property
    def params(self) -> Params:
        """The parameters that the golden model and the RTL share with this run."""
        return as_params(self, self.network)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        try:
            network = self.network
        except InputError as error:
            # A network begins its message with the name of the parameter, where one is to blame.
            message = str(error).replace("link_gbps", "link_rate (in Gb/s)")
            message = re.sub(r"^(\w+)_ps", r"\1 (in ps)", message)
            raise SettingError(message, message.split()[0]) from None
        has_rtl = self.scheduler in SCHEDULERS and find_scheduler(self.scheduler).has_rtl
        repaired_first = self.repair_at and parse_time_ps(self.repair_at) <= parse_time_ps(
            self.fail_at
        )
        duration = self.duration or (
            None if self.flows or self.job else format_time(default_duration_ps(self.precision))
        )
        is_all_warmup = duration and parse_time_ps(self.warmup) >= parse_time_ps(duration)
        ports, hosts = self.tors * self.planes, self.tors * self.part(Hosts).per_tor
        guard_fills_slot = network.phases[1].ticks and network.guarded_cell_bytes <= 0
        only_qps = f"needs one of the schedulers {', '.join(VARIANTS)}"
        for key, is_wrong, cause in (
            ("duration", self.duration == format_time(0), "must be above 0"),
            ("warmup", is_all_warmup, f"must be shorter than the duration of {duration}"),
            ("load", not self.load and not self.job, "must be above 0, unless there is a job"),
            ("job", self.job and self.flows, "cannot run beside a flow file"),
            ("job_ranks", (self.job_ranks or 0) > hosts, f"is above the {hosts:,} hosts there are"),
            (
                "hosts_per_tor",
                (self.host_rate or self.rack_rate) and hosts > MAX_LINKED_HOSTS,
                f"must be lower: {hosts:,} hosts with links are over {MAX_LINKED_HOSTS:,}",
            ),
            ("slot_guard", self.slot_guard and guard_fills_slot, "leaves a slot no room for data"),
            ("incast_period", self.incast_period == format_time(0), "must be above 0"),
            ("backend", self.backend == "rtl" and not has_rtl, f"rtl {only_qps}"),
            ("failed_links", self.failed_links > ports, f"is above the {ports} links there are"),
            ("repair_at", repaired_first, "must be later than fail_at"),
            ("pattern", self.flows and self.pattern != "uniform", "cannot apply to a flow file"),
            (
                "third_level_bytes",
                self.third_level_bytes < self.second_level_bytes,
                "must be at least second_level_bytes",
            ),
        ):
            if is_wrong:
                raise SettingError(f"{key} {cause}", key)
        try:
            parse_failures(self.part(Faults), self.tors, self.planes)
        except InputError as error:
            raise SettingError(f"failures: {error}", "failures") from None
        return self


_TIMES = ("propagation", "guard", "interval", "slot", "queue_lead")
_RUN_TIMES = ("duration", "warmup", "drain", "incast_period", "job_compute", "fail_at", "repair_at")
TIME_KEYS = (*_TIMES, *_RUN_TIMES)
RATE_KEYS = ("link_rate", "host_rate", "rack_rate")


def default_threshold(scheduler: object) -> int:
    """`threshold_piggybacks` is always a number, so `Config` fills in the scheduler's own."""
    own = VARIANTS.get(plain_name(str(scheduler)), {})
    return own.get("threshold_piggybacks", Params.threshold_piggybacks)


def as_params(config: Config, network: Network) -> Params:
    """Users are shown a `Params` for any scheduler, with the sizes that its own message gives."""
    if isinstance(network, Params):
        return network
    return ForeignParams.with_message(network.message)(**_values_for(config, Params))


def _values_for(config: Config, kind: type[Network]) -> dict[str, Any]:
    """A field that is no setting of `Config` is set as `scheduler.NAME`."""
    values = {}
    for field in fields(kind):
        key = setting_of(field.name)
        value = (
            getattr(config, key) if key in Config.model_fields else config.users_settings.get(key)
        )
        if value is None or field.name in kind.unused:
            continue
        if field.name.endswith("_ps"):
            value = parse_time_ps(value)
        elif key not in Config.model_fields:
            value = like_default(key, field.default, value)
        values[field.name] = value
    return values


def setting_of(field: str) -> str:
    """The setting that gives a field of a `Network`."""
    return "link_rate" if field == "link_gbps" else field.removesuffix("_ps")


def check_key(key: str) -> None:
    if key == "flows_out":
        raise SettingError("flows_out is not a setting; give --flows-out to qps-tor run", key)
    is_users = key.startswith(USERS_PREFIX) and key.removeprefix(USERS_PREFIX).isidentifier()
    if key not in Config.model_fields and not is_users:
        raise SettingError(str(unknown_name("setting", key, Config.model_fields)), key)


def _explain(error: ValidationError) -> SettingError:
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return cause
    key = str(first["loc"][0])
    reason = cause or f"{first['msg'].removeprefix('Input ')}, not {first['input']!r}"
    return SettingError(f"{key}: {reason}", key)
