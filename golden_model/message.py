"""The control message that each ToR sends to each other ToR in each epoch."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .params import Params

EPOCH_BITS = 12
"""Width of the epoch number on the wire, where it wraps around."""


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


def message_fields(params: Params) -> tuple[Field, ...]:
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


def message_bits(params: Params) -> int:
    return sum(
        field.bits * (params.planes if field.per_plane else 1) for field in message_fields(params)
    )


def pack(params: Params, message: Message) -> int:
    word = offset = 0
    for field in message_fields(params):
        content = getattr(message, field.name)
        for value in content if field.per_plane else (content,):
            if value >> field.bits:
                raise ValueError(f"{field.name} = {value} does not fit in {field.bits} bits")
            word |= value << offset
            offset += field.bits
    return word


def unpack(params: Params, word: int) -> Message:
    contents: list[int | tuple[int, ...]] = []
    for field in message_fields(params):
        values = []
        for _ in range(params.planes if field.per_plane else 1):
            values.append(word & ((1 << field.bits) - 1))
            word >>= field.bits
        contents.append(tuple(values) if field.per_plane else values[0])
    return Message._make(contents)
