"""Step 2, operate: whether the machine runs, at what speed and load, and whether its tags can be believed."""

import math
from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from bearingwatch.measurement.results import Measurement, Reading, Sensor
from bearingwatch.monitoring.baseline import Baselines, Unit, unit_of
from bearingwatch.monitoring.indicators import level_of
from bearingwatch.monitoring.normal import Expected, Point

# `overloaded` is a failing bearing that clips its input: it counts for the alarm, and for nothing else.
Duty = Literal["running", "overloaded", "stopped", "unknown"]

STOPPED_RPM = 1.0
# A MEMS sensor's own noise, at 300 µg/√Hz up to 1 kHz; and the lowest step of ISO 2372's scale.
STILL: dict[Unit, float] = {"g": 0.01, "mm/s": 0.28}
BACKGROUND: dict[Unit, float] = {"g": 0.03, "mm/s": 0.45}  # what other machines shake into one at rest
REST_SHARE = 0.2  # of the lower quartile
REST_SHARE_OF_HIGH = 0.1
REST_SHARE_IF_LIKELY = 0.5  # where something else speaks for rest too
RUNNING_SHARE = 0.7  # of the lower quartile
TURNDOWN = 10.0  # the widest range of speed or load that a machine works in

AT_REST = "the machine is not turning"
SEEMS_AT_REST = "the machine is not turning, by its vibration alone"
CHANGING = "the machine is starting or running down"
NO_SIGNAL = "there is no trustworthy signal"


class Operation(Struct, frozen=True):
    """How the machine ran during one snapshot."""

    duty: Duty
    why: str = ""  # that the snapshot is not judged
    troubles: dict[str, Sensor] = {}  # by channel
    readings: tuple[Reading, ...] = ()  # the sound channels, then any that a damaged bearing overloads
    point: Point = Point()  # without the tags that are doubted
    doubts: dict[str, str] = {}  # by tag: why the vibration is judged without it

    @property
    def sound(self) -> tuple[Reading, ...]:
        return tuple([reading for reading in self.readings if reading.sensor == "ok"])


def operation_of(
    measurement: Measurement, baselines: Baselines, *, others_run: bool, is_damaged: bool, was_doubted: bool
) -> Operation:
    """From the tags or the tachometer where they fit the vibration, and otherwise from the vibration.

    Args:
        others_run: The machine's other bearings are as loud as when it runs.
        is_damaged: This bearing is known to be.
        was_doubted: A tag was, and only a sound channel can clear it.
    """
    heard = [r for r in measurement.readings if level_of(r) and r.sensor in ("ok", "tach_lost")]
    point, doubts = _believed(measurement, baselines)
    told = told_to_run(measurement)
    if told is False:
        if (heard or not was_doubted) and not any(_shakes(r, baselines) for r in measurement.readings):
            return Operation("stopped", AT_REST)
        tag = "running" if measurement.context.get("running") == 0 else "rpm"
        doubts[tag] = "it says that the machine is at rest, but it shakes as if it ran"

    troubles: dict[str, Sensor] = {r.name: r.sensor for r in measurement.readings if r.sensor != "ok"}
    if told or others_run or sounds_running(heard, baselines, point):
        troubles |= {r.name: "detached" for r in heard if _is_detached(r, baselines, point)}
    elif heard and _is_at_rest(heard, baselines, point, tach_silent=measurement.tach_silent):
        return Operation("stopped", AT_REST if measurement.tach_silent else SEEMS_AT_REST)
    if measurement.tach_silent:
        troubles |= {r.name: "tach_lost" for r in heard if r.name not in troubles}

    sound = [reading for reading in heard if troubles.get(reading.name, "tach_lost") == "tach_lost"]
    clipped = [r for r in measurement.readings if r.sensor == "clipping" and r.rms_g]
    overloaded = [reading for reading in clipped if is_damaged or reading.findings]
    if not sound and not overloaded:
        return Operation("unknown", NO_SIGNAL, troubles, (), point, doubts)
    return Operation("running" if sound else "overloaded", "", troubles, (*sound, *overloaded), point, doubts)


def told_to_run(measurement: Measurement) -> bool | None:
    """None if nothing says. A speed that is only stated, or written in a file, may be the nameplate's."""
    rpm = measurement.rpm
    stands = rpm is not None and rpm < STOPPED_RPM and not measurement.tach_silent
    if stands or measurement.context.get("running") == 0:
        return False
    return True if "running" in measurement.context or measurement.speed_is_measured else None


def sounds_running(readings: Sequence[Reading], baselines: Baselines, point: Point) -> bool:
    """Whether any channel is about as loud as it was learned to be."""
    for reading in readings:
        expected = _expected(reading, baselines, point)
        if expected and level_of(reading) > RUNNING_SHARE * math.exp(expected.low):
            return True
    return False


def _believed(measurement: Measurement, baselines: Baselines) -> tuple[Point, dict[str, str]]:
    """The operating point, without a tag that is far past all that a settled baseline has seen."""
    rpm = measurement.rpm if (measurement.rpm or 0) >= STOPPED_RPM else None
    load = measurement.context.get("load")
    if not (rpm or load):
        return Point(rpm, load), {}
    tags = {"rpm": rpm, "load": load}
    doubts = {}
    for baseline in baselines.known:
        for (name, value), highest in zip(tags.items(), baseline.normal.highest, strict=True):
            if value and highest and abs(value) > TURNDOWN * highest and not baseline.is_young:
                doubts[name] = f"it says {value:g}, and was never above {highest:.4g}"
    return Point(*(None if name in doubts else value for name, value in tags.items())), doubts


def _expected(reading: Reading, baselines: Baselines, point: Point) -> Expected | None:
    baseline = baselines.find(reading)
    return baseline.normal.expect(point).get("level") if baseline else None


def _expected_if_faint(reading: Reading, baselines: Baselines, point: Point) -> Expected | None:
    """A life's first readings may be the worn bearing's, so a shaft that plainly turns outweighs them."""
    baseline = baselines.find(reading)
    turns = reading.turning and level_of(reading) > BACKGROUND[unit_of(reading)]
    if baseline is None or (turns and not baseline.is_ready):
        return None
    return baseline.normal.expect(point).get("level")


def _shakes(reading: Reading, baselines: Baselines) -> bool:
    """Whether a channel contradicts a tag that says "at rest"."""
    if reading.sensor not in ("ok", "clipping", "dropout"):
        return False
    if _expected(reading, baselines, Point()):
        return sounds_running([reading], baselines, Point())
    return level_of(reading) > BACKGROUND[unit_of(reading)]


def _is_still(reading: Reading, floors: dict[Unit, float] = STILL) -> bool:
    return (reading.rms_g or level_of(reading)) < floors[unit_of(reading)] and not reading.turning


def _is_detached(reading: Reading, baselines: Baselines, point: Point) -> bool:
    """With no baseline, only bare noise tells a loose sensor from a quiet machine."""
    expected = _expected_if_faint(reading, baselines, point)
    if expected is None:
        return _is_still(reading) and reading.turning is False
    share = REST_SHARE_IF_LIKELY if _is_still(reading) else REST_SHARE
    return level_of(reading) < share * math.exp(expected.low - expected.margin)


def _is_at_rest(
    readings: Sequence[Reading], baselines: Baselines, point: Point, *, tach_silent: bool
) -> bool:
    """Of the channels together. With no baseline at all, a silent tachometer must agree."""
    level = low = high = 0.0
    for reading in readings:
        if expected := _expected_if_faint(reading, baselines, point):
            level = math.hypot(level, level_of(reading))
            low = math.hypot(low, math.exp(expected.low - expected.margin))
            high = math.hypot(high, math.exp(expected.high - expected.margin))
        elif not (_is_still(reading, BACKGROUND) if tach_silent else baselines.known and _is_still(reading)):
            return False
    is_likely = tach_silent or all(map(_is_still, readings))
    return level <= max((REST_SHARE_IF_LIKELY if is_likely else REST_SHARE) * low, REST_SHARE_OF_HIGH * high)
