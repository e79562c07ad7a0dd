"""What the runner hands to the simulator's process, and what it gets back."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from ...golden_model.message import Message
from ...golden_model.params import Params

JOB_FILE = "job.pickle"
RESULTS_FILE = "cases.pickle"


@dataclass(frozen=True)
class Setup:
    """The design and the stimulus. Each field is a flag of `qps-tor cosim`."""

    scheduler: str = "qps-tor"
    tors: int = Params.tors
    planes: int = Params.planes
    window: int = Params.window
    knockout: int = Params.knockout
    seed: int = 1
    epochs: int = 200
    """Of each case of random or recorded traffic."""

    def __post_init__(self) -> None:
        self.params  # noqa: B018 - refuses a size that cannot work

    @cached_property
    def params(self) -> Params:
        return Params.for_scheduler(
            self.scheduler,
            tors=self.tors,
            planes=self.planes,
            window=self.window,
            knockout=self.knockout,
        )


class RecordedEpoch(NamedTuple):
    number: int
    voq_bytes: list[int]
    send_to: tuple[int, ...]
    heard: list[Message]


class Recording(NamedTuple):
    """What one ToR saw in a run of the network simulator."""

    tor: int
    epochs: list[RecordedEpoch]


class Job(NamedTuple):
    setup: Setup
    bench: str
    cases: list[str]
    recording: Recording | None


@dataclass
class CaseResult:
    name: str
    epochs: int = 0
    cycles: int = 0
    transfers: int = 0
    """Output words that were compared with the golden model."""
    corners: Counter[str] = field(default_factory=Counter)
    mismatch: str | None = None
