"""The numbers that are trended on every channel. A new indicator is a new row.

docs/reference/states.md gives the source of each ladder.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, get_args

from bearingwatch.assets.geometry import Fault
from bearingwatch.measurement.results import Band, Cause, Reading, Tone
from bearingwatch.monitoring.evidence import Trouble

NEVER = math.inf
LEAD = 1.25  # 2 dB: the least by which one rise is said to outgrow another
TONE_SHARE = 1 / 3  # of the velocity, so a tenth of its power. A smaller tone does not shake the machine
USER_BAND = "band "  # heads the names of the rows that a configuration adds
USUAL_SLOPES = (1.2, 0.5)
HALVING_C = 15.0  # a grease's life halves with each, so heat is judged as a rise too


class Ladder(NamedTuple):
    """Where each level begins."""

    watch: float = NEVER
    warning: float = NEVER
    critical: float = NEVER


class Look(NamedTuple):
    """What a row may ask of one channel, to tell whether its rise means what it speaks of."""

    reading: Reading
    rises: Mapping[str, float]  # by indicator
    is_pump: bool
    cavitates: bool  # already

    def leads(self, name: str, other: str, by: float = LEAD) -> bool:
        return self.rises[name] >= by * self.rises.get(other, 1.0)

    @property
    def is_random(self) -> bool:
        return not self.reading.findings and self.rises.get("kurtosis", 1.0) < IMPACTS.warning


class Indicator(NamedTuple):
    """One row of the table."""

    name: str
    unit: str
    words: str
    read: Callable[[Reading], float | None]
    speaks_of: Trouble = "bearing"
    ladder: Ladder = Ladder()  # of rises. Without one, it is only there for others to be compared with
    applies: Callable[[Look], bool] = lambda _: True
    slopes: tuple[float, float] = USUAL_SLOPES  # a first guess, against ln(speed) and ln(load): see `normal`
    least: float = 0.0  # for its baseline, since a rise over next to nothing says nothing
    is_knocked: bool = False  # a lone knock can move it far
    settles_s: float = 0.0  # of running, in which it is learned and not judged
    subject: str = ""  # gives it an alarm of its own, which no other's stands for

    def logarithm(self, value: float) -> float:
        return value * math.log(2) / HALVING_C if self.unit == "°C" else math.log(max(value, 1e-9))


def level_of(reading: Reading) -> float:
    """What the bearing answers for: the RMS without other parts' tones and knocks, or else the velocity."""
    if reading.rms_g is None:
        return reading.velocity_mm_s or 0.0
    if reading.bearing_rms_g is None:
        return reading.rms_g
    return max(reading.bearing_rms_g, 0.05 * reading.rms_g)  # below this, what is left is their leakage


def kurtosis_of(reading: Reading) -> float | None:
    return None if reading.crackles else reading.bearing_kurtosis or reading.kurtosis


def in_words(fault: Fault | None) -> str:
    return (fault or "bearing").replace("_", "-")


DAMAGE = Ladder(1.4, 1.8, 5.0)
IMPACTS = Ladder(1.3, 1.5)
NOISE = Ladder(1.6, 2.5)
SHAKING = Ladder(2.5, 4.0)
SHAPE = (0.0, 0.0)  # a ratio within the signal, which speed and load leave alone


def _lines(fault: Fault) -> Indicator:
    return Indicator(
        fault,
        "times the floor",
        f"the height of the {in_words(fault)} lines",
        lambda reading: reading.line_heights.get(fault),
        ladder=Ladder(2.0),
        # A strong fault lifts the others' lines, and a knock the shaft's and all that lie near.
        applies=lambda look: all(look.leads(fault, other, 1) for other in (*FAULTS, "shaft_lines")),
        slopes=SHAPE,
        least=2.0,  # the tallest of a few bins of noise
    )


def _band(band: Band, words: str, cause: Trouble, applies: Callable[[Look], bool]) -> Indicator:
    return Indicator(f"{band}_band", "g", words, lambda r: r.bands_g.get(band), cause, NOISE, applies)


def _tone(tone: Tone, words: str, cause: Cause | None) -> Indicator:
    def applies(look: Look) -> bool:
        reading = look.reading
        is_large = reading.tones_mm_s[tone] >= TONE_SHARE * (reading.velocity_mm_s or 0.0)
        return is_large and (cause is None or cause in reading.patterns)

    return Indicator(
        tone,
        "mm/s",
        f"velocity at {words}",
        lambda reading: reading.tones_mm_s.get(tone),
        cause or "machine",
        SHAKING,
        applies,
        least=0.05,
    )


def _is_dry(look: Look) -> bool:
    """As a bearing runs in, its noise moves up the spectrum while its level falls. That is no dryness."""
    has_risen = look.rises.get("level", 1.0) >= LEAD
    return has_risen and look.is_random and look.leads("high_band", "middle_band", NOISE.watch)


def _cavitates(look: Look) -> bool:
    """Heavy cavitation crackles, so it need be random only as it begins."""
    begins = look.is_random and look.leads("middle_band", "low_band")
    is_dry = "high_band" in look.rises and _is_dry(look)
    return look.is_pump and not look.reading.findings and (look.cavitates or (begins and not is_dry))


FAULTS: tuple[Fault, ...] = get_args(Fault)
LEVEL = Indicator("level", "g", "vibration", level_of, ladder=DAMAGE)
INDICATORS: list[Indicator] = [
    LEVEL,
    Indicator(
        "peak",
        "g",
        "the peak",
        lambda reading: None if reading.crackles else reading.peak_g,
        ladder=Ladder(1.5, 2.0),
        applies=lambda look: look.leads("peak", "level") and look.leads("peak", "rms"),
        is_knocked=True,
    ),
    Indicator(
        "kurtosis",
        "",
        "the kurtosis",
        kurtosis_of,
        ladder=IMPACTS,
        slopes=SHAPE,
        least=3,
        is_knocked=True,
    ),
    *map(_lines, FAULTS),
    _band("high", "random noise above 5 kHz", "lubrication", _is_dry),
    _band("middle", "broad noise above 1 kHz", "cavitation", _cavitates),
    Indicator(
        "velocity",
        "mm/s",
        "velocity",
        lambda reading: None if reading.rms_g is None else reading.velocity_mm_s,
        "machine",
        SHAKING,
        applies=lambda look: look.leads("velocity", "level"),
        least=0.15,
    ),
    _tone("1x", "1x", "unbalance"),
    _tone("2x", "2x", "misalignment"),
    _tone("harmonics", "the higher and half orders", "looseness"),
    _tone("twice_supply", "twice the supply frequency", "electrical"),
    _tone("belt", "the belt's harmonics", "belt"),
    _tone("vane_pass", "vane pass", None),
    Indicator(
        "mesh",
        "g",
        "the gear's mesh, with its sidebands,",
        lambda reading: reading.mesh_g,
        "gear",
        SHAKING,
        applies=lambda look: look.leads("mesh", "level"),
    ),
    Indicator("rms", "g", "", lambda reading: reading.bearing_rms_g and reading.rms_g),
    Indicator("low_band", "g", "", lambda reading: reading.bands_g.get("low")),
    Indicator("shaft_lines", "times the floor", "", lambda reading: reading.shaft_line_height, slopes=SHAPE),
]

# It comes from a tag, so it is the one indicator of a channel of its own.
TEMPERATURE = Indicator(
    "temperature",
    "°C",
    "the temperature",
    lambda _: None,
    "temperature",
    Ladder(*(2 ** (excess_c / HALVING_C) for excess_c in (20, 30, 45))),
    slopes=(0.5, 0.5),
    settles_s=8 * 3600.0,  # monitoring may begin on a cold machine
)


def by_name() -> dict[str, Indicator]:
    return {row.name: row for row in (*INDICATORS, TEMPERATURE)}
