"""What is near or past a ladder: an indicator's rise, or a value that is bad whatever the baseline."""

import math
from collections.abc import Iterator
from functools import lru_cache

from msgspec import Struct

from bearingwatch.assets.machine import Bearing, Limits
from bearingwatch.measurement.results import Finding, Reading
from bearingwatch.measurement.velocity import zone_in_words
from bearingwatch.monitoring.comparison import Comparison, Trend
from bearingwatch.monitoring.evidence import Level, Trouble
from bearingwatch.monitoring.indicators import (
    DAMAGE,
    FAULTS,
    HALVING_C,
    LEVEL,
    NEVER,
    TEMPERATURE,
    Ladder,
    Look,
    in_words,
    kurtosis_of,
)

HYSTERESIS = 0.9  # of a ladder's first rung: a standing alarm begins to clear only below it
ALONE = 2.5  # how much further an indicator that knocks move must rise, if no other agrees
AGREED_CRITICAL = 4.0  # 12 dB
URGENT_RISE = 2.5  # 8 dB, the change that ISO 2372 calls significant. No less is ever critical
KNOCK_PATIENCE = 2.0
NO_LIMITS = Ladder()
ANY_CLASS_MM_S = Ladder(7.1, 7.1, 11.0)  # zones C and D of ISO 20816-3's most lenient class
GREASE_C = Ladder(NEVER, 95.0, 110.0)  # common greases age quickly from here
HARD_IMPACTS = Ladder(10.0, 20.0)  # in kurtosis. Sound pumps and gearboxes have been seen at up to 8
SIGN_SIZES = Ladder(1.0, 1.6)  # ISO's zones are this far apart
FOUND = 1.3  # a finding is already beyond chance, so it counts as this far past its rung
DOMINANT_SHARE = 0.7  # of the velocity RMS, so half its power
LIKELY_CAUSES = ("1x, as with unbalance", "2x, as with misalignment", "3x, as with looseness")


class Departure(Struct, kw_only=True):
    """One number of one channel that is near or past its ladder."""

    name: str
    channel: str
    trouble: Trouble
    size: float  # on the ladder
    ladder: Ladder
    reason: str
    rise: float = 1.0  # where it is one
    alone: Ladder | None = None  # a higher one, for when no other departure agrees
    patience: float = 1.0  # how many times more readings it needs
    is_knocked: bool = False  # a lone knock can make it large, so its size does not shorten the wait
    of: str = ""  # the departure that it is another view of
    is_limit: bool = False  # the user's own, which nothing explains away
    subject: str = ""  # these two go into its evidence
    action: str = ""
    finding: Finding | None = None
    level: Level = Level.HEALTHY  # once it is confirmed
    is_likely: bool = False  # halfway there. That names the part of damage which another sign has confirmed

    @property
    def may_pass(self) -> bool:
        """Whether a passing lorry could cause it, so that readings seconds apart count for less."""
        return self.is_knocked or (self.rise > 1 and self.name not in FAULTS)

    def lift(self, least: Ladder) -> None:
        self.ladder = Ladder(*map(max, self.ladder, least))
        self.alone = self.alone and Ladder(*map(max, self.alone, least))


@lru_cache(maxsize=256)
def in_order(built_in: Ladder, watch: float | None, warning: float | None, critical: float | None) -> Ladder:
    """Each of the user's limits replaces its own rung. The others give way only to stay in order."""
    warning = warning or max(built_in.warning, watch or 0)
    critical = critical or max(built_in.critical, warning if warning < NEVER else watch or 0)
    return Ladder(min(watch or built_in.watch, warning, critical), min(warning, critical), critical)


def ratios(limits: Limits) -> Ladder:
    return in_order(DAMAGE, limits.watch_ratio, limits.warning_ratio, limits.critical_ratio)


def rises(comparison: Comparison, bearing: Bearing, *, is_pump: bool, cavitates: bool) -> Iterator[Departure]:
    """The indicators that have risen, and mean what they speak of."""
    for name, trend in comparison.trends.items():
        row = trend.row
        ladder = ratios(bearing.limits) if row is LEVEL else row.ladder
        if trend.rise is None or trend.rise < HYSTERESIS * ladder.watch:
            continue
        if row.applies(Look(comparison.reading, comparison.rises, is_pump, cavitates)):
            agreed, alone = _ladders(trend, ladder)
            yield Departure(
                name=name,
                channel=comparison.reading.name,
                trouble=row.speaks_of,
                size=trend.rise,
                ladder=agreed,
                alone=alone,
                reason=_rise_in_words(trend, trend.rise, comparison),
                rise=trend.rise,
                patience=max(trend.patience, KNOCK_PATIENCE if row.is_knocked else 1.0),
                is_knocked=row.is_knocked,
                subject=row.subject,
            )


def over_limits(reading: Reading, bearing: Bearing) -> Iterator[Departure]:
    """The user's limits, ISO's, and the signs of the machine's troubles."""
    limits = bearing.limits
    if limits.watch_g or limits.warning_g or limits.critical_g:
        own_g = in_order(NO_LIMITS, limits.watch_g, limits.warning_g, limits.critical_g)
        yield from over_limit("acceleration", reading.name, "bearing", reading.rms_g, "g", own_g)
    if limits.watch_mm_s or limits.warning_mm_s or limits.critical_mm_s:
        own_mm_s = in_order(NO_LIMITS, limits.watch_mm_s, limits.warning_mm_s, limits.critical_mm_s)
        yield from over_limit("velocity", reading.name, "bearing", reading.velocity_mm_s, "mm/s", own_mm_s)
    # A class is the user's own limit. The built-in ones must not rest on a guessed unit.
    has_limits = bearing.zone_limits_mm_s is not None or not reading.unit_is_assumed
    if reading.sensor == "ok" and has_limits and reading.velocity_mm_s:
        yield from _in_zone(reading, bearing)
    for sign in reading.signs:
        if sign.in_envelope or has_limits:
            yield Departure(
                name=f"sign of {sign.cause}",
                channel=reading.name,
                trouble=sign.cause,
                size=sign.size,
                ladder=SIGN_SIZES,
                reason=sign.words,
            )


def too_hot(temperature_c: float, limits: Limits) -> Iterator[Departure]:
    ladder = in_order(GREASE_C, limits.watch_c, limits.warning_c, limits.critical_c)
    for departure in over_limit(
        "the temperature", TEMPERATURE.name, "temperature", temperature_c, "°C", ladder
    ):
        departure.size = math.exp(TEMPERATURE.logarithm(temperature_c))
        departure.ladder = Ladder(*(math.exp(TEMPERATURE.logarithm(min(limit, 1e4))) for limit in ladder))
        yield departure


def impacts(reading: Reading) -> Iterator[Departure]:
    """What no sound bearing shows, so that one which is damaged from the start is not learned as normal."""
    kurtosis = kurtosis_of(reading) or 0.0
    if kurtosis >= HYSTERESIS * HARD_IMPACTS.watch and reading.sensor == "ok":
        yield Departure(
            name="hard impacts",
            channel=reading.name,
            trouble="bearing",
            size=kurtosis,
            ladder=HARD_IMPACTS,
            reason=f"there are hard impacts, with a kurtosis of {kurtosis:.0f}",
            is_knocked=True,
        )
    for finding in reading.findings:
        reason = f"{in_words(finding.fault)} lines stand out at order {finding.order:.2f}"
        if not finding.fault:
            reason = f"bearing damage, part unclear: impacts repeat at order {finding.order:.2f}"
        elif finding.inferred:
            reason += ", as inferred from their pattern"
        for rival in finding.rivals:
            reason += f", and may as well be {in_words(rival.fault)} damage of {rival.bearing}"
        yield Departure(
            name=f"found {finding.fault if finding.fault and not finding.inferred else 'lines'}",
            channel=reading.name,
            trouble="bearing",
            size=FOUND,
            ladder=Ladder(1.0),
            reason=reason,
            finding=finding,
        )


def shaft_cause(reading: Reading) -> str:
    for harmonic_mm_s, cause in zip(reading.shaft_harmonics_mm_s, LIKELY_CAUSES, strict=False):
        if harmonic_mm_s > DOMINANT_SHARE * (reading.velocity_mm_s or 0.0):
            return f"; most of it is at {cause}"
    return ""


def _ladders(trend: Trend, ladder: Ladder) -> tuple[Ladder, Ladder]:
    """For when another departure agrees, and for when none does."""
    watch, warning, critical = ladder
    if trend.row.is_knocked:
        return ladder, Ladder(watch, ALONE * warning)
    agreed = critical
    if trend.row is LEVEL and critical <= DAMAGE.critical:
        # A wide healthy range must not put the end out of reach, so this rung counts from the median.
        critical = min(critical, max(DAMAGE.critical / trend.headroom, URGENT_RISE, warning))
        agreed = min(critical, max(AGREED_CRITICAL, warning))
    return Ladder(watch, warning, agreed), Ladder(
        *(trend.leeway * rung for rung in (watch, warning, critical))
    )


def _rise_in_words(trend: Trend, rise: float, comparison: Comparison) -> str:
    if trend.row is TEMPERATURE:
        excess_c = HALVING_C * math.log2(rise)
        return f"the temperature is {trend.value:.0f} °C, {excess_c:.0f} more than at this load and speed"
    words = "velocity" if trend.row is LEVEL and comparison.baseline.unit == "mm/s" else trend.row.words
    return f"{words} is {rise:.1f} times its baseline"


def over_limit(
    words: str, channel: str, trouble: Trouble, value: float | None, unit: str, ladder: Ladder
) -> Iterator[Departure]:
    if value and value >= HYSTERESIS * ladder.watch:
        limit = max((limit for limit in ladder if limit <= value), default=ladder.watch)
        reason = f"{words} is {value:.3g} {unit}, against a limit of {limit:g} {unit}"
        yield Departure(
            name=f"limit of {words}",
            channel=channel,
            trouble=trouble,
            size=value,
            ladder=ladder,
            reason=reason,
            is_limit=True,
        )


def _in_zone(reading: Reading, bearing: Bearing) -> Iterator[Departure]:
    limits = bearing.zone_limits_mm_s
    ladder = Ladder(limits[1], *limits[1:]) if limits else ANY_CLASS_MM_S
    velocity_mm_s = reading.velocity_mm_s or 0.0
    if velocity_mm_s >= HYSTERESIS * ladder.warning:
        reason = zone_in_words(velocity_mm_s, ladder.warning, ladder.critical, has_class=bool(limits))
        yield Departure(
            name="zone",
            channel=reading.name,
            trouble="iso",
            size=velocity_mm_s,
            ladder=ladder,
            reason=reason + shaft_cause(reading),
        )
