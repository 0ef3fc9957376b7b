"""A band of frequencies that a user wants trended."""

from typing import Annotated, Literal

from msgspec import Meta

from bearingwatch_drivers.settings import Positive, Settings

Edge = Annotated[float, Meta(ge=0, le=1e7)]


class UserBand(Settings, frozen=True, kw_only=True):
    """`[[machine.bearing.band]]`. Its limits are RMS in its unit. With none, it is judged by its rise."""

    name: str
    hz: tuple[Edge, Edge] | None = None
    orders: tuple[Edge, Edge] | None = None  # of its bearing's shaft
    of: Literal["velocity", "acceleration", "envelope"] = "velocity"
    watch: Positive | None = None
    warning: Positive | None = None
    critical: Positive | None = None

    def __post_init__(self) -> None:
        if (self.hz is None) == (self.orders is None):
            raise ValueError("give the band either as hz = [100, 140] or as orders = [8.8, 9.2]")
        low, high = self.hz or self.orders or (0, 0)
        if not low < high:
            raise ValueError("give the band's lower edge and then its higher")
        given = [limit for limit in self.limits if limit]
        if given != sorted(given):
            raise ValueError("its limits must rise from watch to critical")

    @property
    def unit(self) -> str:
        return "mm/s" if self.of == "velocity" else "g"

    @property
    def limits(self) -> tuple[float | None, float | None, float | None]:
        return self.watch, self.warning, self.critical

    def edges_hz(self, shaft_hz: float | None) -> tuple[float, float] | None:
        if self.orders and shaft_hz:
            return self.orders[0] * shaft_hz, self.orders[1] * shaft_hz
        return self.hz
