"""Step 1, admit: numbers that cannot be so are set aside, and named."""

from msgspec.structs import replace

from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.monitoring.indicators import level_of

LARGEST = 1e12  # of any tag or level, in any unit
POSSIBLE = {"rpm": (0.0, 1e6), "temperature_c": (-100.0, 1000.0)}
LONGEST_STEP_S = 100 * 365.25 * 86400


def admit(measurement: Measurement) -> Measurement:
    """The same, with each impossible tag among the troubled ones, and each such level a dropout."""
    tags = measurement.context if measurement.rpm is None else measurement.context | {"rpm": measurement.rpm}
    wild = {name: f"{value:g} cannot be right" for name, value in tags.items() if not _can_be(name, value)}
    steps_s = (measurement.elapsed_s, measurement.running_s or 0.0)
    if not wild and all(map(_is_possible, measurement.readings)) and steps_s == tuple(map(_step_s, steps_s)):
        return measurement
    return replace(
        measurement,
        elapsed_s=_step_s(measurement.elapsed_s),
        running_s=measurement.running_s and _step_s(measurement.running_s),
        readings=tuple(
            r if _is_possible(r) else Reading(name=r.name, sensor="dropout") for r in measurement.readings
        ),
        rpm=None if "rpm" in wild else measurement.rpm,
        speed_is_measured=measurement.speed_is_measured and "rpm" not in wild,
        context={name: value for name, value in measurement.context.items() if name not in wild},
        context_troubles=measurement.context_troubles | wild,
    )


def _can_be(tag: str, value: float) -> bool:
    lowest, highest = POSSIBLE.get(tag, (-LARGEST, LARGEST))
    return lowest <= value <= highest


def _is_possible(reading: Reading) -> bool:
    values = (level_of(reading), reading.peak_g, reading.kurtosis, reading.velocity_mm_s)
    return all(0 <= value < LARGEST for value in values if value)


def _step_s(step_s: float) -> float:
    return min(step_s, LONGEST_STEP_S) if step_s > 0 else 0.0
