"""The one list of the frequencies that a machine can make, as multiples of its first shaft's speed."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from bearingwatch.assets.geometry import Fault
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.assets.train import Planetary, TrainShaft, speed_ratios

# A `tooth` is the rate at which one bad tooth of a planetary stage strikes. In a gear it is the shaft's.
Kind = Literal["shaft", "mesh", "tooth", "vanes", "belt"]


class Frequency(NamedTuple):
    """One rate of a sound machine. It makes lines there, and at its harmonics."""

    name: str
    kind: Kind
    shaft: str  # that carries the part, or that it drives
    ratio: float
    sidebands: tuple[float, ...] = ()  # the ratios by which it is modulated


class FaultFrequency(NamedTuple):
    """The rate at which a flaw in one part of one bearing would strike, without slip."""

    bearing: Bearing
    fault: Fault
    ratio: float

    @property
    def name(self) -> str:
        return f"{self.bearing.name} {self.fault.replace('_', ' ')}"


@lru_cache(maxsize=256)
def machine_frequencies(train: tuple[TrainShaft, ...], *, is_fan: bool = False) -> tuple[Frequency, ...]:
    """Of `Machine.train`, shaft by shaft."""
    ratios = speed_ratios(train)
    return tuple(found for shaft in train for found in _of_shaft(shaft, ratios, is_fan=is_fan))


def frequencies_of(machine: Machine, *kinds: Kind) -> list[Frequency]:
    """Those of these kinds, or all."""
    every = machine_frequencies(machine.train, is_fan=machine.kind == "fan")
    return [frequency for frequency in every if not kinds or frequency.kind in kinds]


def fault_frequencies(machine: Machine) -> list[FaultFrequency]:
    """Of the bearings whose orders are known."""
    return [
        FaultFrequency(bearing, fault, order * bearing.shaft_ratio)
        for bearing in machine.bearings
        if bearing.orders
        for fault, order in bearing.orders.by_fault().items()
    ]


def _of_shaft(shaft: TrainShaft, ratios: dict[str, float], *, is_fan: bool) -> Iterator[Frequency]:
    own = ratios[shaft.name]
    driver = ratios[shaft.driven_by or shaft.name]

    def rate(what: str, kind: Kind, ratio: float, *sidebands: float) -> Frequency:
        name = f"{shaft.name} {what}" if len(ratios) > 1 else what
        return Frequency(name, kind, shaft.name, ratio, sidebands)

    yield rate("shaft", "shaft", own)
    if shaft.gear:
        yield rate("gear mesh", "mesh", shaft.gear.to_teeth * own, driver, own)
    if shaft.teeth:
        yield rate("gear mesh", "mesh", shaft.teeth * own, own)
    if shaft.vanes:
        yield rate("blade pass" if is_fan else "vane pass", "vanes", shaft.vanes * own)
    if shaft.belt and shaft.belt.length_mm:
        yield rate("belt", "belt", math.pi * shaft.belt.from_mm * driver / shaft.belt.length_mm)
    if stage := shaft.planetary:
        carrier = min(own, driver)
        yield rate("planetary mesh", "mesh", stage.ring * carrier, stage.planets * carrier, carrier)
        for wheel, strikes in _strikes_a_carrier_turn(stage).items():
            yield rate(f"{wheel} tooth", "tooth", strikes * carrier)


def _strikes_a_carrier_turn(stage: Planetary) -> dict[str, float]:
    """The ring's teeth all mesh once a turn. A tooth of the sun or the ring meets every planet."""
    planet_teeth = (stage.ring - stage.sun) / 2
    return {
        "sun": stage.planets * stage.ring / stage.sun,
        "planet": stage.ring / planet_teeth,
        "ring": stage.planets,
    }
