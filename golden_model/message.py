"""The control message that each ToR sends to each other ToR in each epoch."""

from typing import NamedTuple, Protocol

EPOCH_BITS = 12
"""Width of the epoch number on the wire, where it wraps around."""


class Sizes(Protocol):
    """What the layout needs of `Params`, which in turn needs the message's length."""

    @property
    def planes(self) -> int: ...
    @property
    def id_bits(self) -> int: ...
    @property
    def weight_bits(self) -> int: ...
    @property
    def request_slots(self) -> int: ...
    @property
    def advertised_slots(self) -> int: ...


class Message(NamedTuple):
    """Tuples have one entry per plane. What is not in use is zero."""

    src: int
    epoch: int
    weight: int
    free: tuple[int, ...]
    """The request. Its newest slot is always free, so zero means that there is no request."""
    granted: tuple[int, ...]
    slot: tuple[int, ...]
    """The granted slot, as an index into the `free` bits of the request that it answers."""
    advert: tuple[int, ...]
    """The sender's free slots as an output, as the receiver's next request will count them."""


class Field(NamedTuple):
    name: str
    bits: int
    per_plane: bool


def message_fields(params: Sizes) -> tuple[Field, ...]:
    """The layout from bit 0 up. A per-plane field stands once for each plane, plane 0 first."""
    return (
        Field("src", params.id_bits, False),
        Field("epoch", EPOCH_BITS, False),
        Field("weight", params.weight_bits, False),
        Field("free", params.request_slots, True),
        Field("granted", 1, True),
        Field("slot", (params.request_slots - 1).bit_length(), True),
        Field("advert", params.advertised_slots, True),
    )


def message_bits(params: Sizes) -> int:
    return sum(
        field.bits * (params.planes if field.per_plane else 1) for field in message_fields(params)
    )


def pack(params: Sizes, message: Message) -> int:
    word = offset = 0
    for field in message_fields(params):
        content = getattr(message, field.name)
        for value in content if field.per_plane else (content,):
            if value >> field.bits:
                raise ValueError(f"{field.name} = {value} does not fit in {field.bits} bits")
            word |= value << offset
            offset += field.bits
    return word


def unpack(params: Sizes, word: int) -> Message:
    contents: list[int | tuple[int, ...]] = []
    for field in message_fields(params):
        values = []
        for _ in range(params.planes if field.per_plane else 1):
            values.append(word & ((1 << field.bits) - 1))
            word >>= field.bits
        contents.append(tuple(values) if field.per_plane else values[0])
    return Message._make(contents)
