"""A trend file's readings as snapshots."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.table import key_of
from bearingwatch_drivers.formats.trend import LEVELS, SET_ASIDE, Trend
from bearingwatch_drivers.formats.trend_sensors import Sensor
from bearingwatch_drivers.settings import Wiring
from bearingwatch_drivers.snapshot import Levels, Skipped, Snapshot
from bearingwatch_drivers.sources.replay.ledger import Ledger, mark_of

GAP_STEPS = 3.0
_QUANTITIES = ("rms_g", "peak_g", "kurtosis", "velocity_mm_s")
_AT_ONCE = 10_000


class _Reading(NamedTuple):
    time_s: float
    sensor: int
    values: dict[str, float]


class _Progress:
    """Which readings have been taken: each input's up to a time, which is the position.

    So a file may lose its oldest rows, and one sensor's rows may come later than another's. With a ledger,
    each reading also has a mark, which shows a row that is filled in behind the position.
    """

    def __init__(
        self, position: str | None, inputs: Mapping[str, Sensor], zone: str, ledger: Ledger | None
    ) -> None:
        try:
            self._taken_s = msgspec.json.decode(position or "{}", type=dict[str, float])
        except msgspec.DecodeError:
            self._taken_s = {}
        self._earliest_s = min(self._taken_s.values(), default=-math.inf)
        self._ledger = ledger
        self._series = {
            name: mark_of(f"{input_name(sensor)} {zone}".encode()) for name, sensor in inputs.items()
        }
        # Of a series that has no marks yet, all that lies behind the position counts as taken.
        self._unmarked = {name for name, mark in self._series.items() if ledger is None or mark not in ledger}

    def is_new(self, name: str, time_s: float) -> bool:
        """An input with no time yet may only have been renamed, so it does not go back to the first row."""
        is_ahead = time_s > self._taken_s[name] if name in self._taken_s else time_s >= self._earliest_s
        if self._ledger is None or (is_ahead and name in self._unmarked):
            return is_ahead
        if name in self._unmarked:
            self._ledger.add([self._mark(name, time_s)])
        return self._mark(name, time_s) not in self._ledger

    def take(self, names: Iterable[str], time_s: float) -> tuple[str, tuple[int, ...]]:
        """Returns the position and the marks of the item that holds these readings."""
        marks = []
        for name in names:
            self._taken_s[name] = max(time_s, self._taken_s.get(name, time_s))
            if self._ledger is not None:
                marks += [self._mark(name, time_s), *[self._series[name]] * (name in self._unmarked)]
                self._unmarked.discard(name)
        position = msgspec.json.encode(self._taken_s).decode()
        return position, () if self._ledger is None else self._ledger.for_the_store(marks)

    def finish(self) -> None:
        """Every row has been looked at."""
        if self._ledger is not None:
            self._ledger.add([self._series[name] for name in self._unmarked])

    def _mark(self, name: str, time_s: float) -> int:
        return self._series[name] ^ (round(time_s * 1000) + 1) % 2**63


def input_name(sensor: Sensor) -> str:
    return f"{sensor.bearing}/{sensor.channel}"


def trend_snapshots(
    trend: Trend, wiring: Wiring, after: str | None, until_s: float = math.inf, ledger: Ledger | None = None
) -> Iterator[Snapshot | Skipped]:
    """The readings past the position `after`, and those that the `ledger` lacks, in order of time."""
    if not (trend.has_times or wiring.interval_s):
        raise InputError("the trend file has no time column: give --interval (interval in a configuration)")
    inputs = _inputs(trend, wiring)
    sensors = {name: trend.sensors[number] for number, name in inputs.items()}
    progress = _Progress(after, sensors, wiring.timezone, ledger if trend.has_times else None)
    return _items(trend, inputs, wiring.interval_s, progress, until_s)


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
    """Each wired sensor's input: "bearing/channel", a bearing that has one channel, or a heading or a tag."""
    inputs = {}
    for channel in wiring.channels:
        found = [n for n, s in enumerate(trend.sensors) if channel.input in (input_name(s), s.bearing)]
        if not found:
            wanted = key_of(channel.input.removesuffix("/1"))
            meant = {sensor for name, sensor in trend.written.items() if key_of(name) == wanted}
            meant |= {s for s in trend.sensors if wanted in (key_of(input_name(s)), key_of(s.bearing))}
            found = [n for n, sensor in enumerate(trend.sensors) if sensor in meant]
        if len(found) != 1:
            known = ", ".join(map(input_name, sorted(trend.sensors)[:20]))
            raise InputError(f"it has no one channel {channel.input!r}: choose from {known}")
        inputs[found[0]] = channel.input
    return inputs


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
            break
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
            position, marks = progress.take(levels, time_s)
            yield Snapshot(
                channels=levels,
                time_s=time_s,
                elapsed_s=group[0] or 0.0,
                is_dated=trend.has_times,
                rpm=group[1],
                context=contexts[group],
                position=position,
                marks=marks,
            )
        for name in set_aside:
            reason = f"a reading of {name} that is impossible or marked bad"
            position, marks = progress.take([name], time_s)
            yield Skipped(reason=reason, position=position, marks=marks, kind="bad reading")
    progress.finish()


def _context(name: str, values: dict[str, float], *, with_rpm: bool) -> dict[str, float]:
    context = {tag: values[tag] for tag in ("running", "load", *["rpm"] * with_rpm) if tag in values}
    if "running" in context:
        context["running"] = float(context["running"] != 0)
    if -100 <= values.get("temperature_c", math.nan) <= 500:
        context[f"{name}/temperature_c"] = values["temperature_c"]
    return context
