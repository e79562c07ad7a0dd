"""The control message that each ToR sends to each other ToR in each epoch.

A scheduler describes its message once, as a tuple of `Field`. The packing here, the RTL's layout,
the export's macros and the simulator's wire all follow from that description.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

EPOCH_BITS = 12
"""Width of the epoch number on the wire, where it wraps around."""


class Field(NamedTuple):
    name: str
    bits: int
    per_plane: bool = False
    """The field stands once for each plane, plane 0 first."""
    to_all: bool = False
    """The sender tells every ToR the same in it. Such a field must be per plane."""


class Described(Protocol):
    """What the layout needs of a `Network`, which in turn needs the message's length."""

    @property
    def planes(self) -> int: ...
    @property
    def id_bits(self) -> int: ...
    @property
    def message(self) -> tuple[Field, ...]: ...


class Message(SimpleNamespace):
    """An attribute for each field: a number, or a tuple with one for each plane.

    A field that is left out counts as zero, which always means that it says nothing.
    """

    def replace(self, **changes: Any) -> "Message":
        return Message(**vars(self) | changes)


def message_fields(network: Described) -> tuple[Field, ...]:
    """The layout from bit 0 up. Every scheduler's message begins with its sender and its epoch."""
    return Field("src", network.id_bits), Field("epoch", EPOCH_BITS), *network.message


def copies(network: Described, field: Field) -> int:
    return network.planes if field.per_plane else 1


def field_values(network: Described, message: Message, field: Field) -> tuple[int, ...]:
    """One value for each copy of the field."""
    if not hasattr(message, field.name):
        return (0,) * copies(network, field)
    content = getattr(message, field.name)
    return content if field.per_plane else (content,)


def message_bits(network: Described) -> int:
    return sum(field.bits * copies(network, field) for field in message_fields(network))


def pack(network: Described, message: Message) -> int:
    word = offset = 0
    for field in message_fields(network):
        for value in field_values(network, message, field):
            if value >> field.bits:
                raise ValueError(f"{field.name} = {value} does not fit in {field.bits} bits")
            word |= value << offset
            offset += field.bits
    return word


def unpack(network: Described, word: int) -> Message:
    contents: dict[str, int | tuple[int, ...]] = {}
    for field in message_fields(network):
        values = []
        for _ in range(copies(network, field)):
            values.append(word & ((1 << field.bits) - 1))
            word >>= field.bits
        contents[field.name] = tuple(values) if field.per_plane else values[0]
    return Message(**contents)
