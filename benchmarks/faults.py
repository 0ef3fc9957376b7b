"""A long schedule of faults and kills must lose and repeat nothing, and never be blind without an alert.

python -m benchmarks.faults [FAULTS [SEED]]
"""

import sys
from collections import Counter

from benchmarks.tools import service, verdict
from tests.support.faults import Plant


def main(count=1000, seed=0):
    with service() as (agent, broker), Plant(agent, broker, seed) as plant:
        faults = plant.schedule(count)
        print(dict(Counter(faults)), flush=True)
        lost, repeated = plant.run(faults)
    sent = f"{sum(plant.snapshots.values())} snapshots, {plant.notifications} notifications to each of three"
    line = f"{count} faults, {sent}: {lost} lost, {repeated} repeated"
    sys.exit(not verdict(line, lost == repeated == 0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
