"""One ToR as its ports see it: whole messages in and out, and the guards against bad ones."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from . import scheduler
from .message import EPOCH_BITS, Message
from .params import Params
from .sampler import advert_words, receive_adverts
from .window import block_old_slots


class Matching(NamedTuple):
    """[plane] The peers in one epoch's scheduled phase, or NOBODY."""

    send_to: tuple[int, ...]
    hear_from: tuple[int, ...]


@dataclass
class Faults:
    """A dropped message counts under the first of the three causes that applies."""

    malformed: int = 0
    late: int = 0
    repeated: int = 0
    refused_grants: int = 0
    deadline_missed: bool = False


def outgoing_message(
    params: Params, state: scheduler.Tor, tor: int, epoch: int, dst: int
) -> Message:
    """All that `tor` has to say to `dst` in `epoch`."""
    asks = state.requests.dst == dst
    answers = state.grants.src == dst
    return Message(
        src=tor,
        epoch=epoch % (1 << EPOCH_BITS),
        weight=int((state.requests.weight * asks).max()),
        free=tuple((state.requests.free * asks).tolist()),
        granted=tuple(answers.sum(axis=1).tolist()),
        slot=tuple((state.grants.slot * answers).sum(axis=1).tolist()),
        advert=tuple(state.advert.tolist()),
    )


class Endpoint:
    """The model of the RTL's top module, from its reset on.

    `cold_start` says that the whole network starts now. Without it the ToR assumes that it has
    forgotten grants, and grants no slot that it may have granted before.
    """

    def __init__(self, params: Params, tor: int, seed: int, *, cold_start: bool = True) -> None:
        self.params = params
        self.tor = tor
        self.state = scheduler.select(scheduler.new_tors(params, seed, range(tor, tor + 1)), 0)
        self.faults = Faults()
        self.epoch: int | None = None
        self.outgoing: deque[tuple[int, Message]] = deque()
        """(dst, message) in predefined-phase order. The caller takes them from the left."""
        self._order = params.wiring.predefined_order(tor)
        self._cold_start = cold_start
        self._voq_bytes = np.zeros(params.tors, np.int64)
        self._heard: set[int] = set()

    def set_queue(self, dst: int, voq_bytes: int) -> None:
        if dst < self.params.tors:
            self._voq_bytes[dst] = voq_bytes

    def begin_epoch(self, epoch: int, ports_up: int = -1) -> Matching:
        """The epoch strobe. `epoch` counts up by one, and may jump only while the ToR is idle."""
        params, state = self.params, self.state
        if self.outgoing:
            self.faults.deadline_missed = True
        if self.epoch is None and not self._cold_start:
            for window in state.hearing.window:
                block_old_slots(params.rules, window, epoch)
        self.epoch = epoch
        self._heard.clear()
        queues = self._voq_bytes, np.flatnonzero(self._voq_bytes)
        scheduler.begin_epoch(params.rules, state, self.tor, epoch, *queues, ports_up)
        for dst in self._order:
            self.outgoing.append((dst, outgoing_message(params, state, self.tor, epoch, dst)))
        return Matching(tuple(state.sending.peer.tolist()), tuple(state.hearing.peer.tolist()))

    @property
    def due_epoch(self) -> int:
        """That whose messages count for the next strobe. The link must hold early ones back."""
        return (self.epoch or 0) + 1 - self.params.delay_epochs

    def receive(self, message: Message) -> None:
        if message.src >= self.params.tors or message.src == self.tor:
            self.faults.malformed += 1
        elif self.epoch is None or message.epoch != self.due_epoch % (1 << EPOCH_BITS):
            self.faults.late += 1
        elif message.src in self._heard:
            self.faults.repeated += 1
        else:
            self._heard.add(message.src)
            self._accept(message, self.due_epoch)

    def _accept(self, message: Message, epoch: int) -> None:
        rules, state, src = self.params.rules, self.state, message.src
        for plane in range(rules.planes):
            if free := message.free[plane]:
                scheduler.receive_request(rules, state, epoch, plane, src, message.weight, free)
            if message.granted[plane] and not scheduler.receive_grant(
                rules, state, epoch, plane, src, message.slot[plane]
            ):
                self.faults.refused_grants += 1
        if rules.advert_slots:
            receive_adverts(state.sampler, src, advert_words(message.advert))
