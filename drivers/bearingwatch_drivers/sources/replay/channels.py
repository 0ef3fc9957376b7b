"""Which of a recording's channels are vibration, and the snapshots that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.rates import disagree
from bearingwatch_drivers.formats.recording import FULL_SCALE, Hints, Recording, Trace
from bearingwatch_drivers.snapshot import Snapshot, TachWaveform, Waveform
from bearingwatch_drivers.source import SNAPSHOT_SAMPLES
from bearingwatch_drivers.sources.replay.scaling import Scale, Scaling, derivative, is_whole


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user says of a recording. It overrides the file."""

    rate_hz: float | None = None
    units: str | None = None
    full_scale: float | None = None
    counts_per_g: float | None = None
    tach: str | None = None
    # The channels to take, each with its mV/g if that is known. Empty takes every channel.
    inputs: Mapping[str, float | None] = field(default_factory=dict)
    sensitivity_mv_g: float | None = None  # for every channel; it also says that bare numbers are volts
    time_column: str | None = None
    name_column: str | None = None
    skip_rows: int = 0
    timezone: str = "UTC"  # of stamps that name none

    def hints(self, most_samples: int) -> Hints:
        return Hints(
            most_samples=most_samples,
            time_column=self.time_column,
            name_column=self.name_column,
            skip_rows=self.skip_rows,
        )


class Acceleration(NamedTuple):
    """One channel of vibration."""

    trace: Trace
    rate_hz: float
    scale: Scale


class Piece(NamedTuple):
    """A part of a recording that makes one snapshot."""

    from_s: float  # counted in samples, from the first
    duration_s: float | None  # None runs to the end
    offset_s: float  # from the start of the recording, by the clock: it counts the pauses too


@dataclass(frozen=True, kw_only=True)
class Vibration:
    """A recording's acceleration channels by input, with whatever tells its speed."""

    recording: Recording
    channels: dict[str, Acceleration]
    tach: Trace | None
    speed: Trace | None  # a channel in rpm
    rpm: float | None
    notes: list[str]  # what was assumed or left out

    @property
    def _first(self) -> Acceleration:
        return next(iter(self.channels.values()))

    @property
    def duration_s(self) -> float:
        return len(self._first.trace.samples) / self._first.rate_hz

    def pieces(self, piece_s: float | None) -> list[Piece]:
        """The whole, or parts of `piece_s` of which none spans a pause. A shorter stretch is taken whole."""
        whole = [Piece(0.0, None, 0.0)]
        pauses = self.recording.pauses
        if not piece_s or (piece_s >= self.duration_s and not pauses):
            return whole
        rate_hz = self._first.rate_hz
        edges = [0, *(pause.sample for pause in pauses), len(self._first.trace.samples)]
        paused_s = np.cumsum([0.0, *(pause.length_s for pause in pauses)]).tolist()
        pieces = []
        for (start, stop), delay_s in zip(pairwise(edges), paused_s, strict=True):
            stretch_s = (stop - start) / rate_hz
            count = int(stretch_s / piece_s + 1e-6) or int(stop - start in SNAPSHOT_SAMPLES)
            for number in range(count):
                from_s = start / rate_hz + number * piece_s
                pieces.append(Piece(from_s, min(piece_s, stretch_s), from_s + delay_s))
        return pieces or whole

    def longest_stretch(self) -> Snapshot:
        """All of it, or the longest part between two pauses. A log is never joined up."""
        if not self.recording.pauses:
            return self.snapshot()
        pieces = sorted(self.pieces(self.duration_s), key=lambda piece: -(piece.duration_s or 0))
        longest, *others = (self.snapshot(piece.from_s, piece.duration_s) for piece in pieces)
        channels = {
            name: replace(wave, apart_g=tuple(cast(Waveform, o.channels[name]).samples_g for o in others))
            for name, wave in longest.channels.items()
            if isinstance(wave, Waveform)
        }
        return replace(longest, channels=channels)

    def snapshot(self, from_s: float = 0.0, duration_s: float | None = None) -> Snapshot:
        """The whole, or a piece. Its times are left to the caller."""

        def span(rate_hz: float) -> slice:
            start = round(from_s * rate_hz)
            return slice(start, start + round(duration_s * rate_hz) if duration_s else None)

        waves = {}
        for name, (trace, rate_hz, scale) in self.channels.items():
            with np.errstate(all="ignore"):
                samples_g = np.asarray(
                    trace.samples[span(rate_hz)] * np.float64(scale.g_per_unit), np.float32
                )
            waves[name] = Waveform(
                samples_g=derivative(samples_g, rate_hz) if scale.is_velocity else samples_g,
                rate_hz=rate_hz,
                device_flag=trace.device_flag,
                unit_is_assumed=scale.is_assumed,
            )
        snapshot = Snapshot(channels=waves, time_s=0.0, elapsed_s=0.0, rpm=self.rpm)
        if self.speed:
            speeds = self.speed.samples[span(self._first.rate_hz)]
            if len(speeds):
                snapshot = replace(snapshot, rpm=abs(float(np.nan_to_num(speeds).mean())))
        if self.tach and self.tach.rate_hz:
            samples = self.tach.samples[span(self.tach.rate_hz)].astype(float)
            return replace(snapshot, tach=TachWaveform(samples=samples, rate_hz=self.tach.rate_hz))
        if self.tach:
            to_s = units.S_PER_UNIT.get(units.canonical(self.tach.unit or ""), 1.0)
            return replace(snapshot, pulse_times_s=self.tach.samples[:].astype(float) * to_s - from_s)
        return snapshot


def vibration_of(recording: Recording, overrides: Overrides) -> Vibration:
    """Raises `InputError` if there is none, or if its rate or scale cannot be known."""
    notes = list(recording.notes)
    tach_name = recording.tach or overrides.tach
    tach = _find(recording.traces, tach_name, "--tach") if tach_name else None
    others = [trace for trace in recording.traces if trace is not tach]
    chosen = _asked_for(others, overrides) if overrides.inputs else _all_vibration(others, overrides, notes)
    scaling = Scaling(
        others,
        overrides.units,
        overrides.full_scale,
        overrides.counts_per_g,
        bare_is_volts=bool(overrides.sensitivity_mv_g),
    )
    channels = {}
    for name, trace in chosen.items():
        rate_hz = _rate_hz(trace, recording, overrides, notes)
        sensitivity_mv_g = overrides.inputs.get(name) or overrides.sensitivity_mv_g
        channels[name] = Acceleration(trace, rate_hz, scaling.of(trace, sensitivity_mv_g, notes))
    if tach:
        tach_hz = overrides.rate_hz or tach.rate_hz or next(iter(channels.values())).rate_hz
        tach = replace(tach, rate_hz=None if _holds_pulse_times(tach) else tach_hz)
    rpm = _rpm(list(chosen.values()), recording, notes)
    return Vibration(
        recording=recording,
        channels=channels,
        tach=tach,
        speed=next(filter(_is_in_rpm, others), None),
        rpm=rpm,
        notes=list(dict.fromkeys(notes)),
    )


def _asked_for(traces: Sequence[Trace], overrides: Overrides) -> dict[str, Trace]:
    chosen = {name: _find(traces, name, "--channel") for name in overrides.inputs}
    for trace in chosen.values():
        if why := _why_unusable(trace, overrides):
            raise InputError(f"channel {trace.name!r} {why}")
    return chosen


def _all_vibration(traces: Sequence[Trace], overrides: Overrides, notes: list[str]) -> dict[str, Trace]:
    chosen = {}
    left_out = []
    for trace in traces:
        is_unreadable = trace.unit not in (None, FULL_SCALE) and not units.is_unit(trace.unit or "")
        if is_unreadable and units.names_acceleration(trace.name) and not overrides.units:
            raise InputError(f"channel {trace.name!r} {_why_unusable(trace, overrides)}")
        if why := _why_unusable(trace, overrides) or _why_unlikely(trace, traces, overrides):
            left_out.append(f"channel {trace.name!r} {why}")
            explain("channel", f"{trace.name!r} is left out: it {why}")
        else:
            chosen[trace.name] = trace
    if not chosen:
        causes = "; ".join(left_out[:4]) or "it has no channels"
        raise InputError(f"it holds no vibration to analyse: {causes}")
    notes += [f"{why}, and is left out" for why in left_out]
    return chosen


def _find(traces: Sequence[Trace], name: str, flag: str) -> Trace:
    """By name, in any case and with or without its unit, or by number from 1."""
    for wanted in (name, units.split_heading(name).name):
        for same in (str, str.casefold):
            for trace in traces:
                if same(trace.name) == same(wanted):
                    return trace
    if name.isdecimal() and 0 < int(name[:9]) <= len(traces):
        return traces[int(name) - 1]
    known = ", ".join(repr(trace.name) for trace in traces[:20])
    raise InputError(f"it has no channel {name!r}: choose from {known} ({flag}, or in the configuration)")


def _why_unusable(trace: Trace, overrides: Overrides) -> str | None:
    """What forbids a channel even to a user who asks for it."""
    unit = units.canonical(trace.unit or "")
    count = len(trace.samples)
    if not count:
        return "is empty"
    if unit and not (
        overrides.units or trace.unit == FULL_SCALE or _can_be_acceleration(unit) or _is_velocity(trace)
    ):
        if units.is_unit(unit):
            return f"is in {trace.unit}, not acceleration"
        return f"is in {trace.unit!r}, which is not a unit that is known (see --units)"
    if count < SNAPSHOT_SAMPLES.start:
        return f"has only {count} samples, too few, as a snapshot needs {SNAPSHOT_SAMPLES.start}"
    return None


def _why_unlikely(trace: Trace, traces: Sequence[Trace], overrides: Overrides) -> str | None:
    """What leaves a channel out unless the user asks for it."""
    unit = units.canonical(trace.unit or "")
    if _is_velocity(trace) and not any(map(_may_be_acceleration, traces)):
        return None
    if units.is_unit(unit) and not _can_be_acceleration(unit):
        return f"is in {trace.unit}, not acceleration"
    by_name = units.names_other_motion if unit in units.G_PER_UNIT else units.names_something_else
    if by_name(trace.name) or units.is_other_triad(trace.name, [other.name for other in traces]):
        return "is not acceleration, by its name"
    if (np.diff(trace.samples[:1000].astype(float)) > 0).all():
        return "only rises, as times do (see --tach)"
    has_stated_peer = any(units.canonical(other.unit or "") in units.G_PER_UNIT for other in traces)
    if has_stated_peer and unit in ("", units.COUNTS) and is_whole(trace):
        return "holds counts, where another is in a unit of acceleration"
    if unit in units.MV_PER_UNIT and not (overrides.units or overrides.sensitivity_mv_g):
        return f"is in {trace.unit}, so it needs --sensitivity MV_PER_G"
    return None


def _can_be_acceleration(unit: str) -> bool:
    return unit in units.G_PER_UNIT or unit in units.MV_PER_UNIT or unit == units.COUNTS


def _may_be_acceleration(trace: Trace) -> bool:
    unit = units.canonical(trace.unit or "")
    return _can_be_acceleration(unit) or not (unit or units.names_something_else(trace.name))


def _is_velocity(trace: Trace) -> bool:
    """Under a name like "Accel", m/s has only lost its square."""
    is_misspelt = "acc" in trace.name.lower()
    return units.canonical(trace.unit or "") in units.MM_S_PER_UNIT and not is_misspelt


def _is_in_rpm(trace: Trace) -> bool:
    return units.canonical(trace.unit or "") == "rpm" or trace.name.lower() == "rpm"


def _holds_pulse_times(trace: Trace) -> bool:
    steps = np.diff(trace.samples[:1000].astype(float))
    return not len(steps) or bool((steps > 0).mean() > 0.99)


def _rate_hz(trace: Trace, recording: Recording, overrides: Overrides, notes: list[str]) -> float:
    rate_hz = overrides.rate_hz or trace.rate_hz
    if not rate_hz:
        raise InputError(f"{recording.why_no_rate}: give it with --rate HZ (rate_hz in a configuration)")
    if trace.rate_hz and disagree(rate_hz, trace.rate_hz):
        notes.append(
            f"the rates disagree: the file gives {trace.rate_hz:g} Hz; taking {rate_hz:g} Hz as told"
        )
    source = "as told" if overrides.rate_hz else "from the file"
    explain("channel", f"{trace.name!r} has {len(trace.samples)} samples at {rate_hz:g} Hz, {source}")
    return rate_hz


def _rpm(traces: Sequence[Trace], recording: Recording, notes: list[str]) -> float | None:
    """The speed that the file gives for these channels. A snapshot has only one."""
    speeds = {trace.rpm or recording.rpm for trace in traces}
    if len(speeds) == 1:
        return speeds.pop()
    listed = ", ".join(f"{rpm:g}" for rpm in sorted(filter(None, speeds)))
    notes.append(
        f"its channels do not share one speed ({listed} rpm), so none is taken from the file: "
        "choose one record with --channel, or give --rpm"
    )
    return None
