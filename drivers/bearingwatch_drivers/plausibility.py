"""Which numbers a machine can give. Devices write 9999, 1e20 or the largest float32 for "no value"."""

from collections.abc import Collection
from dataclasses import replace

from bearingwatch_drivers.context.values import USUAL_RANGES, BadValue, Range, checked
from bearingwatch_drivers.formats.trend import IMPOSSIBLE_LEVEL
from bearingwatch_drivers.snapshot import Levels, Snapshot, Waveform

EARLIEST_S = 0.0  # 1970
LATEST_S = 2e11  # the year 8307, which leaves a calendar room for a forecast
RATES_HZ = Range(1.0, 1e8)
STEPS_S = Range(0.0, 100 * 366 * 86400.0)
_LEVELS = {
    "rms_g": IMPOSSIBLE_LEVEL,
    "velocity_mm_s": IMPOSSIBLE_LEVEL,
    "peak_g": 10 * IMPOSSIBLE_LEVEL,
    "kurtosis": 1e7,  # which is at most the number of samples
}
_SMALLEST_UNIT = 1e-6  # of one that is only assumed, as µg to g


def without_impossible(snapshot: Snapshot, ranged_tags: Collection[str] = ()) -> tuple[Snapshot, list[str]]:
    """The snapshot without the values that cannot be true, and what each was.

    A tag that loses its value gets a trouble in its place. The `ranged_tags` have been checked already.
    """
    refused: list[str] = []
    channels = {name: _channel(name, channel, refused) for name, channel in snapshot.channels.items()}
    tags = {}
    troubles = {}
    for name, value in snapshot.context.items():
        try:
            tags[name] = value if name in ranged_tags else checked(name, value)
        except BadValue as error:
            troubles[name] = str(error)
            refused.append(f"the tag {name}: {error}")
    rpm = _within("the speed", snapshot.rpm, USUAL_RANGES["rpm"], refused)
    rpm = rpm and checked("rpm", rpm)
    elapsed_s = _within("the time since the last reading", snapshot.elapsed_s, STEPS_S, refused)
    running_s = _within("the running time", snapshot.running_s, STEPS_S, refused)
    if not refused and (tags, rpm) == (snapshot.context, snapshot.rpm):
        return snapshot, refused
    return replace(
        snapshot,
        channels={name: channel for name, channel in channels.items() if channel},
        context=tags,
        context_troubles={**snapshot.context_troubles, **troubles},
        rpm=rpm,
        elapsed_s=elapsed_s or 0.0,
        running_s=running_s,
    ), refused


def _channel(name: str, channel: Waveform | Levels, refused: list[str]) -> Waveform | Levels | None:
    """A waveform's samples are left to the sensor checks, which can say what is wrong with them."""
    if isinstance(channel, Waveform):
        return channel if _within(f"the rate of {name}", channel.rate_hz, RATES_HZ, refused) else None
    scale = _SMALLEST_UNIT if channel.unit_is_assumed else 1.0
    wrong = {
        key: value
        for key, most in _LEVELS.items()
        if (value := getattr(channel, key)) is not None and not 0 <= value * scale < most
    }
    if not wrong:
        return channel
    refused += [f"the {key} of {name}: no machine gives {value:g}" for key, value in wrong.items()]
    channel = replace(channel, **dict.fromkeys(wrong))  # type: ignore[arg-type]
    return None if channel.rms_g is None and channel.velocity_mm_s is None else channel


def _within(what: str, value: float | None, valid: Range, refused: list[str]) -> float | None:
    if value is None or valid.low <= value <= valid.high:
        return value
    refused.append(f"{what}: {value:g} cannot be true")
    return None
