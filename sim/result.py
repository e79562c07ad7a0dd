"""What a run measured, and its stored form."""

import json
from os import PathLike
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ..files import write_text
from ..golden_model.errors import InputError
from .settings.config import Config
from .stored import Stored

FORMAT_VERSION = 3
_FORMAT_1_SETTINGS = {"rotation": False, "detection": False}
"""Release 1.0 had fixed planes, and every ToR knew of a failure at once."""


class SizeClass(BaseModel):
    """The finished flows of at least `min_bytes` and under `max_bytes`."""

    model_config = ConfigDict(frozen=True)

    min_bytes: int
    max_bytes: int | None
    flows: int
    fct_mean_us: float | None
    fct_p99_us: float | None
    slowdown_mean: float | None
    slowdown_p99: float | None


class LinkChange(BaseModel):
    """The ports that failed or were repaired in one epoch. A time that never came is None."""

    model_config = ConfigDict(frozen=True)

    at_us: float
    failed_ports: int
    repaired_ports: int
    detected_after_us: float | None
    known_after_us: float | None


class JobPart(BaseModel):
    """An iteration or a coflow. A time that never came is None."""

    model_config = ConfigDict(frozen=True)

    name: str
    start_us: float | None
    time_us: float | None
    bound_us: float


class JobShare(BaseModel):
    """One use of the GPUs' time: its mean over them, and what all of them sent for it."""

    model_config = ConfigDict(frozen=True)

    use: str
    time_us: float
    sent_bytes: int


class Result(Stored):
    """docs/simulator.md defines each figure. One that no finished flow backs is None."""

    model_config = ConfigDict(frozen=True)

    offered_load: float
    goodput: float
    flows: int
    unfinished_flows: int
    intra_rack_flows: int
    fct_mean_us: float | None
    fct_mean_ci_us: float | None = None
    steady: bool | None = None
    fct_p50_us: float | None
    fct_p99_us: float | None
    fct_max_us: float | None
    mice_fct_mean_us: float | None
    mice_fct_p99_us: float | None
    slowdown_mean: float | None
    slowdown_p99: float | None
    fairness: float | None
    by_size: tuple[SizeClass, ...]
    peak_buffer_bytes: int | None = None
    peak_downlink_bytes: int | None = None
    held_back_us: float | None = None
    backlog_grows: bool | None = None
    matched_fraction: float | None
    relayed_fraction: float | None = None
    counters: dict[str, int]
    dead_port_bytes: int = 0
    false_alarms: int = 0
    link_changes: tuple[LinkChange, ...] = ()
    job_time_us: float | None = None
    job_bound_us: float | None = None
    job_parts: tuple[JobPart, ...] = ()
    job_split: tuple[JobShare, ...] = ()
    job_gpu_use: float | None = None
    job_parameters: int | None = None
    warmup_us: float | None = None
    measured_us: float
    epoch_us: float
    epochs: int
    schedule_digest: str
    traffic: str
    warnings: tuple[str, ...]
    case: str | None = None
    """In a sweep with cases, the name of this run's case."""
    config: Config
    version: str
    code_fingerprint: str
    format_version: int = FORMAT_VERSION

    def save(self, path: str | PathLike[str]) -> None:
        write_text(Path(path), self.model_dump_json(indent=1) + "\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open what `save`, a sweep or `qps-tor run --json` stored."""
        try:
            stored = json.loads(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"{path} is not a QPS-ToR result: {error}") from None
        version = stored.get("format_version") if isinstance(stored, dict) else None
        if not isinstance(version, int):
            raise InputError(f"{path} is not a QPS-ToR result: it has no format_version")
        if version > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}; upgrade QPS-ToR to open it")
        if version == 1 and isinstance(stored.get("config"), dict):
            stored["config"] = _FORMAT_1_SETTINGS | stored["config"]
        try:
            return cls.model_validate(stored)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{path} is damaged: {first['loc'][0]}: {first['msg']}") from None
