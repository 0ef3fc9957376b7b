"""A machine's shafts, and the gears and belts that tie their speeds together."""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta

from bearingwatch_drivers.settings import Settings

Poles = Annotated[int, Meta(ge=2, le=200, multiple_of=2)]
Vanes = Annotated[int, Meta(ge=1, le=200)]
Teeth = Annotated[int, Meta(ge=3, le=2000)]
Millimetres = Annotated[float, Meta(ge=1, le=1e6)]
_LINKS = ("gear", "belt", "planetary", "ratio")


class Gear(Settings, frozen=True, kw_only=True):
    """Two wheels in mesh: the driving one, and the one on this shaft."""

    from_teeth: Annotated[int, Meta(ge=1, le=2000)]  # a worm counts its starts
    to_teeth: Teeth

    @property
    def ratio(self) -> float:
        return self.from_teeth / self.to_teeth


class Belt(Settings, frozen=True, kw_only=True):
    """The pitch diameters of the driving pulley and of the one on this shaft, and the belt's pitch length."""

    from_mm: Millimetres
    to_mm: Millimetres
    length_mm: Millimetres | None = None

    def __post_init__(self) -> None:
        if self.length_mm and self.length_mm < 3 * max(self.from_mm, self.to_mm):
            raise ValueError("length_mm is too short to go round the pulleys: give all three in mm")

    @property
    def ratio(self) -> float:
        return self.from_mm / self.to_mm


class Planetary(Settings, frozen=True, kw_only=True):
    """A planetary stage whose ring stands still. `sun` and `ring` count teeth, and `planets` wheels."""

    sun: Teeth
    ring: Teeth
    planets: Annotated[int, Meta(ge=1, le=12)]
    input: Literal["sun", "carrier"] = "sun"  # the carrier drives in a wind turbine

    def __post_init__(self) -> None:
        if self.ring <= self.sun:
            raise ValueError("the ring has more teeth than the sun: swap them")

    @property
    def ratio(self) -> float:
        carrier_over_sun = self.sun / (self.sun + self.ring)
        return carrier_over_sun if self.input == "sun" else 1 / carrier_over_sun


class TrainShaft(Settings, frozen=True, kw_only=True):
    """`[[machine.shaft]]`: one shaft, what drives it, and what it carries."""

    name: str
    driven_by: str | None = None
    gear: Gear | None = None
    belt: Belt | None = None
    planetary: Planetary | None = None
    ratio: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None  # its speed over its driver's
    poles: Poles | None = None
    vanes: Vanes | None = None
    teeth: Teeth | None = None  # of a wheel whose mate is not described

    def __post_init__(self) -> None:
        if len(links := [key for key in _LINKS if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(links)} each say how it is driven: keep one")
        if links and self.driven_by is None:
            raise ValueError(f"its {links[0]} has no driver: name that shaft in driven_by")

    @property
    def over_driver(self) -> float:
        """Its speed over its driver's. With no gear, belt or ratio, the two are coupled."""
        link = self.gear or self.belt or self.planetary
        return link.ratio if link else self.ratio or 1.0


def speed_ratios(train: Sequence[TrainShaft]) -> dict[str, float]:
    """Each shaft's speed over the first one's, by name. A driver stands before the shafts that it drives."""
    ratios: dict[str, float] = {}
    for shaft in train:
        ratios[shaft.name] = ratios[shaft.driven_by] * shaft.over_driver if shaft.driven_by else 1.0
    return ratios
