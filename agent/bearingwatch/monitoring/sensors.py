"""Whatever keeps a bearing from being judged well: its sensors' troubles, and its tags'."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from msgspec import Struct

from bearingwatch.measurement.results import Measurement, Sensor
from bearingwatch.messages.advice import SENSOR_TROUBLES
from bearingwatch.monitoring.comparison import Comparison
from bearingwatch.monitoring.evidence import Evidence, Level
from bearingwatch.monitoring.indicators import IMPACTS
from bearingwatch.monitoring.operation import Operation

SCALES = (100, 1000)  # cm for m, or mg for g; a lost decimal point
SAME_SCALE = math.log(1.2)
MISSED_TURNS = 3
DOUBTED_WEIGHT = 3.0  # less may be a start that the tag has not yet caught up with
SPEEDLESS_WEIGHT = 12.0  # readings without a speed, less those with one

GIVE_THE_SPEED = "Check its range of speeds and describe its train, or give it an rpm tag or a tachometer."
LEAPT = "it is far louder than ever: it has either started for the first time, or is failing"
CHECK_THE_CHANNEL = "Check that channel's sensor, and its name in the data."
CHECK_THE_SCALE = "Check the sensor's sensitivity and the unit, then the machine."
CHECK_THEN_REBASELINE = "Check the machine. If it is well, rebaseline."


def channel_trouble(channel: str, words: str, action: str) -> Evidence:
    reason = f"channel {channel}: {words}"
    return Evidence("sensor", Level.WARNING, reason, subject=reason, action=action)


class Senses(Struct):
    """Which channels have stopped coming, and for how long a tag or the speed has been doubted."""

    absent: dict[str, int] = {}  # by channel: the snapshots since it last came
    usually_absent: dict[str, int] = {}  # as a sensor may send its axes in turn
    doubted_weight: float = 0.0
    speedless_weight: float = 0.0

    def missing(self, measurement: Measurement, channels: Collection[str]) -> Iterator[Evidence]:
        """Of the bearing's `channels`."""
        present = {reading.name for reading in measurement.readings}
        for channel in channels:
            if channel not in present:
                self.absent[channel] = self.absent.get(channel, 0) + 1
            elif channel in self.absent or channel in self.usually_absent:
                self.usually_absent[channel] = self.absent.pop(channel, 0)
            turn = max(len(channels), self.usually_absent.get(channel, 0) + 1)
            if self.absent.get(channel, 0) >= MISSED_TURNS * turn:
                yield channel_trouble(channel, "it does not come, while others do", CHECK_THE_CHANNEL)

    def of_speed(self, measurement: Measurement, operation: Operation, weight: float) -> Iterator[Evidence]:
        """Without its speed a bearing's lines cannot be sought. An estimate may fail now and then."""
        if not (measurement.speed_doubt or self.speedless_weight):
            return
        if any(reading.turning is not False for reading in operation.sound):
            step = weight if measurement.speed_doubt else -weight
            self.speedless_weight = min(max(self.speedless_weight + step, 0.0), SPEEDLESS_WEIGHT)
        if self.speedless_weight:
            worst = Level.WATCH if measurement.rpm else Level.WARNING
            level = (
                worst
                if self.speedless_weight == SPEEDLESS_WEIGHT and measurement.speed_doubt
                else Level.HEALTHY
            )
            reason = f"its speed cannot be found, so a fault's lines may be missed: {measurement.speed_doubt}"
            yield Evidence("sensor", level, reason, subject="speed", action=GIVE_THE_SPEED)

    def of_tags(self, measurement: Measurement, operation: Operation, weight: float) -> Iterator[Evidence]:
        for name, why in measurement.context_troubles.items():
            yield Evidence("tag", Level.WARNING, f"the tag {name} has no value: {why}", subject=name)
        self.doubted_weight = self.doubted_weight + max(weight, 1.0) if operation.doubts else 0.0
        level = Level.WARNING if self.doubted_weight >= DOUBTED_WEIGHT else Level.HEALTHY
        for name, why in operation.doubts.items():
            yield Evidence("tag", level, f"the tag {name} is left out: {why}", subject=name)


def of_signals(troubles: Mapping[str, Sensor], comparisons: Sequence[Comparison]) -> Iterator[Evidence]:
    """Channels that cannot be trusted, cannot be compared with their past, or seem to be on another scale."""
    for channel, trouble in troubles.items():
        yield channel_trouble(channel, *SENSOR_TROUBLES[trouble])
    for comparison in comparisons:
        channel = comparison.reading.name
        if why := LEAPT if comparison.baseline.is_from_a_leap else comparison.baseline.incomparable:
            yield channel_trouble(channel, why, CHECK_THEN_REBASELINE)
        for scale in SCALES:
            is_step = abs(comparison.first.over_usual - math.log(scale)) < SAME_SCALE
            if is_step and comparison.rises.get("kurtosis", 1.0) < IMPACTS.watch:
                words = (
                    f"its level is {scale} times what it was, with the same shape, as when a scale changes"
                )
                yield channel_trouble(channel, words, CHECK_THE_SCALE)
