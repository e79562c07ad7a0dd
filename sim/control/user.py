"""Declares a user's class as a scheduler, so that it runs the way that a built-in one does.

docs/schedulers.md describes both forms: a central `Scheduler`, and a `Tor` for each ToR.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...golden_model.arrays import Ints, Records, nobody
from ...golden_model.declaration import Backlogs, Central, Distributed, Scheduler, View
from ...golden_model.errors import CheckFailed, InputError, unknown_name
from ...golden_model.message import Field
from ...golden_model.network import Network, Requirement
from ...golden_model.params import Params
from ...golden_model.parts import Outbox, Part
from .interface import queue_matrix
from .users_code import UsersCode

_USERS_STREAM = 4
_SETTLING_MESSAGES = 100
"""Idle epochs are skipped after so many times d: more than QPS-ToR's largest window needs."""

Fields = dict[str, int]


@dataclass(frozen=True, kw_only=True)
class TorsNetwork(Network):
    content_bits: int

    @property
    def message(self) -> tuple[Field, ...]:
        """The fields travel as Python objects, so the wire needs only their length."""
        return (Field("content", self.content_bits),)

    @property
    def most_parts(self) -> int:
        return self.tors

    @property
    def settling_epochs(self) -> int:
        return _SETTLING_MESSAGES * self.delay_epochs

    def requirements(self) -> list[Requirement]:
        return [
            self._message_fits("fewer bits in the class's message"),
            *self._timing_requirements(),
        ]


def declare(
    given: str | type,
    settings: Mapping[str, Any],
    network: Network,
    as_params: Callable[[Network], Params],
) -> tuple[Scheduler, Network]:
    """The scheduler of a user's class or file, and `network` with that scheduler's message."""

    def shown(network: Network) -> Params:
        return replace(as_params(network), message_epochs=network.delay_epochs)

    code = UsersCode(given)
    settings = code.settings(settings)
    if code.is_central:
        return Scheduler(
            Network, _central(code, shown(network), settings), is_black_box=True
        ), network
    widths = _widths(code, shown(network))
    network = TorsNetwork(**asdict(network), content_bits=sum(widths.values()))
    tors = _Tors(code, shown(network), settings, widths)
    hides = bool(getattr(code.users_class, "hides_unreachable", False))
    logic = Distributed(tors.new_tor, tors.begin_epoch, tors.receive)
    return Scheduler(TorsNetwork, logic, hides_unreachable=hides, is_black_box=True), network


class _CentralState(NamedTuple):
    scheduler: Any
    send_to: Ints


def _central(code: UsersCode, params: Params, settings: Mapping[str, Any]) -> Central:
    def new_state(network: Network, seed: int) -> _CentralState:
        with code.running("__init__"):
            scheduler = code.users_class(params, seed, **settings)
        return _CentralState(scheduler, nobody(network.tors, network.planes))

    def match(state: _CentralState, epoch: int, backlogs: Backlogs, ports: Ints) -> None:
        with code.running("match"):
            matching = state.scheduler.match(epoch, queue_matrix(backlogs))
        try:
            _copy_ids(matching, state.send_to, "[src, plane]")
        except ValueError as error:
            raise CheckFailed(f"{code.place('match')}: in epoch {epoch}, match {error}") from None

    return Central(new_state, match)


def _copy_ids(returned: Any, send_to: Ints, axes: str) -> None:
    ids = np.asarray(returned)
    if ids.shape != send_to.shape or ids.dtype.kind not in "iu":
        raise ValueError(
            f"returned {ids.dtype} of shape {ids.shape}; it must return integers of shape "
            f"{send_to.shape}, {axes}"
        )
    # A wild id must not wrap around into a valid one.
    send_to[:] = np.minimum(np.maximum(ids.astype(np.int64), -(2**15)), 2**15 - 1)


def _widths(code: UsersCode, params: Params) -> Fields:
    with code.running("message"):
        message = getattr(code.users_class, "message", None)
        widths = message(params) if callable(message) else message
    if not isinstance(widths, Mapping) or not all(
        isinstance(bits, int | np.integer) and bits >= 0 for bits in widths.values()
    ):
        raise InputError(
            f"{code.place('message')}: message must give the bits of each field, as in "
            f"{{'request': 1}}, not {widths!r}"
        )
    return {name: int(bits) for name, bits in widths.items()}


class _TorState(NamedTuple):
    send_to: Ints
    counts: Ints


class _Tors:
    """The functions of a `Distributed` scheduler, which call one object of the user's per ToR."""

    def __init__(
        self, code: UsersCode, params: Params, settings: Mapping[str, Any], widths: Fields
    ) -> None:
        self._code, self._params, self._settings, self._widths = code, params, settings, widths
        self._planes = 1 << np.arange(params.planes)
        self._tors: dict[int, Any] = {}
        self._sent: dict[tuple[int, int], dict[int, Fields]] = {}
        """The outboxes on their way, by source and by epoch modulo d."""
        self._inboxes: dict[int, dict[int, Fields]] = {}
        self._due_epoch = 0
        """The epoch that the inboxes are for. They are dropped if that is skipped."""

    def new_tor(self, network: Network, tor: int, seed: int) -> _TorState:
        rng = np.random.default_rng([seed, _USERS_STREAM, tor])
        with self._code.running("__init__"):
            self._tors[tor] = self._code.users_class(self._params, tor, rng, **self._settings)
        return _TorState(nobody(network.planes), np.zeros(0, np.int64))

    def begin_epoch(self, rules: Any, state: _TorState, view: View, outbox: Outbox) -> None:
        tor, epoch, inbox = view.tor, view.epoch, self._inboxes.pop(view.tor, {})
        voq_bytes = np.zeros(self._params.tors, np.int64)
        voq_bytes[view.dsts] = view.voq_bytes
        ports_up = (view.ports[:, None] & self._planes != 0) & ~view.is_silent[:, None]
        voq_bytes.flags.writeable = ports_up.flags.writeable = False
        with self._code.running("step"):
            inbox = inbox if epoch == self._due_epoch else {}
            answer = self._tors[tor].step(epoch, voq_bytes, inbox, ports_up)
        try:
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise ValueError("must return two things, send_to and outbox")
            _copy_ids(answer[0], state.send_to, "as send_to[plane]")
            messages = self._checked_outbox(tor, answer[1])
        except ValueError as error:
            place = self._code.place("step")
            raise CheckFailed(f"{place}: in epoch {epoch}, step of ToR {tor} {error}") from None
        self._sent[tor, epoch % self._params.delay_epochs] = messages
        parts: Records = outbox.parts[outbox.posted[0] :][: len(messages)]
        parts["src"], parts["dst"] = tor, list(messages)
        outbox.posted[0] += len(messages)

    def receive(self, rules: Any, state: _TorState, sent_epoch: int, part: Part) -> None:
        (src, dst, *_), delay = part.item(), self._params.delay_epochs
        self._due_epoch = sent_epoch + delay
        self._inboxes.setdefault(dst, {})[src] = self._sent[src, sent_epoch % delay][dst]

    def _checked_outbox(self, tor: int, outbox: Any) -> dict[int, Fields]:
        """A copy with all fields, so that nothing but the declared bits reaches another ToR."""
        if not isinstance(outbox, Mapping):
            raise ValueError(f"returned an outbox of type {type(outbox).__name__}, not a dict")
        messages, blank = {}, dict.fromkeys(self._widths, 0)
        for dst, fields in outbox.items():
            if not isinstance(dst, int | np.integer) or dst not in self._tors or dst == tor:
                raise ValueError(f"sends a message to {dst!r}, which is not another ToR")
            if not isinstance(fields, Mapping):
                raise ValueError(f"sends {fields!r} to ToR {dst}, not a dict of fields")
            messages[int(dst)] = blank | {
                name: self._checked(name, fields[name]) for name in fields
            }
        return messages

    def _checked(self, name: str, value: Any) -> int:
        if name not in self._widths:
            raise ValueError(f"sends an {unknown_name('field', str(name), map(str, self._widths))}")
        bits = self._widths[name]
        if not isinstance(value, int | np.integer | np.bool_) or not 0 <= int(value) < 1 << bits:
            raise ValueError(
                f"sends {name} = {value}, which does not fit in its {bits} bit{'s' * (bits != 1)}; "
                f"it must be a whole number from 0 to {(1 << bits) - 1}"
            )
        return int(value)
