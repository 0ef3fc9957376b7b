"""A trend file's readings as snapshots."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.trend import LEVELS, SET_ASIDE, Sensor, Trend
from bearingwatch_drivers.settings import Wiring
from bearingwatch_drivers.snapshot import Levels, Skipped, Snapshot

GAP_STEPS = 3.0
_QUANTITIES = ("rms_g", "peak_g", "kurtosis", "velocity_mm_s")
_AT_ONCE = 10_000


class _Reading(NamedTuple):
    time_s: float
    sensor: int
    values: dict[str, float]


class _Progress:
    """The time of each input's last reading. It is a position, so a file may lose its oldest rows, and one
    sensor's rows may come later than another's."""

    def __init__(self, position: str | None) -> None:
        try:
            self._taken_s = msgspec.json.decode(position or "{}", type=dict[str, float])
        except msgspec.DecodeError:
            self._taken_s = {}
        self._earliest_s = min(self._taken_s.values(), default=-math.inf)

    def is_new(self, name: str, time_s: float) -> bool:
        """An input with no time yet may only have been renamed, so it does not go back to the first row."""
        return time_s > self._taken_s[name] if name in self._taken_s else time_s >= self._earliest_s

    def after(self, names: Iterable[str], time_s: float) -> str:
        self._taken_s.update(dict.fromkeys(names, time_s))
        return msgspec.json.encode(self._taken_s).decode()


class LateReadings:
    """The readings that come into a followed file behind the position, too late to be analysed."""

    def __init__(self) -> None:
        # Each input's times in the last versions of the file: two, as one may have been cut short.
        self._versions: deque[dict[str, NDArray[np.float64]]] = deque(maxlen=2)

    def find(self, trend: Trend, wiring: Wiring, position: str | None) -> list[Skipped]:
        """Those that are new in this version. The first version has nothing to be compared with."""
        version = {name: trend.times_s[trend.sensor_of == n] for n, name in _inputs(trend, wiring).items()}
        progress = _Progress(position)
        late = []
        for name, times_s in version.items() if self._versions else ():
            seen_s = np.concatenate([earlier[name] for earlier in self._versions])
            added_s = np.setdiff1d(times_s, seen_s).tolist()
            count = sum(not progress.is_new(name, time_s) for time_s in added_s)
            reason = f"a reading of {name} that is older than the last one analysed"
            late += [Skipped(reason=reason, position=position, kind="late")] * count
        self._versions.append(version)
        return late


def input_name(sensor: Sensor) -> str:
    return f"{sensor.bearing}/{sensor.channel}"


def trend_snapshots(
    trend: Trend, wiring: Wiring, after: str | None, until_s: float = math.inf
) -> Iterator[Snapshot | Skipped]:
    """The readings past the position `after`, in order of time."""
    if not (trend.has_times or wiring.interval_s):
        raise InputError("the trend file has no time column: give --interval (interval in a configuration)")
    items = _items(trend, _inputs(trend, wiring), wiring.interval_s, _Progress(after), until_s)
    return _past_count(items, int(after)) if after and after.isdecimal() else items


def gaps_in_words(trend: Trend) -> list[str]:
    """A note if the readings pause."""
    steps_s = np.diff(trend.times_s[trend.sensor_of == 0])
    gaps_s = steps_s[steps_s > GAP_STEPS * np.median(steps_s)] if len(steps_s) > 2 else []
    if not len(gaps_s):
        return []
    count = "1 gap" if len(gaps_s) == 1 else f"{len(gaps_s)} gaps"
    return [
        f"the readings have {count} of {sum(gaps_s) / 86400:.3g} days in all: "
        "running time only if a tag says so"
    ]


def _inputs(trend: Trend, wiring: Wiring) -> dict[int, str]:
    """Each wired sensor's input: "bearing/channel", or the bearing's name alone where it has one channel."""
    inputs = {}
    for channel in wiring.channels:
        found = [n for n, s in enumerate(trend.sensors) if channel.input in (input_name(s), s.bearing)]
        if len(found) != 1:
            known = ", ".join(map(input_name, sorted(trend.sensors)[:20]))
            raise InputError(f"it has no one channel {channel.input!r}: choose from {known}")
        inputs[found[0]] = channel.input
    return inputs


def _past_count(items: Iterator[Snapshot | Skipped], snapshots: int) -> Iterator[Snapshot | Skipped]:
    """Format 1's position was a count of the snapshots."""
    for item in items:
        if snapshots:
            snapshots -= isinstance(item, Snapshot)
        else:
            yield item


def _readings(trend: Trend) -> Iterator[_Reading]:
    names = list(trend.values)
    for start in range(0, len(trend.times_s), _AT_ONCE):
        span = slice(start, start + _AT_ONCE)
        columns = [
            trend.times_s[span],
            trend.sensor_of[span],
            *(array[span] for array in trend.values.values()),
        ]
        for time_s, sensor, *row in zip(*(np.asarray(column).tolist() for column in columns), strict=True):
            yield _Reading(time_s, sensor, {name: v for name, v in zip(names, row, strict=True) if v == v})


def _items(
    trend: Trend, inputs: dict[int, str], interval_s: float | None, progress: _Progress, until_s: float
) -> Iterator[Snapshot | Skipped]:
    """Bearings share a snapshot when their machine's tags and their time since the last reading agree."""
    speeds = trend.values.get("rpm", np.zeros(1))
    # A speed that never changes is the nameplate's, and no proof that the machine runs.
    is_measured = bool(np.fmax.reduce(speeds) > np.fmin.reduce(speeds))
    last_s: dict[str, float] = {}
    wanted = (reading for reading in _readings(trend) if reading.sensor in inputs)
    for key, readings in groupby(wanted, key=lambda reading: reading.time_s):
        time_s = key if trend.has_times else key * (interval_s or 0)
        if time_s > until_s:
            return
        channels: dict[tuple[float | None, ...], dict[str, Levels]] = {}
        contexts: dict[tuple[float | None, ...], dict[str, float]] = {}
        set_aside = []
        heard = []
        for _, sensor, values in readings:
            name = inputs[sensor]
            bearing = trend.sensors[sensor].bearing
            is_bad = values[SET_ASIDE] and not any(level in values for level in LEVELS)
            if not is_bad:
                heard.append(bearing)
            if not progress.is_new(name, time_s):
                continue
            if is_bad:
                set_aside.append(name)
                continue
            elapsed_s = interval_s or time_s - last_s.get(bearing, time_s)
            group: tuple[float | None, ...] = (
                elapsed_s,
                values.get("rpm"),
                values.get("running"),
                values.get("load"),
            )
            channels.setdefault(group, {})[name] = Levels(
                **{q: values[q] for q in _QUANTITIES if q in values},
                unit_is_assumed=sensor in trend.unit_is_assumed,
            )
            contexts.setdefault(group, {}).update(_context(name, values, with_rpm=is_measured))
        last_s |= dict.fromkeys(heard, time_s)
        for group, levels in channels.items():
            yield Snapshot(
                channels=levels,
                time_s=time_s,
                elapsed_s=group[0] or 0.0,
                is_dated=trend.has_times,
                rpm=group[1],
                context=contexts[group],
                position=progress.after(levels, time_s),
            )
        for name in set_aside:
            reason = f"a reading of {name} that is impossible or marked bad"
            yield Skipped(reason=reason, position=progress.after([name], time_s), kind="bad reading")


def _context(name: str, values: dict[str, float], *, with_rpm: bool) -> dict[str, float]:
    context = {tag: values[tag] for tag in ("running", "load", *["rpm"] * with_rpm) if tag in values}
    if "running" in context:
        context["running"] = float(context["running"] != 0)
    if -100 <= values.get("temperature_c", math.nan) <= 500:
        context[f"{name}/temperature_c"] = values["temperature_c"]
    return context
