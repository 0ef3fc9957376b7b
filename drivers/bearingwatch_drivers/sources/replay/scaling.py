"""From a channel's numbers to g: by what the user says, what the file says, or where gravity holds it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.recording import FULL_SCALE, Trace
from bearingwatch_drivers.snapshot import Samples

_GRAVITY_UNITS = ("g", "m/s2", "mg", "mm/s2")
_GRAVITY_TOLERANCE = 0.12  # cheap sensors are this far off, in gain and offset together
_MOST_RESTING_G = 3.0
_MOST_WHOLE_G = 100.0  # a file that says g is believed up to here, as an overloaded input may read ±50
_JUDGED_SAMPLES = 4096
_AXES = 3


class Scale(NamedTuple):
    g_per_unit: float
    is_assumed: bool = False  # nothing states or shows the unit
    is_velocity: bool = False  # `g_per_unit` then gives g once the samples are differentiated


@dataclass(frozen=True)
class Scaling:
    """The evidence for the units of one recording's channels."""

    traces: Sequence[Trace]
    given_unit: str | None
    given_full_scale: float | None
    given_counts_per_g: float | None
    bare_is_volts: bool

    def of(self, trace: Trace, sensitivity_mv_g: float | None, notes: list[str]) -> Scale:
        if self.given_counts_per_g and trace.unit != FULL_SCALE:
            explain("channel", f"{trace.name!r} is in counts, as told")
            return Scale(1 / self.given_counts_per_g)
        scale, stated = self._full_scale(trace, notes)
        unit = units.canonical(self.given_unit or stated or "")
        if unit:
            source = "as told" if self.given_unit else "as the file says"
        elif self.bare_is_volts:
            unit = "v"
            source = "as a sensitivity is given"
            notes.append("the file gives no unit: taking volts; see --units")
        else:
            unit = self._by_gravity(notes) or ""
            source = "as gravity shows" if unit else "as nothing says otherwise"
        if unit == units.COUNTS or (not self.given_unit and _holds_counts(trace, unit)):
            raise InputError(self._counts_need_a_scale(trace))
        explain("channel", f"{trace.name!r} is in {'V' if unit == 'v' else unit or 'g'}, {source}")
        if not unit and not self.given_full_scale:
            notes.append("the file gives no unit: assuming g; see --units")
        if not unit or unit in units.G_PER_UNIT:
            scale *= units.G_PER_UNIT[unit or "g"]
            _check_rest(trace, scale, notes)
            return Scale(scale, is_assumed=not (unit or self.given_full_scale))
        if unit in units.MM_S_PER_UNIT:
            return Scale(scale * units.MM_S_PER_UNIT[unit] * units.G_PER_UNIT["mm/s2"], is_velocity=True)
        if unit not in units.MV_PER_UNIT:
            raise InputError(f"a waveform in {unit} is neither acceleration nor velocity")
        if not sensitivity_mv_g:
            raise InputError(
                f"channel {trace.name!r} is in volts: give --sensitivity MV_PER_G "
                "(sensitivity_mv_g in a configuration)"
            )
        return Scale(scale * units.MV_PER_UNIT[unit] / sensitivity_mv_g)

    def _counts_need_a_scale(self, trace: Trace) -> str:
        rest = math.hypot(*self._rests[:_AXES])
        likely = 1 << round(math.log2(max(rest, 1)))
        fits_gravity = likely > 16 and abs(rest / likely - 1) < _GRAVITY_TOLERANCE
        return (
            f"channel {trace.name!r} holds a converter's raw counts, not g: give their scale with "
            "--counts-per-g N (counts_per_g in a configuration), or their unit with --units"
            + f". The sensor rests at {rest:.0f}, which suits a scale of {likely}"
            * fits_gravity
        )

    def _full_scale(self, trace: Trace, notes: list[str]) -> tuple[float, str | None]:
        """The factor that brings the samples to a unit, and that unit if the file names it."""
        if trace.unit != FULL_SCALE:
            if self.given_full_scale:
                notes.append("--full-scale is only for integer WAV: these samples are read as they stand")
            return 1.0, trace.unit
        if self.given_full_scale:
            return self.given_full_scale, None
        calibration = trace.calibration
        if not calibration:
            raise InputError(
                "integer WAV samples have no scale: say what the largest stands for with --full-scale "
                "(full_scale in a configuration), in --units"
            )
        if self.given_unit and units.canonical(self.given_unit) != units.canonical(calibration.unit):
            raise InputError(
                f"it is calibrated in {calibration.unit}: leave out --units, or give --full-scale as well"
            )
        explain(
            "channel",
            f"{trace.name!r} is calibrated: full scale is {calibration.value:.4g} {calibration.unit}",
        )
        return calibration.value, calibration.unit

    def _by_gravity(self, notes: list[str]) -> str | None:
        """A sensor that passes 0 Hz rests at 1 g: along one axis, or along three together if it is tilted."""
        for size in (_AXES, 1):
            for first in range(len(self._rests)):
                axes = self._rests[first : first + size]
                rest = math.hypot(*axes)
                if (
                    len(axes) > 1
                    and min(axes) > 0.45 * rest
                    and all(map(is_whole, self._axes[first : first + size]))
                ):
                    continue  # a converter rests at the middle of its range on every axis
                for unit in _GRAVITY_UNITS[len(self._rests) < _AXES :]:  # one channel at 1 may be an offset
                    if abs(rest * units.G_PER_UNIT[unit] - 1) < _GRAVITY_TOLERANCE:
                        notes.append(
                            f"the file gives no unit, and the sensor rests at {rest:.4g}, "
                            f"which is gravity in {unit}: taking that; see --units"
                        )
                        return unit
        return None

    @cached_property
    def _rests(self) -> list[float]:
        return list(map(_rest, self._axes))

    @cached_property
    def _axes(self) -> list[Trace]:
        """The channels that may be an axis with no unit."""
        names = [trace.name for trace in self.traces]
        return [
            trace
            for trace in self.traces
            if units.canonical(trace.unit or "") in ("", units.COUNTS)
            and not units.names_something_else(trace.name)
            and not units.is_other_triad(trace.name, names)
            and _swings(trace)
        ]


def _head(trace: Trace) -> Samples:
    head = trace.samples[:_JUDGED_SAMPLES].astype(float)
    return np.asarray(head[np.abs(head) < 1e30])


def _rest(trace: Trace) -> float:
    head = _head(trace)
    return float(head.mean()) if len(head) else 0.0


def _swings(trace: Trace) -> bool:
    """A count, a label or a slow reading changes too seldom, or only one way."""
    steps = np.diff(_head(trace))
    return bool(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)) > len(steps) / 20)


def is_whole(trace: Trace) -> bool:
    """Whole numbers that spread more widely than a flag's."""
    head = _head(trace)
    return bool(len(head) and not (head % 1).any() and np.ptp(head) > 2)


def _holds_counts(trace: Trace, unit: str) -> bool:
    """No sensor reads in whole g, though a finer unit may well come in whole numbers."""
    is_past_belief = unit == "g" and np.abs(_head(trace)).max(initial=0) > _MOST_WHOLE_G
    return bool(not unit or is_past_belief) and is_whole(trace)


def _check_rest(trace: Trace, g_per_unit: float, notes: list[str]) -> None:
    if abs(_rest(trace)) * g_per_unit > _MOST_RESTING_G:
        notes.append(
            f"channel {trace.name!r} rests at more than {_MOST_RESTING_G:g} g, which gravity cannot explain: "
            "its unit may be wrong, or be raw counts; see --units and --counts-per-g"
        )


def derivative(samples: Samples, rate_hz: float) -> Samples:
    """Per second, and exact at every frequency. A cosine series has no step where the record's ends meet."""
    from scipy.fft import dct, idst

    count = len(samples)
    terms = -dct(samples.astype(float)) * np.pi * rate_hz * np.arange(count) / count
    return np.asarray(idst(np.roll(terms, -1)), samples.dtype)
