"""Which trends of `bands` a bearing's page draws together."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bearingwatch.assets.machine import Bearing
from bearingwatch.messages.payloads import Health
from bearingwatch.monitoring.indicators import FAULTS, in_words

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
    unit: str
    labels: dict[str, str]  # of its lines, by their names in `bands`
    limits: Sequence[tuple[str, float | None]] = ()


_BUILT_IN = (
    Group("tones", "The machine's tones", "mm/s", _TONES),
    Group("mesh", "Gear mesh", "g", {"mesh": "Mesh"}),
    Group(
        "lines", "Fault lines", "times the floor", {fault: in_words(fault).capitalize() for fault in FAULTS}
    ),
)


def groups(bearing: Bearing) -> Iterator[Group]:
    for band in bearing.bands:
        limits = list(zip(("Watch", "Warning", "Critical"), band.limits, strict=True))
        yield Group(f"band-{band.name}", f"Band {band.name}", band.unit, {band.name: band.name}, limits)
    yield from _BUILT_IN


def highest(health: Health, name: str) -> float | None:
    """Among the bearing's channels."""
    return max(
        (channel.bands[name].value for channel in health.channels if name in channel.bands), default=None
    )
