"""Sets of epochs. A calendar has a bit for this epoch, and one for each later one."""

from typing import Any, NamedTuple, Self

from amaranth import Cat, Value

from ....golden_model.params import Params


class SubWindow(NamedTuple):
    """The epochs that a request speaks of, seen `age` epochs after it was made."""

    params: Params
    age: int

    @classmethod
    def of_sent_grants(cls, params: Params) -> Self:
        return cls(params, params.delay_epochs)

    @classmethod
    def of_arriving_grants(cls, params: Params) -> Self:
        return cls(params, 2 * params.delay_epochs - 1)

    def epochs_ahead(self, slot: int) -> int:
        return 2 * self.params.delay_epochs - self.age + self.params.stride * slot

    @property
    def calendar_bits(self) -> int:
        return self.epochs_ahead(self.params.request_slots - 1) + 1

    def on_calendar(self, slots: Value) -> Value:
        bits: list[Any] = [0] * self.calendar_bits
        for slot in range(self.params.request_slots):
            bits[self.epochs_ahead(slot)] = slots[slot]
        return Cat(bits)

    def granted_epoch(self, valid: Value, slot: Value) -> Value:
        """One grant, or none, as a calendar."""
        return self.on_calendar(Cat(valid & (slot == i) for i in range(self.params.request_slots)))
