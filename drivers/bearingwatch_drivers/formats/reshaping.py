"""Tables that do not have one column for each channel: a waveform in several columns, or sensors in turn."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bearingwatch_drivers.formats.columns import Column, is_named_time, recording_of
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.recording import Recording, check_channels, check_loaded
from bearingwatch_drivers.formats.rows import MOST_LABELS
from bearingwatch_drivers.formats.times import named_column

_SENSOR_NUMBER = re.compile(
    r"(device|sensor|node|channel|chip|imu)?[ _]?(id|no|nr|addr(ess)?)?", re.IGNORECASE
)
_LONGEST_TURN = 256  # rows. A label that lasts longer tells what was going on, not whose the rows are
_JUDGED_ROWS = 2**20


def reshaped_recording(
    columns: Sequence[Column], notes: list[str], *, name_column: str | None, **facts: Any
) -> Recording:
    """As `recording_of`, for columns that may hold text. Each sensor has its own clock."""
    if name_column:
        place = named_column([column.name for column in columns], name_column, "--name-column")
    else:
        place = next((n for n, column in enumerate(columns) if _names_sensors(column, columns)), None)
    others = [column for n, column in enumerate(columns) if n != place]
    notes += [
        f"the column {c.name!r} holds text, not plain numbers, and is left out" for c in others if c.labels
    ]
    numbers = [column for column in others if not column.labels]
    if place is None:
        return recording_of(_unwrapped(numbers), notes, **facts)
    names = columns[place]
    explain("column", f"{names.name!r} says which sensor each row is from")
    check_loaded(8 * len(names.values) * len(columns), "a table of several sensors")
    owners = names.values[:]
    codes = np.unique(owners[~np.isnan(owners)])
    check_channels(len(codes))
    recordings = {}
    for code in codes:
        own = [c._replace(values=c.values[:][owners[: len(c.values)] == code]) for c in numbers]
        recordings[names.labels[int(code)] if names.labels else f"{code:g}"] = recording_of(
            own, notes, **facts
        )
    traces = [replace(t, name=f"{name}/{t.name}") for name, one in recordings.items() for t in one.traces]
    pauses = {pause.sample: pause for one in recordings.values() for pause in one.pauses}
    return replace(next(iter(recordings.values())), traces=traces, pauses=tuple(sorted(pauses.values())))


def _names_sensors(column: Column, columns: Sequence[Column]) -> bool:
    """A few names with like shares of the rows. They take turns, or the time starts again with each."""
    if not (column.labels or (column.name and _SENSOR_NUMBER.fullmatch(column.name))):
        return False
    owners = column.values[:_JUDGED_ROWS]
    _, counts = np.unique(owners, return_counts=True)
    if not 1 < len(counts) <= MOST_LABELS or 10 * counts.min() < counts.max():
        return False
    turns = np.flatnonzero(np.diff(owners))
    if len(turns) > len(owners) / _LONGEST_TURN + len(counts):
        return bool(column.labels) or counts.min() > _LONGEST_TURN
    clocks = (other.values[:_JUDGED_ROWS] for other in columns if is_named_time(other))
    return any(len(times) == len(owners) and (np.diff(times)[turns] < 0).all() for times in clocks)


def _unwrapped(columns: list[Column]) -> list[Column]:
    """A printed report sets one waveform in several columns, whose times follow on from each other."""
    for width in range(2, len(columns) // 2 + 1):
        strips = [columns[place::width] for place in range(width)]
        if len(columns) % width == 0 and any(map(_follow_on, strips)):
            explain("table", f"{len(strips[0])} sets of columns follow on in time, and are joined")
            return [
                strip[0]._replace(values=np.concatenate([c.values[:] for c in strip])) for strip in strips
            ]
    return columns


def _follow_on(columns: Sequence[Column]) -> bool:
    if min(len(column.values) for column in columns) < 2:
        return False
    for before, after in pairwise(column.values for column in columns):
        start, end = before[:1][0], before[len(before) - 1 :][0]
        if not 0 <= after[:1][0] - end < 4 * (end - start) / len(before):
            return False
    return all((np.diff(column.values[:2000]) >= 0).all() for column in columns)
