"""What is normal for one channel's indicators, as a function of speed and load, and how sure that is.

It is one Gaussian process with many outputs, over the readings that were learned:

    ln value = a + b·ln(speed) + c·ln(load + idle) + bumps + scatter

The slopes start from physics: a Hertzian impact's force grows as the speed to the power 6/5, and contact
stress more slowly than load. The bumps stand for resonances. So a new operating point is judged by what the
known ones predict, with a margin that grows with the distance.
"""

import math
import struct
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from bearingwatch.monitoring.indicators import USER_BAND, USUAL_SLOPES, by_name

Table = NDArray[np.float64]  # a row for each reading. NaN is unknown

MOST_ROWS = 200
_HALF = struct.Struct("<e")
_UNKNOWN = _HALF.pack(math.nan)
_TRUSTED_AFTER = 5  # readings with a new tag, as its first may be wild
_FEWEST_LATER = 50
_RECENT_POINTS = 4  # whose predictions are kept: one snapshot asks for its own and for the highest
_IDLE_SHARE = 0.2  # of the highest load: a machine with no load still shakes
_MOST_OVERLOAD = 2.0  # times the highest load. A tag that says more explains no more
_SLOPE_SDS = np.array([0.6, 0.5])
_BUMP_SD = 0.15
_BUMP_WIDTHS = np.array([0.08, 0.6])  # in ln(speed) and ln(load)
_SAME_POINT = np.array([0.01, 0.05])
_LEAST_SCATTER_SD = 0.05
_SHARED_SCATTER = 0.3  # of the variance: readings at one point come in runs, so they are not independent
_MARGIN_SIGMAS = 1.5
_MOST_MARGIN = math.log(2)
_OFFSET_VARIANCE = 100.0  # times the bumps': nothing is known of the level itself


class Point(NamedTuple):
    """An operating point. The load is in whatever unit its tag has."""

    rpm: float | None = None
    load: float | None = None


class Expected(NamedTuple):
    """The logarithms of one indicator's healthy values at one operating point."""

    low: float  # the lower quartile
    usual: float  # the median
    high: float  # the 90th percentile
    margin: float  # for not knowing; 0 at a point that has been learned


class Rows(Struct, frozen=True):
    """Readings, packed: their ln(rpm) and load, and the logarithm of each indicator."""

    points: bytes = b""
    columns: dict[str, bytes] = {}

    def __len__(self) -> int:
        return len(self.points) // 8

    @classmethod
    def of(cls, points: Table, columns: Mapping[str, Table]) -> "Rows":
        packed = {name: column.astype("<f2").tobytes() for name, column in columns.items()}
        return cls(points.astype("<f4").tobytes(), packed)

    @classmethod
    def one(cls, point: Point, logs: Mapping[str, float]) -> "Rows":
        place = np.array([math.log(point.rpm) if point.rpm else None, point.load], "<f4")
        return cls(place.tobytes(), {name: _HALF.pack(log) for name, log in logs.items()})

    def places(self) -> Table:
        return np.frombuffer(self.points, "<f4").reshape(-1, 2).astype(float)

    def table(self, names: Collection[str]) -> Table:
        """With a column for each of these indicators."""
        packed = b"".join([self.columns[name] for name in names])
        return np.frombuffer(packed, "<f2").astype(float).reshape(len(names), len(self)).T

    def unpacked(self) -> tuple[Table, dict[str, Table]]:
        return self.places(), dict(zip(self.columns, self.table(self.columns).T, strict=True))

    def __add__(self, other: "Rows") -> "Rows":
        before, after = _UNKNOWN * len(self), _UNKNOWN * len(other)
        columns = {
            name: self.columns.get(name, before) + other.columns.get(name, after)
            for name in self.columns | other.columns
        }
        return Rows(self.points + other.points, columns)

    def __getitem__(self, chosen: slice) -> "Rows":
        points, columns = self.unpacked()
        return Rows.of(points[chosen], {name: column[chosen] for name, column in columns.items()})


class Normal(Struct, frozen=True, dict=True):
    """The readings that were learned, and what they predict."""

    rows: Rows = Rows()

    def expect(self, point: Point) -> dict[str, Expected]:
        """By indicator. A missing speed or load counts as the highest known."""
        return self._fit.expect(point) if self.rows.points else {}

    @cached_property
    def highest(self) -> Point:
        """The highest speed and load that are usual."""
        return self._fit.highest if self.rows else Point()

    def with_more(self, rows: Rows) -> "Normal":
        """Past `MOST_ROWS` every other is dropped, so that they stay spread over the whole life."""
        rows = self.rows + rows
        points = rows.places()
        for tag in points.T:
            # Where a tag is new, all before is taken to have run as the machine does now.
            told = tag[np.isfinite(tag)]
            if _TRUSTED_AFTER <= len(told) < len(tag):
                tag[np.isnan(tag)] = np.median(told)
        kept = Rows(points.astype("<f4").tobytes(), rows.columns)
        return Normal(kept[::2] if len(kept) > MOST_ROWS else kept)

    @cached_property
    def _fit(self) -> "_Fit":
        return _Fit(self.rows)


class _Fit:
    """The process, given the mean at each operating point. The first indicator sets the scatter for all."""

    def __init__(self, rows: Rows) -> None:
        points = rows.places()
        self._is_told = [bool(np.isfinite(tag).all()) for tag in points.T]
        self._tops = np.sort(np.fmax(np.abs(points), 0), axis=0)[len(points) * 9 // 10].tolist()
        self.highest = Point(
            math.exp(self._tops[0]) if self._is_told[0] else None, self._tops[1] if self._is_told[1] else None
        )
        self._recent: dict[Point, dict[str, Expected]] = {}
        slopes = {name: USUAL_SLOPES for name in rows.columns if name.startswith(USER_BAND)}
        slopes |= {name: row.slopes for name, row in by_name().items()}
        names = [name for name in rows.columns if name in slopes]
        logs = rows.table(names)
        columns = np.flatnonzero(np.isfinite(logs).any(axis=0))
        self._names = [names[column] for column in columns]
        self._slopes = np.array([slopes[name] for name in self._names]).T
        places = self._places(points)
        logs = logs[:, columns] - places @ self._slopes
        [self._medians] = _quantiles(logs, 0.5)
        logs -= self._medians

        cells = np.rint(places / _SAME_POINT).view(complex).ravel()
        members = cells == np.sort(list(set(cells.tolist())))[:, None]
        counts = members.sum(axis=1)
        averaging = members / counts[:, None]
        known = np.where(np.isnan(logs), 0, logs)
        self._points = averaging @ places
        self._scatter = max(_scatter_about_a_plane(places, known[:, 0]), _LEAST_SCATTER_SD) ** 2
        noise = np.diag(self._scatter * (1 / counts + _SHARED_SCATTER))
        self._precision = np.linalg.inv(self._covariance(self._points) + noise)
        self._weights = self._precision @ averaging @ known
        self._spread = _spread(logs - self._covariance(places) @ self._weights)

    def expect(self, point: Point) -> dict[str, Expected]:
        if point not in self._recent:
            if len(self._recent) >= _RECENT_POINTS:
                self._recent.clear()
            self._recent[point] = self._predict(point)
        return self._recent[point]

    def _predict(self, point: Point) -> dict[str, Expected]:
        log_rpm = math.log(point.rpm) if point.rpm else self._tops[0]
        place = self._places(np.array([[log_rpm, self._tops[1] if point.load is None else point.load]]))
        [between] = self._covariance(place)
        centres = self._medians + place[0] @ self._slopes + between @ self._weights
        prior = (_OFFSET_VARIANCE + 1) * _BUMP_SD**2 + np.square(place[0] * _SLOPE_SDS).sum()
        variance = float(prior - between @ self._precision @ between)
        unknown = max(variance - (1 + _SHARED_SCATTER) * self._scatter, 0.0)
        margin = min(_MARGIN_SIGMAS * math.sqrt(unknown), _MOST_MARGIN)
        spreads = (centres + self._spread).T.tolist()
        return {
            name: Expected(low, usual, high, margin)
            for name, (low, usual, high) in zip(self._names, spreads, strict=True)
        }

    def _places(self, points: Table) -> Table:
        """ln(speed) and ln(load), both 0 at the highest that was learned, and where they are unknown."""
        places = np.zeros((len(points), 2))
        if self._is_told[0]:
            places[:, 0] = points[:, 0] - self._tops[0]
        if self._is_told[1]:
            load_share = np.minimum(np.abs(points[:, 1]) / (self._tops[1] or 1.0), _MOST_OVERLOAD)
            places[:, 1] = np.log((load_share + _IDLE_SHARE) / (1 + _IDLE_SHARE))
        return places

    def _covariance(self, places: Table) -> Table:
        """Between these places and the learned points."""
        distances = np.square((places[:, None] - self._points) / _BUMP_WIDTHS).sum(axis=2)
        planes = (places * np.square(_SLOPE_SDS)) @ self._points.T
        covariance: Table = planes + _BUMP_SD**2 * (_OFFSET_VARIANCE + np.exp(-distances / 2))
        return covariance


def _spread(misses: Table) -> Table:
    """Each column's `Expected` quantiles. The later half's stand in where lower, as a run-in is soon over."""
    whole = _quantiles(misses, 0.25, 0.5, 0.9)
    if len(misses) <= _FEWEST_LATER:
        return whole
    later = _quantiles(misses[-max(len(misses) // 2, _FEWEST_LATER) :], 0.25, 0.5, 0.9)
    return np.where(later[-1] < whole[-1], later, whole)


def _quantiles(table: Table, *shares: float) -> Table:
    """Of each column's known values. `np.nanquantile` would take longer than the whole fit."""
    lasts = np.isfinite(table).sum(axis=0) - 1
    ranks = (np.array(shares)[:, None] * lasts).astype(int)
    return np.asarray(np.sort(table, axis=0)[ranks, np.arange(len(lasts))])


def _scatter_about_a_plane(places: Table, logs: Table) -> float:
    misses = logs - logs.sum() / len(logs)
    if np.count_nonzero(places):
        design = places - places.mean(axis=0)
        # The ridge keeps a speed that hardly changes from explaining anything.
        misses -= design @ np.linalg.solve(design.T @ design + 0.01 * np.eye(2), design.T @ misses)
    return math.sqrt(misses @ misses / len(misses))
