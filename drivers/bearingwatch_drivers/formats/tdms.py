"""NI's TDMS files, which is also how snapshots are recorded."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from nptdms import ChannelObject, RootObject, TdmsFile, TdmsWriter
from nptdms.log import log_manager

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.columns import Column, recording_of
from bearingwatch_drivers.formats.recording import (
    Hints,
    Recording,
    Trace,
    check_channels,
    positive,
    rate_from_step,
    size_of,
)
from bearingwatch_drivers.formats.units import S_PER_UNIT, canonical
from bearingwatch_drivers.snapshot import Snapshot, Waveform

TACH = "tachometer"
_LEAD_IN_BYTES = 28
_BIG_ENDIAN = 1 << 6
log_manager.set_level(logging.CRITICAL)  # what it would log is checked here, and told once


def read(file: BinaryIO, hints: Hints) -> Recording:
    is_cut = _is_cut(file)
    tdms = TdmsFile.open(file)
    found = [channel for group in tdms.groups() for channel in group.channels()]
    if not found:
        raise InputError("the TDMS file is cut short or empty: copy it again once its writer has closed it")
    check_channels(len(found))
    reasons = [_why_no_waveform(channel) for channel in found]
    numeric = [channel for channel, why in zip(found, reasons, strict=True) if not why]
    notes = [
        f"channel {c.name!r} {why}, and is left out" for c, why in zip(found, reasons, strict=True) if why
    ]
    if not numeric:
        raise InputError(f"it holds no waveform: {notes[0]}: save the time signal")
    if is_cut:
        notes.append("the TDMS file is cut short, as when its logger dies: what is whole in it is read")
    repeats = Counter(channel.name for channel in numeric)
    traces = [
        Trace(
            name=f"{channel.group_name}/{channel.name}" if repeats[channel.name] > 1 else channel.name,
            samples=channel if len(channel) else np.empty(0),
            rate_hz=positive(channel.properties.get("rate_hz")) or _rate_hz(channel.properties),
            unit=_unit(channel.properties),
            device_flag={flag: flag for flag in ("overload", "open", "dropout")}.get(
                channel.properties.get("device_flag")
            ),
        )
        for channel in numeric
    ]
    own = tdms.properties
    starts = (channel.properties.get("wf_start_time") for channel in numeric)
    start_s = positive(own.get("time_s")) or next(filter(None, map(_unix_s, starts)), None)
    if not any(trace.rate_hz for trace in traces):  # a time channel may give it
        columns = [Column(trace.name, trace.unit, trace.samples) for trace in traces]
        return recording_of(columns, notes, time_column=hints.time_column, start_s=start_s, cut_short=is_cut)
    return Recording(
        traces=traces,
        notes=notes,
        start_s=start_s,
        cut_short=is_cut,
        rpm=0.0 if own.get("rpm") == 0 else positive(own.get("rpm", own.get("NI_CM_Speed"))),
        elapsed_s=positive(own.get("elapsed_s")),
        tach=TACH if "pulses_per_rev" in own else None,
        pulses_per_rev=positive(own.get("pulses_per_rev")) or 1.0,
    )


def _is_cut(file: BinaryIO) -> bool:
    """Whether the segments' stated lengths miss the file's end. npTDMS says nothing of a cut in a header."""
    end = size_of(file)
    place = 0
    while place + _LEAD_IN_BYTES <= end:
        file.seek(place)
        lead_in = file.read(_LEAD_IN_BYTES)
        order: Literal["big", "little"] = "big" if lead_in[4] & _BIG_ENDIAN else "little"
        place += _LEAD_IN_BYTES + int.from_bytes(lead_in[12:20], order)
    file.seek(0)
    return place != end


def _why_no_waveform(channel: Any) -> str | None:
    if len(channel) and channel.dtype.kind not in "iuf":
        return "holds no numbers"
    x_name = str(channel.properties.get("wf_xname", ""))
    x_unit = str(channel.properties.get("wf_xunit_string", ""))
    if re.search(r"freq|order", x_name, re.IGNORECASE) or canonical(x_unit) in ("hz", "khz", "cpm"):
        return f"is a spectrum, over {x_name or x_unit}"
    return None


def _unit(properties: dict[str, Any]) -> str | None:
    unit = properties.get("unit_string") or properties.get("NI_UnitDescription")
    return str(unit) if unit else None


def _rate_hz(properties: dict[str, Any]) -> float | None:
    unit_s = S_PER_UNIT.get(canonical(str(properties.get("wf_xunit_string", ""))), 1.0)
    return rate_from_step((positive(properties.get("wf_increment")) or 0) * unit_s)


def _unix_s(moment: Any) -> float | None:
    """LabVIEW writes 1904 for a time that is not set."""
    return (
        positive(moment.astype("datetime64[us]").astype(float) / 1e6)
        if isinstance(moment, np.datetime64)
        else None
    )


def write_tdms(path: Path, snapshot: Snapshot, pulses_per_rev: float = 1.0) -> None:
    """Whole or not at all. `read` gives the same snapshot back."""
    facts: dict[str, Any] = {"time_s": snapshot.time_s, "elapsed_s": snapshot.elapsed_s, "rpm": snapshot.rpm}
    start = np.datetime64(round(snapshot.time_s * 1e6), "us")

    def channel(group: str, name: str, samples: Any, rate_hz: float | None, **more: Any) -> ChannelObject:
        if rate_hz:
            more |= {"wf_increment": 1 / rate_hz, "rate_hz": float(rate_hz)}
            more |= {"wf_start_time": start, "wf_start_offset": 0.0, "wf_samples": len(samples)}
        return ChannelObject(group, name, np.ascontiguousarray(samples), _stated(more))

    channels = [
        channel(
            "vibration", name, wave.samples_g, wave.rate_hz, unit_string="g", device_flag=wave.device_flag
        )
        for name, wave in snapshot.channels.items()
        if isinstance(wave, Waveform)
    ]
    if snapshot.tach is not None:
        channels.append(channel("speed", TACH, snapshot.tach.samples, snapshot.tach.rate_hz))
    elif snapshot.pulse_times_s is not None:
        channels.append(channel("speed", TACH, snapshot.pulse_times_s, None, unit_string="s"))
    if snapshot.tach is not None or snapshot.pulse_times_s is not None:
        facts["pulses_per_rev"] = float(pulses_per_rev)
    partial = path.with_name(f".{path.name}.partial")
    try:
        with TdmsWriter(str(partial)) as writer:
            writer.write_segment([RootObject(_stated(facts)), *channels])
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _stated(properties: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in properties.items() if value is not None}
