"""How messages and records lie in the store's rows."""

import math
import zlib
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from bearingwatch.messages.payloads import Alert, Health, Message, Rul

T = TypeVar("T")

# What records usually say, so that a row need only point to it. It is part of the format: never edit it.
_PHRASES = Path(__file__).with_name("phrases.txt").read_bytes()
# Most of zlib's time on a record this short would go to clearing its usual 256 kB of tables.
_PACKER = zlib.compressobj(level=3, wbits=13, memLevel=4, zdict=_PHRASES)


def pack(record: object) -> bytes:
    packer = _PACKER.copy()
    return packer.compress(msgspec.json.encode(record)) + packer.flush()


def unpack(packed: bytes, kind: type[T]) -> T:
    return decode(json_of(packed), kind)


def json_of(stored: bytes) -> bytes:
    """Of a record that is packed, or plain as in the outbox. Raises `zlib.error` if it is damaged."""
    if stored.startswith(b"{"):
        return stored
    unpacker = zlib.decompressobj(zdict=_PHRASES)
    text = unpacker.decompress(stored)
    if not unpacker.eof:
        raise zlib.error("a record is cut short")
    return text


def decode_message(topic: str, payload: bytes) -> Message:
    kinds: dict[str, type[Health | Rul | Alert]] = {"health": Health, "rul": Rul, "alert": Alert}
    return Message(topic, unpack(payload, kinds[topic.split("/")[2]]))


def decode(text: bytes, kind: type[T]) -> T:
    """JSON has null for a number that is not finite. One such must not make a whole record unreadable."""
    try:
        return msgspec.json.decode(text, type=kind, dec_hook=_construct)
    except msgspec.ValidationError:
        content = _with_nan(msgspec.json.decode(text), inspect.type_info(kind))
        return msgspec.convert(content, kind, dec_hook=_construct)


def _construct(kind: type, value: object) -> object:
    return kind(value)


def _with_nan(value: Any, kind: inspect.Type) -> Any:
    """NaN for each null where a number must be. A table of numbers loses that entry instead."""
    match kind, value:
        case inspect.FloatType(), None:
            return math.nan
        case inspect.DictType(), dict():
            return {key: _with_nan(item, kind.value_type) for key, item in value.items() if item is not None}
        case inspect.StructType(), dict():
            fields = (field for field in kind.fields if field.encode_name in value)
            return value | {f.encode_name: _with_nan(value[f.encode_name], f.type) for f in fields}
        case inspect.CollectionType(), list():
            return [_with_nan(item, kind.item_type) for item in value]
        case inspect.TupleType(), list():
            return list(map(_with_nan, value, kind.item_types))
        case inspect.UnionType(), dict() | list():
            return reduce(_with_nan, kind.types, value)
    return value
