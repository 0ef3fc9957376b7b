"""A collector's folder."""

from datetime import date, timedelta

import numpy as np

from bearingwatch_drivers.sources.simulator import Rig

RATE_HZ = 12800


def visit_day(visit, first=date(2025, 1, 14)):
    return first + timedelta(days=30 * visit)


def write_visits(folder, point, visits, damaged_from=None, **dating):
    """A file for each visit, with an outer race that rings loudly from one of them on."""
    folder.mkdir(exist_ok=True)
    for visit in visits:
        fault = "outer_race" if damaged_from is not None and visit >= damaged_from else None
        rig = Rig(seed=sum(point.encode()), fault=fault, impact_g=6)
        samples_g = rig.acceleration_g(100 * visit, RATE_HZ // 2, RATE_HZ, [0])[0]
        table = np.column_stack([np.arange(len(samples_g)) / RATE_HZ, samples_g])
        path = folder / f"{point}_{visit_day(visit, **dating)}.csv"
        np.savetxt(path, table, "%.7f", ",", header="time (s),accel (g)", comments="")
    return folder
