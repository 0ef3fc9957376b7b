"""The fast path for clean numeric text: numbers.c where it was built, numpy's reader where it was not."""

import io
from importlib import import_module
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]

parser: ModuleType | None
try:
    parser = import_module("bearingwatch_drivers.formats._numbers")
except ImportError:
    parser = None


def parse_table(text: bytes) -> Table | None:
    """The rows of a table of finite decimal numbers, or None for anything else, which needs a careful reader.

    The delimiter is the first of semicolon, tab and comma that the first line holds, or else spaces. Lines
    end in LF or CRLF and hold equally many numbers. Only the end of the text may be blank.
    """
    length = len(text)
    while length and text[length - 1] in b" \r\n":
        length -= 1
    first_line = io.BytesIO(text).readline()
    delimiter = next((mark for mark in (b";", b"\t", b",") if mark in first_line), None)
    columns = len(first_line.split(delimiter))
    rows = int(np.count_nonzero(np.frombuffer(text, np.uint8, length) == ord("\n"))) + 1
    if not 0 < rows * columns <= length:
        return None
    if parser:
        table = np.empty((rows, columns))
        return table if parser.fill_table(text, length, delimiter or b" ", columns, table) else None
    loaded = _load(text[:length].replace(b"\r\n", b"\n"), delimiter)
    return loaded if loaded is not None and loaded.shape == (rows, columns) else None


def _load(text: bytes, delimiter: bytes | None) -> Table | None:
    if text.translate(None, b"0123456789+-.eE \n" + (delimiter or b"")):
        return None
    separator = delimiter.decode() if delimiter else None
    try:
        table = np.loadtxt(text.decode().split("\n"), delimiter=separator, ndmin=2)
    except ValueError:
        return None
    return table if np.isfinite(table).all() else None
