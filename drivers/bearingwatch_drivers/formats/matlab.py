"""MATLAB files up to version 7.3, with structs. Every long array is a channel."""

import re
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError, missing_extra
from bearingwatch_drivers.formats.columns import Column, recording_of
from bearingwatch_drivers.formats.recording import Recording, check_channels, check_loaded, positive, size_of
from bearingwatch_drivers.formats.units import is_unit

Variables = Iterator[tuple[str, NDArray[Any] | str]]

_COMPRESSED = 15
_DEEPEST = 8
_RATE = re.compile(r"fs|sr|rate_?hz|sampl\w*?_?(rate|freq\w*)(_?hz)?", re.IGNORECASE)
_RPM = re.compile(r"\w*rpm", re.IGNORECASE)


def read(file: BinaryIO, most_samples: int) -> Recording:
    check_loaded(size_of(file), "a MATLAB file")
    variables = dict(_version_73(file) if file.read(10) == b"MATLAB 7.3" else _older(file))
    repeats = Counter(path.rpartition(".")[2] for path in variables)
    named = {
        (short if repeats[short := path.rpartition(".")[2]] == 1 else path): v
        for path, v in variables.items()
    }
    texts = {name: value for name, value in named.items() if isinstance(value, str)}
    arrays = {name: value.squeeze() for name, value in named.items() if not isinstance(value, str)}
    scalars = {name.rpartition(".")[2]: positive(value) for name, value in arrays.items() if value.size == 1}
    unit = next((text for name, text in texts.items() if "unit" in name.lower() and is_unit(text)), None)
    columns = []
    for name, array in arrays.items():
        if array.ndim == 1 and array.size:
            columns.append(Column(name, unit, array))
        elif array.ndim == 2 and array.size:
            check_channels(min(array.shape))
            rows = array.T if array.shape[0] > array.shape[1] else array
            columns += [Column(f"{name}{number}", unit, row) for number, row in enumerate(rows, 1)]
    rate_hz = next((value for name, value in scalars.items() if _RATE.fullmatch(name)), None)
    rpm = next((value for name, value in scalars.items() if _RPM.fullmatch(name)), None)
    if "gs" in arrays and (shaft_hz := scalars.get("rate")):  # MFPT's layout
        rpm = 60 * shaft_hz
        columns = [column._replace(unit="g") if column.name == "gs" else column for column in columns]
    return recording_of(columns, [], rate_hz=rate_hz, rpm=rpm)


def _older(file: BinaryIO) -> Variables:
    from scipy.io import loadmat

    _check_expansion(file)
    file.seek(0)
    for name, value in loadmat(file, simplify_cells=True).items():
        if not name.startswith("__"):
            yield from _flattened(name, value, 0)


def _flattened(path: str, value: Any, depth: int) -> Variables:
    if isinstance(value, str):
        yield path, value
    elif isinstance(value, dict) and depth < _DEEPEST:
        for name, field in value.items():
            yield from _flattened(f"{path}.{name}", field, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim):
        for number, cell in enumerate(value if depth < _DEEPEST else (), 1):
            yield from _flattened(f"{path}{number}", cell, depth + 1)
    elif isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "iuf":
        yield path, np.asarray(value)


def _check_expansion(file: BinaryIO) -> None:
    """Each compressed variable begins with the size that it will have."""
    end, place, total = size_of(file), 128, 0
    mark = file.read(128)[126:]
    tag = struct.Struct("<II" if mark == b"IM" else ">II")
    while mark in (b"IM", b"MI") and place + tag.size <= end:
        file.seek(place)
        kind, size = tag.unpack(file.read(tag.size))
        place += tag.size + size
        if place > end or not size:
            raise InputError("the MATLAB file is cut short or damaged: copy it again")
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
        check_loaded(total := total + size, "a MATLAB file's variables")


def _version_73(file: BinaryIO) -> Variables:
    try:
        import h5py
    except ImportError:
        raise missing_extra("formats", "Reading MATLAB 7.3 files") from None
    with h5py.File(file) as root:
        nodes: list[Any] = []
        root.visititems(lambda _, node: nodes.append(node))  # which follows no link to another file
        arrays = [
            node
            for node in nodes
            if isinstance(node, h5py.Dataset)
            and node.dtype.kind in "iuf"
            and not (
                node.name.startswith("/#") or node.external or node.is_virtual or "MATLAB_empty" in node.attrs
            )
        ]
        check_loaded(sum(node.nbytes for node in arrays), "a MATLAB file's variables")
        for node in arrays:
            values = np.asarray(node[()])
            is_text = node.attrs.get("MATLAB_class") == b"char"
            yield node.name[1:].replace("/", "."), "".join(map(chr, values.flat[:100])) if is_text else values
