"""Which trends of `bands` a bearing's page draws together."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch.assets.machine import Bearing
from bearingwatch.messages.payloads import Health
from bearingwatch.monitoring.indicators import FAULTS

Figure = Literal["value", "rise"]

LATELY = 3  # readings
_TONES = {
    "1x": "1×",
    "2x": "2×",
    "harmonics": "Higher orders",
    "vane_pass": "Vane pass",
    "twice_supply": "Twice the supply",
    "belt": "Belt",
}


class Group(NamedTuple):
    """One chart."""

    name: str
    title: str
    quantity: str
    unit: str
    labels: dict[str, str]  # of its lines, by their names in `bands`
    limits: Sequence[tuple[str, float | None]] = ()

    def trends(self, healths: Sequence[Health]) -> dict[str, NDArray[np.float64]]:
        """By label. A lone band has a line for each channel, and each of several has one for its highest."""
        found = {}
        for name, label in self.labels.items():
            leading = leading_channel(healths, name, by="value")
            for channel in _channels(healths, name) if leading and len(self.labels) == 1 else [leading]:
                found[f"{label}, channel {channel}" if channel else label] = band_series(
                    healths, channel, name
                )
        return found


_BUILT_IN = (
    Group("tones", "The machine's tones", "RMS velocity", "mm/s", _TONES),
    Group("mesh", "Gear mesh", "RMS acceleration", "g", {"mesh": "Mesh"}),
    Group(
        "lines",
        "Fault lines",
        "Height",
        "× the floor",
        {fault: fault.replace("_", " ").capitalize() for fault in FAULTS},
    ),
)


def groups(bearing: Bearing) -> Iterator[Group]:
    for band in bearing.bands:
        limits = list(zip(("Watch", "Warning", "Critical"), band.limits, strict=True))
        yield Group(
            f"band-{band.name}",
            f"Band {band.name}",
            f"RMS {band.of}",
            band.unit,
            {band.name: band.name},
            limits,
        )
    yield from _BUILT_IN


def leading_channel(healths: Sequence[Health], name: str, *, by: Figure) -> str | None:
    """Where the band has lately been highest, or has risen most. None if there is no choice."""
    channels = _channels(healths, name)

    def lately(channel: str) -> float:
        series = band_series(healths, channel, name, by)
        known = series[np.isfinite(series)][-LATELY:]
        return float(np.median(known)) if known.size else 0.0

    return max(channels, key=lately) if len(channels) > 1 else None


def _channels(healths: Sequence[Health], name: str) -> list[str]:
    return list(dict.fromkeys(c.name for health in healths for c in health.channels if name in c.bands))


def band_series(
    healths: Sequence[Health], channel: str | None, name: str, figure: Figure = "value"
) -> NDArray[np.float64]:
    """Of one channel, or of the only one that has the band. A gap is NaN."""
    found = (
        next((c.bands[name] for c in health.channels if name in c.bands and channel in (None, c.name)), None)
        for health in healths
    )
    return np.array([band and getattr(band, figure) for band in found], float)
