"""A life by the calendar, or else by running time: levels, limits, tags, rests, notes and forecasts."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, pairwise

import numpy as np

from bearingwatch.learning.run import as_rows
from bearingwatch.messages.payloads import unix_s
from bearingwatch.outputs.web.band_charts import Group, band_series, groups, leading_channel
from bearingwatch.outputs.web.charts import (
    BLUE,
    GREY,
    SERIES_COLOURS,
    STATE_COLOURS,
    Chart,
    Json,
    axis,
    band,
    chart,
    line,
    log_axis,
    markers,
    stretch,
    time_unit,
    upright,
)
from bearingwatch.outputs.web.words import METHODS
from bearingwatch.store.records import BearingRecord, Capture, Event, Point

SYMBOLS = {"healthy": "circle", "watch": "diamond", "warning": "triangle-up", "critical": "x"}
LINE_NOISE = 2.0  # times the floor: the tallest of a few bins of noise
MOST_TAGS = 8
MOST_RESTS = 400  # the latest; more would only grey the chart
_TAG_TITLES = {
    "rpm": "Speed (rpm)",
    "load": "Load",
    "temperature_c": "Temperature (°C)",
    "running": "Running",
}
_LIMIT_COLOURS = {state.title(): colour for state, colour in STATE_COLOURS.items()} | {
    "Zone B": GREY,  # which is fit for long running
    "Zone C": STATE_COLOURS["warning"],
    "Zone D": STATE_COLOURS["critical"],
}
_NOTE_LETTERS = 30


def life_charts(
    record: BearingRecord,
    points: Sequence[Point],
    events: Sequence[Event],
    captures: Sequence[Capture],
    methods: Sequence[str],
) -> list[Chart]:
    """`methods` are those whose forecasts are drawn."""
    return list(_Life(record, points, events, captures).charts(methods)) if points else []


def _ms(time: str) -> float:
    return 1000 * unix_s(time)


def _series(values: Iterable[float | None]) -> np.ndarray:
    return np.array(list(values), float)


class _Life:
    def __init__(
        self,
        record: BearingRecord,
        points: Sequence[Point],
        events: Sequence[Event],
        captures: Sequence[Capture],
    ) -> None:
        self._life = record.life
        self._rul = None if record.life.ended_s else record.rul  # today's
        self._events = events
        self._captures = captures
        self._healths = [point.health for point in points]
        self._ruls = [point.rul for point in points]
        self._is_dated = self._healths[-1].is_dated
        if self._is_dated:
            self._x_per_s = 1000.0
            self._x_axis = axis(self._life.timezone, type="date")
            self._times = _series(_ms(health.time) for health in self._healths)
        else:
            unit = time_unit(self._healths[-1].age_s)
            self._x_per_s = 1 / unit.size_s
            self._x_axis = axis(f"Running time ({unit.name})")
            self._times = _series(health.age_s for health in self._healths) * self._x_per_s
        self._channel = leading_channel(self._healths, "level", by="rise")
        self._snapshots = _series(health.snapshot for health in self._healths)
        by_velocity = any("level_mm_s" in health.indicators for health in self._healths)
        self._key = "mm_s" if by_velocity else "g"
        self._level_title = "RMS velocity (mm/s)" if by_velocity else "RMS acceleration (g)"
        self._levels = self._indicator("level")
        self._shapes = [*(self._rests() if self._is_dated else ()), *self._notes()]

    def charts(self, methods: Sequence[str]) -> Iterator[Chart]:
        zones = zip(("Zone B", "Zone C", "Zone D"), self._life.bearing.zone_limits_mm_s or (), strict=False)
        speeds = _series(health.rpm for health in self._healths)
        found = [
            self._trend(),
            *self._forecasts(methods),
            self._by_channel("acceleration", "rms_g", "RMS acceleration (g)"),
            self._by_channel("velocity", "velocity_mm_s", "RMS velocity (mm/s)", self._limits(zones, "mm/s")),
            self._by_channel("kurtosis", "kurtosis", "Kurtosis"),
            *map(self._bands, groups(self._life.bearing)),
            *self._tags(),
            self._against("speed", "Speed (rpm)", speeds),
            self._against("load", "Load", self._tag("load")),
        ]
        return filter(None, found)

    def _dated(self, name: str, title: str, data: list[Json], y: Json, *, wide: bool = False) -> Chart:
        meta = {"timezone": self._life.timezone, "wide": wide, "linked": True}
        return chart(name, title, data, self._x_axis, y, shapes=self._shapes, meta=meta)

    def _indicator(self, name: str) -> np.ndarray:
        """`health` gives it for whichever channel has risen most. Here it is always the same channel's."""
        given, baseline = (
            _series(health.indicators.get(f"{key}_{self._key}") for health in self._healths)
            for key in (name, "baseline")
        )
        if not self._channel:
            return given
        level, rise = (band_series(self._healths, self._channel, "level", key) for key in ("value", "rise"))
        return (
            np.where(np.isnan(given), np.nan, level) if name == "level" else given / baseline * level / rise
        )

    def _tag(self, name: str) -> np.ndarray:
        return _series(health.context.get(name) for health in self._healths)

    def _trend(self) -> Chart | None:
        if np.isnan(self._levels).all():
            return None
        times = self._times
        limits = self._life.bearing.limits
        own = {"Watch": limits.watch_g, "Warning": limits.warning_g, "Critical": limits.critical_g}
        data = [
            line("Level", times, self._levels, BLUE),
            line("Expected", times, self._indicator("baseline"), GREY, 1),
            line("Watch limit", times, self._indicator("watch"), STATE_COLOURS["watch"], 1, "dot"),
            line("Warning limit", times, self._indicator("warning"), STATE_COLOURS["warning"], 1, "dash"),
            *self._limits(own.items(), "g"),
            *self._projection(),
            self._marks("Waveform kept", [c.snapshot for c in self._captures], GREY, "circle-open", 6),
        ]
        for state, symbol in SYMBOLS.items():
            began = [b.snapshot for a, b in pairwise(self._healths) if a.standing != b.standing == state]
            data.append(self._marks(state.title(), began, STATE_COLOURS[state], symbol, 11))
        data = [trace for trace in data if trace["x"]]
        has_waveforms = any(channel.samples for channel in self._healths[-1].channels)
        title = "The bearing's level" + " without the machine's tones" * has_waveforms
        title += f", on channel {self._channel}" if self._channel else ""
        return self._dated("trend", title, data, log_axis(self._level_title), wide=True)

    def _projection(self) -> list[Json]:
        """From today's level to its critical limit, though growth may make it critical sooner.

        The range is cut off where it would dwarf the history, since its far end may be 40 times its near one.
        """
        rul, level, limit = self._rul, self._levels[-1], self._indicator("critical")[-1]
        if not (rul and rul.remaining_s and rul.remaining_s.p50) or rul.standing == "critical":
            return []
        [to_limit_s] = as_rows([rul.to_limit_s])
        if not (level < limit and to_limit_s[0] > 0):
            return []
        calendar_s = unix_s(rul.likely_by) - unix_s(rul.time) if rul.likely_by else rul.remaining_s.p50
        soonest, _, likely, _, latest = to_limit_s * self._x_per_s * calendar_s / rul.remaining_s.p50
        ahead = np.minimum([0, soonest, likely, latest], np.ptp(self._times))
        low, middle, high = (
            level * (limit / level) ** np.minimum(ahead / end, 1) for end in (latest, likely, soonest)
        )
        times = self._times[-1] + ahead
        return [
            band("Projected, 90% range", times, low, high, 0.16),
            line("Projected", times[[0, 2]], middle[[0, 2]], BLUE, 1, "dash"),
            line("Critical at the latest", times[[0, -1]], [limit] * 2, STATE_COLOURS["critical"], 1, "dash"),
        ]

    def _marks(self, name: str, snapshots: list[int], colour: str, symbol: str, size: int) -> Json:
        times, levels = (self._at(snapshots, values) for values in (self._times, self._levels))
        return markers(name, times, levels, colour, symbol, size, customdata=snapshots)

    def _at(self, snapshots: list[int], values: np.ndarray) -> np.ndarray:
        """The points are in order of time, so one that came late is out of its number's order."""
        known = np.flatnonzero(np.isfinite(values))
        known = known[np.argsort(self._snapshots[known])]
        return np.asarray(np.interp(snapshots, self._snapshots[known], values[known]))

    def _forecasts(self, methods: Sequence[str]) -> Iterator[Chart]:
        rows_s = as_rows(rul.remaining_s for rul in self._ruls)
        if np.isnan(rows_s[:, 0]).all():
            return
        unit, unit_s = time_unit(float(np.nanmax(rows_s)) / 10)
        left = log_axis(f"Running time left ({unit})")
        p05, p25, p50, p75, p95 = rows_s.T / unit_s
        data = [
            band("90% range", self._times, p05, p95, 0.16),
            band("50% range", self._times, p25, p75, 0.3),
            line("Most likely", self._times, p50, BLUE, 2),
            line("Outlasted 19 times in 20", self._times, p05, STATE_COLOURS["warning"]),
        ]
        yield self._dated("fan", "Remaining life", data, left)
        data = []
        is_healthy = np.array([health.standing == "healthy" for health in self._healths])
        for name, colour in zip(reversed(methods), cycle(SERIES_COLOURS)):
            forecasts = (rul.methods[name].remaining_s if name in rul.methods else None for rul in self._ruls)
            medians = _series(forecast.p50 if forecast else None for forecast in forecasts) / unit_s
            if name != self._ruls[-1].method:
                medians[is_healthy] = np.nan  # it had no damage to follow
            if np.isfinite(medians).any():
                data.append(line(METHODS.get(name, name), self._times, medians, colour, 1 if data else 2))
        if len(data) > 1:
            yield self._dated("methods", "Each method's most likely life", data, left)

    def _by_channel(self, name: str, key: str, title: str, limits: Sequence[Json] = ()) -> Chart | None:
        values = [{c.name: getattr(c, key) for c in health.channels} for health in self._healths]
        channels = {channel: _series(each.get(channel) for each in values) for channel in values[-1]}
        data = [
            line(f"Channel {channel}", self._times, series, colour)
            for (channel, series), colour in zip(channels.items(), cycle(SERIES_COLOURS))
            if np.isfinite(series).any()
        ]
        y = axis(title, rangemode="tozero")
        return self._dated(name, name.capitalize(), [*data, *limits], y) if data else None

    def _bands(self, group: Group) -> Chart | None:
        trends = group.trends(self._healths)
        data = [
            line(label, self._times, series, colour)
            for (label, series), colour in zip(trends.items(), cycle(SERIES_COLOURS))
            if np.isfinite(series).any()
        ]
        y = axis(f"{group.quantity} ({group.unit})", rangemode="tozero")
        limits = self._limits(group.limits, group.unit)
        if group.name == "lines":  # by itself, noise would fill the chart
            limits.append(line("Twice the noise", self._times[[0, -1]], [2 * LINE_NOISE] * 2, GREY, 1, "dot"))
        return self._dated(group.name, group.title, [*data, *limits], y) if data else None

    def _tags(self) -> Iterator[Chart]:
        names = list(dict.fromkeys(name for health in self._healths for name in health.context))
        for name in names[:MOST_TAGS]:
            title = _TAG_TITLES.get(name, name)
            data = [line(title, self._times, self._tag(name), SERIES_COLOURS[5], showlegend=False)]
            yield self._dated(f"tag-{name}", title.partition(" (")[0], data, axis(title))

    def _against(self, name: str, title: str, values: np.ndarray) -> Chart | None:
        """Only where the machine's duty varies."""
        known = np.isfinite(values + self._levels)
        if not known.any() or np.ptp(values[known]) <= 0.02 * abs(values[known]).max():
            return None
        states = np.array([health.state for health in self._healths])
        data = [
            markers(state.title(), values[at], self._levels[at], STATE_COLOURS.get(state, GREY), "circle", 5)
            for state in ("learning", *STATE_COLOURS)
            if (at := known & (states == state)).any()
        ]
        return chart(f"by-{name}", f"Level against {name}", data, axis(title), log_axis(self._level_title))

    def _limits(self, limits: Iterable[tuple[str, float | None]], unit: str) -> list[Json]:
        ends = self._times[[0, -1]]
        return [
            line(f"{name} from {limit:g} {unit}", ends, [limit] * 2, _LIMIT_COLOURS[name], 1, "dashdot")
            for name, limit in limits
            if limit
        ]

    def _rests(self) -> list[Json]:
        changes = [(event.time, event.text) for event in self._events if event.kind == "state"]
        ends = pairwise([*changes, (self._healths[-1].time, "")])
        rests = [(start, end) for (start, state), (end, _) in ends if state == "stopped"]
        return [stretch("At rest", _ms(start), _ms(end), GREY) for start, end in rests[-MOST_RESTS:]]

    def _notes(self) -> Iterator[Json]:
        """At their snapshots' times, since a replay's commands come years after its data."""
        for event in self._events:
            if event.kind == "command":
                time = float(self._at([event.snapshot], self._times)[0])
                words = event.note or event.text.partition(":")[0]
                yield upright("Operator", time, SERIES_COLOURS[3], words[:_NOTE_LETTERS])
