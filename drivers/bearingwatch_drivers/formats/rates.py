"""Weighing what a file says of its sample rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.recording import rate_from_step

AGREEMENT = 0.002  # rates that differ by a smaller share name the same fault lines

# The rates of delta-sigma converters, whose steps have no short decimal form.
_CONVERTER_RATES_HZ = (
    *(base / 2**halvings for base in (204_800, 192_000, 176_400, 131_072) for halvings in range(8)),
    *(51_200 / divisor for divisor in (3, 5, 10, 20, 25)),
)


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One source's word on the sample rate."""

    rate_hz: float
    source: str  # for a message: "the time column 't'"
    doubt: float = 0.0  # as a share of the rate
    is_unlabelled: bool = False  # a frequency that may be of something else


def disagree(one_hz: float, other_hz: float, doubt: float = 0.0) -> bool:
    return abs(one_hz / other_hz - 1) > AGREEMENT + doubt


def claim_of_step(step: float, written: str, source: str, unit_s: float = 1.0) -> Claim | None:
    """From the time between samples. Written as 0.000039, that is only known to half a microsecond."""
    rate_hz = rate_from_step(step * unit_s)
    if not rate_hz:
        return None
    decimals = re.fullmatch(r"0?[.,](\d{5,})", written.strip())
    doubt = 0.5 * 10.0 ** -len(decimals[1]) / step if decimals else 0.0
    return Claim(rate_hz=rate_hz, source=source, doubt=doubt)


def claim_of_clock(step_s: float, doubt: float, source: str) -> Claim:
    """The roundest rate that a column of times allows."""
    nearest = (round(1 / step_s, digits) for digits in (-1, 0, 1, 2, 3))
    rate_hz = next((hz for hz in nearest if abs(hz * step_s - 1) <= doubt), 1 / step_s)
    return Claim(rate_hz=rate_hz, source=source, doubt=doubt)


def weigh(measured: Claim | None, stated: Sequence[Claim], notes: list[str]) -> float | None:
    """The rate to take. A sound time column outranks what is stated, and the first statement the rest.

    Of two that agree, the more exact counts. Any that disagrees is noted.
    """
    claims = [measured, *(claim for claim in stated if not claim.is_unlabelled)] if measured else stated
    for claim in claims:
        explain("rate", f"{claim.source} gives {claim.rate_hz:.7g} Hz")
    if not claims:
        return None
    lead = claims[0]
    agreeing = [c for c in claims if not disagree(c.rate_hz, lead.rate_hz, c.doubt + lead.doubt)]
    best = min(agreeing, key=lambda claim: claim.doubt)
    rate_hz = best.rate_hz if best is measured else _unrounded_hz(best, notes)
    explain("rate", f"taking {rate_hz:.7g} Hz, from {best.source}")
    if best.is_unlabelled:
        notes.append(f"taking the {rate_hz:g} Hz in a title as the sample rate; see --rate")
    notes += [
        f"the rates disagree: {claim.source} gives {claim.rate_hz:g} Hz, and {best.source} {rate_hz:g} Hz; "
        f"taking {rate_hz:g} Hz; see --rate"
        for claim in claims
        if claim not in agreeing
    ]
    return rate_hz


def _unrounded_hz(claim: Claim, notes: list[str]) -> float:
    """The rate that a rounded step most likely stands for."""
    if claim.doubt < AGREEMENT:
        return claim.rate_hz
    fitting = [hz for hz in _CONVERTER_RATES_HZ if abs(claim.rate_hz / hz - 1) <= claim.doubt]
    is_round = claim.rate_hz == float(f"{claim.rate_hz:.3g}")
    rate_hz = fitting[0] if len(fitting) == 1 and not is_round else claim.rate_hz
    if fitting or not is_round:
        notes.append(
            f"{claim.source} may be rounded, and gives the rate only to {claim.doubt:.1%}: "
            f"taking {rate_hz:g} Hz; see --rate"
        )
    return rate_hz
