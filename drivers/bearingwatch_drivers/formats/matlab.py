"""MATLAB files up to version 7.3, with structs. Every long array is a channel."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from os.path import commonprefix
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import missing_extra
from bearingwatch_drivers.formats import matlab5
from bearingwatch_drivers.formats.columns import Column, recording_of
from bearingwatch_drivers.formats.rates import Claim
from bearingwatch_drivers.formats.recording import (
    Hints,
    Recording,
    Trace,
    check_channels,
    check_loaded,
    positive,
    size_of,
)
from bearingwatch_drivers.formats.units import is_unit

T = TypeVar("T")
Variables = Iterator[tuple[str, NDArray[Any] | str]]  # by path: a struct's field is like "rig.x"

_DEEPEST = 8
_MOST_VARIABLES = 10_000
_RATE = re.compile(r"fs|sr|rate_?hz|sampl\w*?_?(rate|freq\w*)(_?hz)?", re.IGNORECASE)
_RPM = re.compile(r"\w*rpm", re.IGNORECASE)


def read(file: BinaryIO, hints: Hints) -> Recording:
    check_loaded(size_of(file), "a MATLAB file")
    variables = dict(_version_73(file) if file.read(10) == b"MATLAB 7.3" else _older(file))
    texts = {path: value for path, value in variables.items() if isinstance(value, str)}
    arrays = {path: value.squeeze() for path, value in variables.items() if not isinstance(value, str)}
    scalars = {path: positive(value) for path, value in arrays.items() if value.size == 1}
    units = {path: text for path, text in texts.items() if "unit" in _field(path).lower() and is_unit(text)}
    rates_hz = {path: value for path, value in scalars.items() if _RATE.fullmatch(_field(path))}
    speeds_rpm = {path: value for path, value in scalars.items() if _RPM.fullmatch(_field(path))}
    for path in arrays:
        shaft_hz = scalars.get(f"{path.removesuffix('gs')}rate") if _field(path) == "gs" else None
        if shaft_hz:  # MFPT's layout
            speeds_rpm[path] = 60 * shaft_hz
            units[path] = "g"
    repeats = Counter(map(_field, variables))
    columns = []
    paths = {}
    for path, array in arrays.items():
        for column in _columns(path if repeats[_field(path)] > 1 else _field(path), array):
            columns.append(column._replace(unit=_nearest(units, path)))
            paths[column.name] = path
    one_hz = _nearest(rates_hz, "")
    stated = [Claim(rate_hz=one_hz, source="its variable for the rate")] if one_hz else []
    recording = recording_of(columns, [], stated=stated, time_column=hints.time_column)

    def with_its_own_facts(trace: Trace) -> Trace:
        path = paths.get(trace.name, "")
        rate_hz = trace.rate_hz if one_hz or not rates_hz else _nearest(rates_hz, path)
        return replace(trace, rate_hz=rate_hz, rpm=_nearest(speeds_rpm, path))

    traces = list(map(with_its_own_facts, recording.traces))
    return replace(recording, traces=traces, rpm=_nearest(speeds_rpm, "") if len(speeds_rpm) == 1 else None)


def _field(path: str) -> str:
    return path.rpartition(".")[2]


def _columns(name: str, array: Any) -> list[Column]:
    if not array.size or array.ndim not in (1, 2):
        return []
    if array.ndim == 1:
        return [Column(name, None, array)]
    check_channels(min(array.shape))
    rows = array.T if array.shape[0] > array.shape[1] else array
    return [Column(f"{name}{number}", None, row) for number, row in enumerate(rows, 1)]


def _nearest(facts: Mapping[str, T], path: str) -> T | None:
    """The fact of the same struct or record as `path`, by how far their names agree. None if that is open."""
    shared = {name: len(commonprefix([name, path])) for name in facts}  # noqa: RUF071
    most = max(shared.values(), default=0)
    candidates = {facts[name] for name in facts if shared[name] == most}
    return candidates.pop() if len(candidates) == 1 else None


def _older(file: BinaryIO) -> Variables:
    from scipy.io import loadmat

    file.seek(0)
    content = file.read()
    matlab5.check(content)
    with warnings.catch_warnings(action="ignore"):  # of variables that are not read
        found = loadmat(io.BytesIO(content))
    for name, value in found.items():
        if not name.startswith("__"):
            yield from _leaves(name, value)


def _leaves(path: str, value: Any) -> Variables:
    """The real arrays and the texts, however deep in structs and cells."""
    if type(value) is not np.ndarray:  # a sparse array, a function or an object
        return
    if value.dtype.kind in "iuf":
        yield path, value
    elif value.dtype.kind == "U":
        yield path, "".join(value.flat)
    elif value.dtype.names or value.dtype.kind == "O":
        for number, item in enumerate(value.ravel("F")[:_MOST_VARIABLES], 1):
            for field in value.dtype.names or ():
                yield from _leaves(f"{path}{number if value.size > 1 else ''}.{field}", item[field])
            yield from _leaves(f"{path}{number}", item)


def _version_73(file: BinaryIO) -> Variables:
    try:
        import h5py
    except ImportError:
        raise missing_extra("formats", "Reading MATLAB 7.3 files") from None
    with h5py.File(file) as root:
        arrays = dict(islice(_datasets(root, root, "", 0), _MOST_VARIABLES))
        check_loaded(sum(node.nbytes for node in arrays.values()), "a MATLAB file's variables")
        for path, node in arrays.items():
            values = np.asarray(node[()])
            is_text = node.attrs.get("MATLAB_class") == b"char"
            yield path, "".join(map(chr, values.flat[:100])) if is_text else values


def _datasets(root: Any, node: Any, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    """Each array of numbers by its path. A cell holds references. No link to another file is followed."""
    import h5py

    if depth > _DEEPEST:
        return
    if isinstance(node, h5py.Group):
        for name in node:
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                yield from _datasets(root, node[name], f"{path}.{name}".lstrip("."), depth + 1)
    elif (
        not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or "MATLAB_empty" in node.attrs
    ):
        return
    elif h5py.check_ref_dtype(node.dtype) is h5py.Reference and node.size <= _MOST_VARIABLES:
        is_cell = "MATLAB_class" in node.attrs  # or else one field of an array of structs
        parent, dot, name = path.rpartition(".")
        for number, reference in enumerate(node[()].flat, 1):
            part = f"{path}{number}" if is_cell else f"{parent}{number}{dot}{name}"
            yield from _datasets(root, root[reference], part, depth + 1)
    elif node.dtype.kind in "iuf":
        yield path, node
