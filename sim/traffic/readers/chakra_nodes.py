"""The nodes of one rank's Chakra file. The fields' numbers are those of Chakra's et_def.proto."""

import gzip
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from ....golden_model.errors import InputError

INVALID, METADATA, LOAD, STORE, COMPUTATION, SEND, RECEIVE, COLLECTIVE = range(8)
MAX_NODE_BYTES = 2**26

_Field = descriptor_pb2.FieldDescriptorProto
_SCALARS = (
    "double float int32 int64 uint32 uint64 sint32 sint64 fixed32 fixed64 sfixed32 sfixed64 bool"
)
_MESSAGES = {
    # Each type of value has an odd number from 3 on. Its list, which is not needed, has the next.
    "Attribute": [("name", 1, "bytes")]
    + [(f"as_{kind}", 3 + 2 * at, kind) for at, kind in enumerate([*_SCALARS.split(), "bytes"])],
    "Inputs": [("values", 1, "bytes")],
    "Node": [
        ("id", 1, "uint64"),
        ("type", 3, "int32"),
        ("ctrl_deps", 4, "uint64*"),
        ("data_deps", 5, "uint64*"),
        ("duration", 7, "uint64"),
        ("inputs", 8, "Inputs"),
        ("attributes", 10, "Attribute*"),
    ],
}


class Node(NamedTuple):
    id: int
    type: int
    waits_for: list[int]
    duration: int
    inputs: bytes
    attributes: dict[bytes, Any]
    """A list has the value None."""

    def number(self, name: str) -> int | None:
        value = self.attributes.get(name.encode())
        if isinstance(value, bytes) or (isinstance(value, float) and not value.is_integer()):
            raise InputError(f"its {name} is no whole number")
        return None if value is None else int(value)


@cache
def _node_class() -> Any:
    schema = descriptor_pb2.FileDescriptorProto(name="chakra.proto")
    for name, fields in _MESSAGES.items():
        message = schema.message_type.add(name=name)
        for field, number, kind in fields:
            label = _Field.LABEL_REPEATED if kind.endswith("*") else _Field.LABEL_OPTIONAL
            added, kind = (
                message.field.add(name=field, number=number, label=label),
                kind.rstrip("*"),
            )
            if kind in _MESSAGES:
                added.type, added.type_name = _Field.TYPE_MESSAGE, kind
            else:
                added.type = getattr(_Field, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Node"))


def read_nodes(path: Path) -> Iterator[Node]:
    """The file may be gzipped. Its errors name it."""
    try:
        with path.open("rb") as file:
            stream = (
                gzip.GzipFile(fileobj=file) if file.peek(3).startswith(b"\x1f\x8b\x08") else file
            )
            messages = _messages(stream)
            if next(messages, None) is None:
                raise InputError("the file is empty")
            yield from map(_node, messages)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (EOFError, zlib.error):
        raise InputError(f"cannot read {path}: its gzip data is cut short or damaged") from None
    except DecodeError:
        raise InputError(f"{path}: a node is damaged, or this is no Chakra trace") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _messages(stream: Any) -> Iterator[bytes]:
    """Each comes after its length, which has seven bits in each byte. The first is no node."""
    size = shift = 0
    while byte := stream.read(1):
        size, shift = size | (byte[0] & 0x7F) << shift, shift + 7
        if size > MAX_NODE_BYTES or shift > 70:
            raise InputError(f"a node has over {MAX_NODE_BYTES:,} B, or this is no Chakra trace")
        if byte[0] < 0x80:
            if len(message := stream.read(size)) < size:
                break
            yield message
            size = shift = 0
    if shift:
        raise InputError("it ends within a node; is it cut short?")


def _node(message: bytes) -> Node:
    node = _node_class().FromString(message)
    attributes = {each.name: _value(each.ListFields()) for each in node.attributes}
    # In a converted PyTorch trace, ctrl_deps names a node's caller, which often comes after it.
    control = () if b"rf_id" in attributes or b"tid" in attributes else node.ctrl_deps
    waits_for = [*node.data_deps, *control]
    return Node(node.id, node.type, waits_for, node.duration, node.inputs.values, attributes)


def _value(fields: list[tuple[Any, Any]]) -> Any:
    return fields[-1][1] if len(fields) > 1 else None
