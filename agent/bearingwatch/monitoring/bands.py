"""A user's bands as rows of the table of indicators, and every indicator as it is published."""

from collections.abc import Iterator
from functools import lru_cache

from bearingwatch.assets.bands import UserBand
from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.results import Reading
from bearingwatch.messages.payloads import BandReport
from bearingwatch.monitoring.comparison import Comparison, values_of
from bearingwatch.monitoring.departures import FOUND, Departure, in_order, over_limit
from bearingwatch.monitoring.indicators import LEVEL, SHAKING, USER_BAND, Indicator, Ladder

MEND_THE_BAND = "Change the band in the configuration, or give the source what it needs."


@lru_cache(maxsize=4096)
def row_of(band: UserBand) -> Indicator:
    """Its name holds its edges, so that a band that is edited is learned anew."""
    return Indicator(
        f"{USER_BAND}{band.name} {band.of} {band.hz} {band.orders}",
        band.unit,
        f"the band {band.name}",
        lambda reading: reading.user_bands.get(band.name),
        "bearing" if band.of == "envelope" else "machine",
        Ladder() if any(band.limits) else SHAKING,
        subject="" if band.of == "envelope" else band.name,
    )


def all_values(reading: Reading, bearing: Bearing) -> dict[Indicator, float]:
    """The built-in indicators that this reading gives, and then the bearing's bands."""
    values = values_of(reading)
    for band in bearing.bands:
        if band.name in reading.user_bands:
            values[row_of(band)] = reading.user_bands[band.name]
    return values


def band_departures(reading: Reading, bearing: Bearing) -> Iterator[Departure]:
    """The bands that are past their limits, and those that cannot be measured."""
    for band in bearing.bands:
        row = row_of(band)
        value = reading.user_bands.get(band.name)
        if value is None and reading.sensor == "ok":
            yield Departure(
                name=f"lack of {row.name}",
                channel=reading.name,
                trouble="sensor",
                size=FOUND,
                ladder=Ladder(1.0),
                reason=f"{row.words} cannot be measured: {_why_not(band, reading)}",
                subject=row.words,
                action=MEND_THE_BAND,
            )
        ladder = in_order(Ladder(), *band.limits)
        for departure in over_limit(row.words, reading.name, row.speaks_of, value, row.unit, ladder):
            departure.subject = row.subject
            yield departure


def band_reports(
    reading: Reading, bearing: Bearing, comparison: Comparison | None = None
) -> dict[str, BandReport]:
    """By name. The rows that are there only for others to be compared with are left out."""
    if reading.sensor not in ("ok", "clipping"):
        return {}
    values = comparison.values if comparison else all_values(reading, bearing)
    trends = comparison.trends if comparison else {}
    names = {row_of(band).name: band.name for band in bearing.bands}
    reports = {}
    for row, value in values.items():
        if row.words:
            unit = "mm/s" if row is LEVEL and reading.rms_g is None else row.unit
            rise = trends[row.name].rise if row.name in trends else None
            reports[names.get(row.name, row.name)] = BandReport(
                _rounded(value), unit, rise and _rounded(rise)
            )
    return reports


def _rounded(value: float) -> float:
    """More digits would be noise, in every message and every stored row."""
    return float(f"{value:.4g}")


def _why_not(band: UserBand, reading: Reading) -> str:
    if not reading.rate_hz:
        return "the source gives no waveform"
    if band.orders and not reading.line_heights and reading.shaft_line_height is None:
        return "it is in orders, and the speed is not known"
    return f"a snapshot of {reading.samples} samples at {reading.rate_hz:g} Hz does not reach it"
