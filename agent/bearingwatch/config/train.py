"""A machine's `[[machine.shaft]]` tables, checked and put in driving order."""

from graphlib import CycleError, TopologicalSorter

from bearingwatch.assets.train import TrainShaft, speed_ratios
from bearingwatch.config.document import Document, Place
from bearingwatch.config.explain import suggest
from bearingwatch.config.tables import BearingTable, MachineTable

_WIDEST_RATIO = 1e6


def load_shafts(document: Document, place: Place, machine: MachineTable) -> tuple[TrainShaft, ...]:
    """Of the machine that stands at `place`, each after its driver."""
    by_name = {shaft.name: shaft for shaft in machine.shaft}
    for index, shaft in enumerate(machine.shaft):
        at = (*place, "shaft", index)
        if index == 0 and shaft.driven_by is not None:
            raise document.error(at, "the first shaft has the machine's speed: put its driver above it")
        if index and shaft.driven_by is None:
            raise document.error(at, "nothing drives this shaft: add driven_by, and its gear, belt or ratio")
        if index and shaft.driven_by not in by_name:
            problem = f"there is no shaft {shaft.driven_by!r}: {suggest(shaft.driven_by, by_name)}"
            raise document.error((*at, "driven_by"), problem)
    drivers = {name: [shaft.driven_by] if shaft.driven_by else [] for name, shaft in by_name.items()}
    try:
        shafts = tuple(by_name[name] for name in TopologicalSorter(drivers).static_order())
    except CycleError as error:
        problem = f"these shafts drive each other ({', '.join(error.args[1][1:])}): lead one to the first"
        raise document.error((*place, "shaft"), problem) from None
    if not all(1 / _WIDEST_RATIO <= ratio <= _WIDEST_RATIO for ratio in speed_ratios(shafts).values()):
        raise document.error((*place, "shaft"), "its shafts' speeds lie over a millionfold apart: check them")
    return shafts


def shaft_ratio(bearing: BearingTable, shafts: tuple[TrainShaft, ...]) -> float:
    """The bearing's speed over the first shaft's."""
    ratios = speed_ratios(shafts)
    if bearing.shaft in ratios:
        return ratios[bearing.shaft]
    if bearing.shaft is not None:
        cure = suggest(bearing.shaft, ratios) if ratios else "describe it in a [[machine.shaft]]"
        raise ValueError(f"there is no shaft {bearing.shaft!r}: {cure}")
    if len(shafts) > 1 and bearing.shaft_ratio is None:
        raise ValueError(f"the key 'shaft' is missing: add it, as one of {', '.join(ratios)}")
    return bearing.shaft_ratio or 1.0
