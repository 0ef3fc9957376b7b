"""What `check` prints of a plant that is too large to list."""

from collections.abc import Sequence

from bearingwatch.assets.machine import Machine
from bearingwatch.cli.views.channels import print_table


def print_plant(machines: Sequence[Machine]) -> None:
    """By area, with what is left for the agent to infer."""
    print(f"{len(machines)} machines with {sum(len(machine.bearings) for machine in machines)} bearings\n")
    areas: dict[str, list[Machine]] = {}
    for machine in machines:
        areas.setdefault(machine.area or "-", []).append(machine)
    headings = ["Area", "Machines", "Bearings", "Exact orders", "Estimated", "Unknown"]
    print_table([headings, *([area, *map(str, _counts(areas[area]))] for area in sorted(areas))])


def _counts(machines: Sequence[Machine]) -> tuple[int, ...]:
    bearings = [bearing for machine in machines for bearing in machine.bearings]
    exact = sum(bool(bearing.orders) for bearing in bearings)
    estimated = sum(bool(bearing.estimated_orders) for bearing in bearings)
    return len(machines), len(bearings), exact, estimated, len(bearings) - exact - estimated
