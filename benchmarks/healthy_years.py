"""100 healthy bearing-years of hourly levels, with changing load and speed, and rests."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby

import numpy as np

from bearingwatch.assets.machine import Bearing
from bearingwatch.measurement.results import Measurement, Reading
from bearingwatch.monitoring.bearing import BearingMonitor
from benchmarks.tools import verdict

MACHINES = 50
HOURS = 2 * 8760


def measurements(seed):
    """Each machine has its own laws, scatter and resonance. Half have a drive, and a third no load tag."""
    rng = np.random.default_rng(seed)
    has_drive = seed % 2
    has_load_tag = seed % 3
    by_speed = rng.uniform(0.8, 2)
    by_load = rng.uniform(0.2, 0.8)
    scatter = rng.uniform(0.03, 0.08)
    resonance = rng.uniform(0.6, 0.95)
    for hour in range(HOURS):
        if hour == 0 or rng.random() < 1 / 6:
            runs = rng.random() > 0.2
            speed = rng.uniform(0.5, 1) if has_drive else 1.0
            load = rng.uniform(0.3, 1)
        season = 1 + 0.05 * np.sin(2 * np.pi * hour / 8760)
        ringing = 1 + 0.4 * np.exp(-(((speed - resonance) / 0.05) ** 2))
        level_g = 0.3 * speed**by_speed * load**by_load * ringing * season if runs else 0.003
        yield Measurement(
            time_s=3600.0 * hour,
            elapsed_s=3600.0,
            readings=(Reading(name="1", rms_g=float(level_g * rng.lognormal(0, scatter))),),
            rpm=1480.0 * speed * runs if has_drive else 1480.0,
            speed_is_measured=bool(has_drive),
            context={"load": 100.0 * load * runs} if has_load_tag else {},
        )


def episodes(seed):
    monitor = BearingMonitor(Bearing(), methods=())
    standings = [state for state, _ in groupby(monitor.update(m).health.standing for m in measurements(seed))]
    return standings.count("watch"), standings.count("warning") + standings.count("critical")


def main():
    with ProcessPoolExecutor() as pool:
        watches, warnings = np.array(list(pool.map(episodes, range(MACHINES)))).T
    line = f"{MACHINES * HOURS / 8760:.0f} bearing-years: {warnings.sum()} warnings, {watches.sum()} watches"
    sys.exit(not verdict(line, warnings.sum() == 0))


if __name__ == "__main__":
    main()
