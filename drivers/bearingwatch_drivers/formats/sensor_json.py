"""A sensor's JSON message, in our layout or mapped from another's: waveforms, or overall levels."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import msgspec
import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.dates import Stamp, parse_stamp
from bearingwatch_drivers.formats.encoding import decode
from bearingwatch_drivers.formats.recording import (
    Hints,
    Recording,
    Trace,
    check_channels,
    check_loaded,
    positive,
    size_of,
)
from bearingwatch_drivers.formats.times import unix_unit
from bearingwatch_drivers.settings import Settings
from bearingwatch_drivers.snapshot import Levels, Samples

_RATE = re.compile(r"\s*([\d.]+)\s*(k?)(?:hz)?\s*", re.IGNORECASE)


class Keys(Settings, frozen=True, kw_only=True):
    """Where each value lies, as a dotted path. `{input}` stands for a channel's input.

    One that is not given is sought where the message's layout has it.
    """

    time: str | None = None
    rate_hz: str | None = None
    unit: str | None = None
    rpm: str | None = None
    samples: str | None = None
    received_percent: str | None = None  # of the waveform's radio packets
    rms_g: str | None = None
    peak_g: str | None = None
    kurtosis: str | None = None
    velocity_mm_s: str | None = None
    running: str | None = None
    load: str | None = None
    temperature_c: str | None = None


_OURS = {
    **{key: key for key in Keys.__struct_fields__},
    "samples": "channels.{input}",
    **{key: f"channels.{{input}}.{key}" for key in ("rms_g", "peak_g", "kurtosis", "velocity_mm_s")},
}
_NCD = _OURS | {
    "time": "received",
    "rate_hz": "sensor_data.odr",
    "samples": "sensor_data.data.{input}",
    "received_percent": "sensor_data.fft_confidence",
    "rms_g": "sensor_data.{input}_rms_ACC_G",
    "peak_g": "sensor_data.{input}_max_ACC_G",
    "velocity_mm_s": "sensor_data.{input}_velocity_mm_sec",
}
_NCD_IN_MG = _NCD | {"rms_g": "sensor_data.{input}_rms_ACC_mg", "peak_g": "sensor_data.{input}_max_ACC_mg"}


def parse_object(payload: bytes) -> dict[str, Any]:
    """Unlike msgspec, json takes the NaN and Infinity that gateways write, so only that value is lost."""
    try:
        content = json.loads(decode(payload).strip("\0\ufeff \t\r\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON ({error})") from None
    if not isinstance(content, dict):
        raise InputError("it is not a JSON object")
    return content


@dataclass(frozen=True)
class SensorMessage:
    """One message. Its methods raise `InputError` where it cannot be understood."""

    content: dict[str, Any]
    paths: dict[str, str]  # by the fields of `Keys`
    layout_unit: str | None = None

    @classmethod
    def of(cls, content: dict[str, Any], keys: Keys) -> "SensorMessage":
        """In NCD's layout if it has their `sensor_data`, and otherwise in ours."""
        given = {key: path for key, path in msgspec.structs.asdict(keys).items() if path}
        ncd = content.get("sensor_data")
        if not isinstance(ncd, dict):
            return cls(content, _OURS | given)
        paths = _NCD_IN_MG if any(key.endswith("_rms_ACC_mg") for key in ncd) else _NCD
        paths = paths | {key: key for key in _OURS if key in content} | given
        return cls(content, paths, "mg" if paths["rms_g"].endswith("_mg") and "data" not in ncd else "g")

    def at(self, path: str, name: str = "") -> Any:
        """None if nothing lies there."""
        found: Any = self.content
        for step in path.split("."):
            step = step.replace("{input}", name)
            if isinstance(found, list) and step.isdecimal() and int(step[:9]) < len(found):
                found = found[int(step)]
            else:
                found = found.get(step) if isinstance(found, dict) else None
        return found

    def number(self, key: str, name: str = "") -> float | None:
        """None if the message has none, and NaN if what it has is no number."""
        value = self.at(self.paths[key], name)
        try:
            return None if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            return math.nan

    @property
    def stamp(self) -> Stamp | None:
        value = self.at(self.paths["time"])
        if value is None:
            return None
        if isinstance(value, int | float) or positive(value):
            count = self.number("time") or 0.0
            unit = unix_unit(count)
            # With no unit of Unix time that fits, it is a time since the sensor's boot.
            return Stamp(count * units.S_PER_UNIT[unit], False) if unit else None
        stamp = parse_stamp(str(value)[:100])
        if stamp is None:
            raise InputError(f"{value!r:.40} is not a time")
        return stamp

    @property
    def rate_hz(self) -> float | None:
        found = _RATE.fullmatch(str(self.at(self.paths["rate_hz"]))[:40])
        rate = positive(found[1]) if found else None
        return rate * 1000 if rate and found and found[2] else rate

    @property
    def unit(self) -> str | None:
        unit = self.at(self.paths["unit"])
        return str(unit)[:30] if unit else self.layout_unit

    def traces(self, inputs: Sequence[str]) -> list[Trace]:
        """Of those inputs that have samples here."""
        received_percent = str(self.at(self.paths["received_percent"])).rstrip("% ")
        has_gaps = (positive(received_percent) or 100) < 100
        return [
            Trace(
                name=name,
                samples=_as_array(samples, name),
                rate_hz=self.rate_hz,
                unit=self.unit,
                device_flag="dropout" if has_gaps else None,
            )
            for name in inputs
            if (samples := self._samples(name)) is not None
        ]

    def levels(self, name: str, told_unit: str | None = None) -> Levels | None:
        """A unit of acceleration is that of the RMS and the peak, and one of velocity is the velocity's."""
        rms, peak, velocity = (self.number(key, name) for key in ("rms_g", "peak_g", "velocity_mm_s"))
        if rms is None and velocity is None:
            return None
        unit = units.canonical(told_unit or self.unit or "g")
        if not (unit in units.G_PER_UNIT or (unit in units.MM_S_PER_UNIT and velocity is not None)):
            raise InputError(f"its levels are in {told_unit or self.unit}: give g or m/s2 as `units`")
        g_per_unit = units.G_PER_UNIT.get(unit, 1.0)
        return Levels(
            rms_g=rms and rms * g_per_unit,
            peak_g=peak and peak * g_per_unit,
            kurtosis=self.number("kurtosis", name),
            velocity_mm_s=velocity and velocity * units.MM_S_PER_UNIT.get(unit, 1.0),
        )

    def _samples(self, name: str) -> list[Any] | None:
        """A list at the path; or else the path's last step in each of a series of numbered samples."""
        path = self.paths["samples"]
        if isinstance(samples := self.at(path, name), list):
            return samples
        parent, _, last = path.rpartition(".")
        rows = self.at(parent, name)
        if isinstance(rows, dict) and all(key.isdecimal() for key in rows):
            rows = [rows[key] for key in sorted(rows, key=lambda key: (len(key), key))]
        key = last.replace("{input}", name)
        if isinstance(rows, list) and rows and all(isinstance(row, dict) and key in row for row in rows):
            return [row[key] for row in rows]
        return None


def _as_array(samples: list[Any], name: str) -> Samples:
    with suppress(TypeError, ValueError, OverflowError):
        if (array := np.array(samples, float)).ndim == 1:
            return array
    raise InputError(f"the samples of {name!r} are not a list of numbers")


def read(file: BinaryIO, hints: Hints) -> Recording:
    """A message in our layout, saved as a file."""
    check_loaded(size_of(file), "a JSON file")
    message = SensorMessage.of(parse_object(file.read()), Keys())
    channels = message.at("channels")
    names = list(channels) if isinstance(channels, dict) else []
    check_channels(len(names))
    traces = message.traces(names)
    if not traces:
        raise InputError(
            'it holds no waveform: write it like {"rate_hz": 6400, "channels": {"x": [0.01, …]}}'
        )
    stamp = message.stamp
    return Recording(
        traces=traces,
        start_s=stamp and stamp.time_s,
        start_is_local=bool(stamp and stamp.is_local),
        rpm=positive(message.number("rpm")),
    )
