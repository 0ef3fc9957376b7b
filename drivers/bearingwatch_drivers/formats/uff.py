"""Universal files, data set 58 as text or binary (the `formats` extra)."""

import shutil
import tempfile
from typing import Any, BinaryIO

import numpy as np

from bearingwatch_drivers.errors import InputError, missing_extra
from bearingwatch_drivers.formats.dates import parse_time
from bearingwatch_drivers.formats.recording import (
    Hints,
    Recording,
    Trace,
    check_channels,
    check_loaded,
    distinct_names,
    positive,
    rate_from_step,
    size_of,
)

_FUNCTION_AT_A_POINT = 58
_TIME_RESPONSE = 1
_GENERAL = 0
_ABSCISSA_IS_TIME = 17
_UNITS = 164
_ACCELERATION = 12
_OTHER_DATA = {
    2: "stress", 3: "strain", 5: "temperature", 8: "displacement", 9: "force", 11: "velocity", 13: "force",
    15: "pressure", 19: "rpm", 21: "sound pressure",
}  # fmt: skip


def read(file: BinaryIO, hints: Hints) -> Recording:
    try:
        import pyuff
    except ImportError:
        raise missing_extra("formats", "Reading UFF files") from None
    check_loaded(size_of(file), "a UFF file")
    with tempfile.NamedTemporaryFile() as copy:  # pyuff takes only a path, and this may be a zip's member
        shutil.copyfileobj(file, copy)
        copy.flush()
        uff = pyuff.UFF(copy.name)
        kinds = list(uff.get_set_types())
        sets = [uff.read_sets(n) for n, kind in enumerate(kinds) if kind == _FUNCTION_AT_A_POINT]
        units_a_metre = positive(uff.read_sets(kinds.index(_UNITS))["length"]) if _UNITS in kinds else None
    waves = [one for one in sets if _is_waveform(one)]
    if not waves:
        raise InputError(
            "the UFF file is cut short, or has no time data (set 58, function type 1): export that"
        )
    check_channels(len(waves))
    if any(len(wave["data"]) < wave["num_pts"] for wave in waves):
        raise InputError("the UFF file is cut short: copy it again")
    names = distinct_names(_label(wave["id1"]) or _point(wave) for wave in waves)
    traces = [_trace(name, wave, units_a_metre) for name, wave in zip(names, waves, strict=True)]
    others = len(sets) - len(waves)
    notes = [f"{others} sets that are not time data are left out"] if others else []
    return Recording(
        traces=traces, start_s=parse_time(waves[0]["id3"].strip()), start_is_local=True, notes=notes
    )


def _trace(name: str, wave: dict[str, Any], units_a_metre: float | None) -> Trace:
    samples = wave["data"]
    holds = wave["ordinate_spec_data_type"]
    unit = _label(wave["ordinate_axis_units_lab"]) or _OTHER_DATA.get(holds)
    if not unit and holds == _ACCELERATION and units_a_metre:
        samples = samples / units_a_metre
        unit = "m/s2"
    step_s = wave["abscissa_inc"] if wave["abscissa_spacing"] else np.median(np.diff(wave["x"]))
    return Trace(name=name, samples=samples, rate_hz=rate_from_step(step_s), unit=unit)


def _point(wave: dict[str, Any]) -> str | None:
    return _label(wave["rsp_ent_name"]) or (f"node {wave['rsp_node']}" if wave["rsp_node"] else None)


def _is_waveform(one: dict[str, Any]) -> bool:
    in_time = one["func_type"] == _GENERAL and one["abscissa_spec_data_type"] == _ABSCISSA_IS_TIME
    return (one["func_type"] == _TIME_RESPONSE or in_time) and np.isrealobj(one["data"])


def _label(text: str) -> str | None:
    return None if text.strip().upper() in ("", "NONE") else text.strip()
