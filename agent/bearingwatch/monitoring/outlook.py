"""What the forecasts add to a damaged bearing's state, and when there can be none."""

import math
from collections.abc import Iterator, Mapping

from bearingwatch.assets.machine import Bearing
from bearingwatch.messages.advice import CAUSES
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.comparison import Comparison
from bearingwatch.monitoring.departures import ratios
from bearingwatch.monitoring.evidence import Evidence, Level
from bearingwatch.prognosis.method import Forecast

# From the kernel PCA and Weibull paper: see docs/explanation/methods.md.
RELIABILITY_LIMITS = {Level.CRITICAL: 0.50, Level.WARNING: 0.75, Level.WATCH: 0.90}


def reliability(forecasts: Mapping[str, Forecast]) -> float | None:
    for forecast in forecasts.values():
        if forecast.reliability is not None:
            return forecast.reliability
    return None


def outlook(forecast: Forecast, bearing: Bearing) -> Iterator[Evidence]:
    """A failure within the lead time, and a low reliability."""
    soon_s = forecast.remaining_s.p25 if forecast.remaining_s else None
    if bearing.lead_time_s and soon_s is not None and soon_s <= bearing.lead_time_s:
        yield Evidence("bearing", Level.WARNING, "the chance of failure within the lead time is over 1 in 4")
    for level, limit in RELIABILITY_LIMITS.items():
        if forecast.reliability is not None and forecast.reliability < limit:
            yield Evidence("bearing", level, f"reliability has fallen to {forecast.reliability:.2f}")
            break


def limit_rise(comparison: Comparison, rise: float, bearing: Bearing) -> float:
    """The rise at which this channel's level meets the user's critical limit, or else ours."""
    limits, level = bearing.limits, comparison.first.value
    is_velocity = comparison.baseline.unit == "mm/s"
    limit = limits.critical_mm_s if is_velocity else limits.critical_g
    if not limit:
        return ratios(limits).critical
    if not is_velocity:
        # The user's limit is of the whole RMS, with the tones that the level leaves out.
        tones = (comparison.reading.rms_g or level) ** 2 - level**2
        limit = math.sqrt(max(limit**2 - tones, level**2 / 4))
    return min(limit / level * rise, limits.critical_ratio or math.inf)


def why_no_forecast(seen: Assessed, *, was_masked: bool) -> str | None:
    """A rise that is not the bearing's says nothing of its life. Poor lubrication's does, if it is left."""
    if source := seen.drowned_by or (seen.departures and seen.shaken_by):
        return f"the vibration may come from {source}, so it says nothing of this bearing's life"
    if was_masked and not seen.shows_damage:
        return "the rise that it heard was another bearing's, so it says nothing of this one's life"
    if seen.masked_by and seen.masked_by != "lubrication":
        return f"{CAUSES[seen.masked_by][0]} explains the rise, so it says nothing of the bearing's life"
    return None
