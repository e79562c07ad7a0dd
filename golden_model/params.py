"""The one parameter object of the model, the RTL and the simulator."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from .errors import InputError, unknown_name
from .message import message_bits
from .topology import TOPOLOGIES, Wiring

QUEUE_BITS = 32
"""Width of a queue length on its way into the RTL. Longer queues have the top weight anyway."""

WEIGHT_UNIT_BITS = 10
"""Weights count KiB."""

VARIANTS: dict[str, dict[str, Any]] = {
    "qps-tor": {},
    "qps-tor-informed": {"advert_slots": 4, "weight_bits": 11, "count_pending": True},
}
"""The schedulers that exist as hardware, and how each differs from the defaults."""

_MICROSECOND_PS = 10**6
_LIMITS = {
    "tors": (2, 1024),
    "planes": (1, 32),
    "window": (2, 64),
    "knockout": (1, 16),
    "weight_bits": (1, 16),
    "advert_slots": (0, 8),
    "link_gbps": (1, 10_000),
    "propagation_ps": (0, 1000 * _MICROSECOND_PS),
    "guard_ps": (0, 1000 * _MICROSECOND_PS),
    "interval_ps": (1, 1000 * _MICROSECOND_PS),
    "slot_ps": (1, 1000 * _MICROSECOND_PS),
    "scheduled_slots": (1, 10_000),
    "control_bytes": (1, 10_000),
    "header_bytes": (0, 10_000),
    "threshold_piggybacks": (0, 1000),
    "queue_lead_ps": (0, 1000 * _MICROSECOND_PS),
}


class Rules(NamedTuple):
    """What QPS-ToR's functions need of `Params`, as the integers that Numba can compile."""

    tors: int
    planes: int
    knockout: int
    id_bits: int
    any_plane: bool
    delay_epochs: int
    stride: int
    request_slots: int
    advert_slots: int
    count_pending: bool
    slot_bytes: int
    threshold_bytes: int
    max_weight: int


class _ShortestMessage(NamedTuple):
    """A scheduler without a window pays for QPS-ToR's message at its least: one slot, no advert."""

    planes: int
    id_bits: int
    weight_bits: int = 16
    request_slots: int = 1
    advertised_slots: int = 0


@dataclass(frozen=True, kw_only=True)
class Params:
    """A network and its scheduler. The defaults are the paper's; docs/simulator.md lists all."""

    tors: int = 128
    planes: int = 8
    window: int = 16
    knockout: int = 3
    divided: bool = True
    weight_bits: int = 16
    advert_slots: int = 0
    count_pending: bool = False
    link_gbps: int = 100
    propagation_ps: int = 2_000_000
    guard_ps: int = 10_000
    interval_ps: int = 60_000
    slot_ps: int = 90_000
    scheduled_slots: int = 30
    control_bytes: int = 20
    header_bytes: int = 10
    piggyback: bool = True
    threshold_piggybacks: int = 3
    queue_lead_ps: int = 0
    message_epochs: int | None = None
    """By default the least that the timing allows. `delay_epochs` is the number in use."""
    topology: str = "parallel"
    rotation: bool = True

    most_message_epochs: ClassVar[float] = 8
    has_window: ClassVar[bool] = True

    @classmethod
    def for_scheduler(cls, scheduler: str, **changes: Any) -> Self:
        """The parameters of "qps-tor" or "qps-tor-informed", with `changes`."""
        if scheduler not in VARIANTS:
            raise unknown_name("hardware scheduler", scheduler, VARIANTS)
        return cls(**VARIANTS[scheduler] | changes)

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            if type(value) is not int or not least <= value <= most:
                raise InputError(f"{name} must be a whole number, {least} to {most}, not {value!r}")
        if self.topology not in TOPOLOGIES:
            raise unknown_name("topology", str(self.topology), TOPOLOGIES)
        self._check_delay()
        for holds, cause in self._conditions():
            if not holds:
                raise InputError(cause)

    def _check_delay(self) -> None:
        chosen, most, needed = self.message_epochs, self.most_message_epochs, self._needed_epochs
        if chosen is not None and (type(chosen) is not int or not 1 <= chosen <= most):
            raise InputError(f"message_epochs must be a whole number, 1 to {most}, not {chosen!r}")
        allowed = chosen or most
        if needed <= allowed:
            return
        epochs = int(allowed)
        short_ps = self._flight_ps - epochs * self.epoch_ps
        more_slots = -(-short_ps // (epochs * self.slot_ps))
        ways = [f"message_epochs={needed}"] if needed <= most else []
        if short_ps <= self.propagation_ps:
            ways.append(f"a propagation of at most {(self.propagation_ps - short_ps) // 1000}ns")
        if self.scheduled_slots + more_slots <= _LIMITS["scheduled_slots"][1]:
            ways.append(f"scheduled_slots={self.scheduled_slots + more_slots}")
        raise InputError(
            f"propagation, queue lead and the predefined phase take {self._flight_ps / 1000:g} ns, "
            f"and must fit in {epochs} epoch{'s' * (epochs > 1)} of {self.epoch_ps / 1000:g} ns; "
            f"they would with {', or '.join(ways) or 'a longer slot'}"
        )

    def _conditions(self) -> list[tuple[bool, str]]:
        """What must hold, and the error if it does not."""
        return [
            *self._window_conditions(),
            *self._message_conditions(),
            (self.cell_bytes > 0, f"a slot of {self.slot_ps} ps has no room after its header"),
            (
                self.queue_lead_ps < self.epoch_ps,
                f"queue_lead must fit in one epoch of {self.epoch_ps / 1000:g} ns",
            ),
        ]

    def _window_conditions(self) -> list[tuple[bool, str]]:
        most_booked_bytes = self.most_booked_slots * self.slot_bytes
        return [
            (
                self.window % 2 == 0 or not self.divided,
                f"window must be even, to split into two half-windows, not {self.window}",
            ),
            (self.request_slots <= 32, "an undivided window holds at most 32 epochs"),
            (
                self.divided or not self.advert_slots,
                "advertisements are exact only in a divided window",
            ),
            (
                most_booked_bytes + self.threshold_bytes < 2 ** (QUEUE_BITS - 1),
                "a window of these slots holds over 2 GiB; use fewer or shorter scheduled slots",
            ),
        ]

    def _message_conditions(self) -> list[tuple[bool, str]]:
        is_longer = self.message_bytes > self.control_bytes
        remedy = f"fewer planes{' or a smaller window' * self.has_window}"
        return [
            (
                self.piggyback_bytes >= 0 and self.predefined_interval_ps <= self.interval_ps,
                f"an interval of {self.interval_ps} ps is too short for its guard and a control "
                f"message of {self.message_bytes} B; lengthen the interval, or use "
                f"{remedy if is_longer else 'fewer control_bytes'}",
            )
        ]

    @property
    def id_bits(self) -> int:
        return (self.tors - 1).bit_length()

    @property
    def wiring(self) -> Wiring:
        return Wiring(TOPOLOGIES[self.topology], self.tors, self.planes)

    @property
    def any_plane(self) -> bool:
        """Whether every plane joins every pair of ToRs."""
        return TOPOLOGIES[self.topology].ANY_PLANE

    @property
    def rotates(self) -> bool:
        return self.rotation and self.any_plane

    @property
    def _flight_ps(self) -> int:
        return self.predefined_ps + self.propagation_ps + self.queue_lead_ps

    @property
    def _needed_epochs(self) -> int:
        return -(-self._flight_ps // self.epoch_ps)

    @property
    def delay_epochs(self) -> int:
        """d: a message that is sent in epoch t counts for the strobe of epoch t + d."""
        return self.message_epochs or self._needed_epochs

    @property
    def stride(self) -> int:
        """Epochs from one slot of a request to the next: the number of sub-windows."""
        return 2 * self.delay_epochs if self.divided else 1

    @property
    def request_slots(self) -> int:
        """Slots that one request speaks of: a sub-window."""
        return self.window // 2 if self.divided else self.window

    @property
    def most_booked_slots(self) -> int:
        """For one destination, unanswered requests included."""
        return self.planes * (self.window + 2) * self.delay_epochs

    @property
    def advertised_slots(self) -> int:
        return min(self.advert_slots, self.request_slots)

    @property
    def message_bytes(self) -> int:
        """Bytes on the wire that the control message takes."""
        sizes = self if self.has_window else _ShortestMessage(self.planes, self.id_bits)
        return max(self.control_bytes, -(-message_bits(sizes) // 8))

    @property
    def intervals(self) -> int:
        return TOPOLOGIES[self.topology].intervals(self.tors, self.planes)

    @property
    def epoch_ps(self) -> int:
        return self.intervals * self.interval_ps + self.scheduled_slots * self.slot_ps

    @property
    def predefined_interval_ps(self) -> int:
        """An interval's real length, which shrinks when it carries no data."""
        if self.piggyback:
            return self.interval_ps
        return self.guard_ps + -(-self.message_bytes * 8000 // self.link_gbps)

    @property
    def predefined_ps(self) -> int:
        return self.intervals * self.predefined_interval_ps

    @property
    def deadline_ps(self) -> int:
        """From the arrival of an epoch's last message to the start of the epoch that needs it."""
        return self.delay_epochs * self.epoch_ps - self.predefined_ps - self.propagation_ps

    @property
    def cells_per_slot(self) -> int:
        """Cells that a booked slot (one plane, one epoch) carries."""
        return (self.epoch_ps - self.predefined_ps) // self.slot_ps

    @property
    def cell_bytes(self) -> int:
        return self.wire_bytes(self.slot_ps) - self.header_bytes

    @property
    def slot_bytes(self) -> int:
        return self.cells_per_slot * self.cell_bytes

    @property
    def piggyback_bytes(self) -> int:
        if not self.piggyback:
            return 0
        wire_bytes = self.wire_bytes(self.interval_ps - self.guard_ps)
        return wire_bytes - self.message_bytes - self.header_bytes

    @property
    def threshold_bytes(self) -> int:
        """A backlog up to this leaves by piggyback sooner than a grant could come."""
        return self.threshold_piggybacks * self.piggyback_bytes

    @property
    def max_weight(self) -> int:
        return (1 << self.weight_bits) - 1

    def wire_bytes(self, duration_ps: int) -> int:
        return duration_ps * self.link_gbps // 8000

    @cached_property
    def rules(self) -> Rules:
        values = {name: getattr(self, name) for name in Rules._fields}
        return Rules(**values)._replace(advert_slots=self.advertised_slots)


class ParamsWithoutWindow(Params):
    """For a scheduler other than QPS-ToR. The window's settings cost it nothing."""

    has_window = False

    def _window_conditions(self) -> list[tuple[bool, str]]:
        return []


class ParamsWithoutMessages(ParamsWithoutWindow):
    """For one that waits for no control message, and so works on fibres of any length."""

    most_message_epochs = float("inf")


class ParamsOfRotor(ParamsWithoutMessages):
    """For one whose intervals fill the epoch, and leave no room for a control message."""

    def _message_conditions(self) -> list[tuple[bool, str]]:
        return []
