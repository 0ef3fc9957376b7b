"""A look over a MATLAB file of version 5 to 7, before scipy reads it.

scipy inflates a variable of any size, and a damaged tag can crash the whole process.
"""

import math
import struct
import zlib
from collections.abc import Iterator

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.recording import check_loaded

_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_DAMAGED = "the MATLAB file is cut short or damaged: copy it again"
_MATRIX = 14
_COMPRESSED = 15
_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_PARTS_BY_CLASS = dict.fromkeys(range(4, 16), 4) | {5: 6}  # of text, of numbers, and of a sparse array
_CONTAINERS = (1, 2, 3)  # cells, structs and objects
_COMPLEX = 0x800


def check(content: bytes) -> None:
    """A file of version 4 passes, as it has no tags."""
    order = _BYTE_ORDERS.get(content[126:128], "")
    inflated_bytes = 0
    for kind, data in _elements(memoryview(content)[128:], order) if order else ():
        if kind == _COMPRESSED:
            inflated_bytes += struct.unpack(f"{order}II", zlib.decompressobj().decompress(data[:4096], 8))[1]
            check_loaded(inflated_bytes, "a MATLAB file's variables")
        else:
            _check_matrix(data, order)


def _check_matrix(content: memoryview, order: str) -> None:
    parts = list(_elements(content, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    needed = _PARTS_BY_CLASS.get(flags & 0xFF)
    if needed and sum(kind in _NUMBERS for kind, _ in parts) != needed + bool(flags & _COMPLEX):
        raise InputError(_DAMAGED)
    if flags & 0xFF in _CONTAINERS:  # scipy makes room for every cell before it reads one
        shape = parts[1][1]
        if math.prod(struct.unpack(f"{order}{len(shape) // 4}I", shape)) > len(parts):
            raise InputError(_DAMAGED)
    for kind, data in parts:
        if kind == _MATRIX:
            _check_matrix(data, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        lies_within_the_tag = kind >> 16
        start = at + 8
        at = start if lies_within_the_tag else start + size + (0 if kind == _COMPRESSED else -size % 8)
        if not lies_within_the_tag and start + size > len(data):
            raise InputError(_DAMAGED)
        yield kind & 0xFFFF, data[start:at]
