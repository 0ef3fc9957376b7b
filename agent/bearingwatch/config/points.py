"""Bearings that have files of their own in a collector's folder."""

from msgspec.structs import replace

from bearingwatch.config.document import Document, Place
from bearingwatch.config.tables import BearingTable, MachineTable
from bearingwatch_drivers.protocols import SourceSettings
from bearingwatch_drivers.settings import Channel
from bearingwatch_drivers.sources.replay import ReplaySettings
from bearingwatch_drivers.sources.replay.route import input_at


def with_points(
    document: Document, place: Place, machine: MachineTable, source: SourceSettings
) -> tuple[MachineTable, tuple[str, ...]]:
    """The machine with each bearing's inputs tied to its `files`, and those patterns."""
    if not any(bearing.files for bearing in machine.bearing):
        return machine, ()
    bearings = []
    for index, bearing in enumerate(machine.bearing):
        with document.blaming(*place, "bearing", index, "files"):
            if not isinstance(source, ReplaySettings):
                raise ValueError("only a replay source has files: remove it")
            bearings.append(_at_its_point(bearing, machine.name))
    points = dict.fromkeys(bearing.files for bearing in bearings if bearing.files)
    return replace(machine, bearing=tuple(bearings)), tuple(points)


def channel_at(files: str, channel: Channel) -> Channel:
    return replace(channel, input=input_at(files, channel.input), name=channel.label)


def _at_its_point(bearing: BearingTable, machine: str) -> BearingTable:
    if not bearing.files:
        raise ValueError("the machine's other bearings have `files`: give this one its own too")
    if "/" in bearing.files or "\\" in bearing.files:
        raise ValueError("`files` is for names within the folder: put the folder in `path`")
    files = bearing.files.replace("{machine}", machine).replace("{bearing}", bearing.name)
    return replace(bearing, files=files, channels=tuple(channel_at(files, c) for c in bearing.channels))
