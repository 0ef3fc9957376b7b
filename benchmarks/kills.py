"""50 kills at random moments of a replay, with broker outages among them."""

import sys

from benchmarks.tools import service, verdict
from tests.support.kills import messages_after_kills


def main():
    with service() as (agent, broker):
        calm, killed = messages_after_kills(agent.folder, broker, kills=50, snapshots=3000)
    sys.exit(
        not verdict(
            f"{len(killed)} messages after 50 kills, {len(calm)} without, and the same", calm == killed
        )
    )


if __name__ == "__main__":
    main()
