"""A configuration with its `machine_tables` and `[defaults]` written out as machines."""

from dataclasses import dataclass
from typing import Any, Self

from bearingwatch.config.document import Document, Place
from bearingwatch.config.explain import convert
from bearingwatch.config.sheet import Described, read_machines
from bearingwatch.config.tables import PlantKeys
from bearingwatch_drivers.errors import InputError

Keys = dict[str, Any]

# Each says the same thing in another way, so a machine that gives one takes none from the defaults.
_ALTERNATIVES = (
    {"iso_class", "iso_limits_mm_s"},
    {"geometry", "orders", "part"},
    {"installed", "running_hours"},
    {"shaft", "shaft_ratio"},
)
_MERGED = ("source", "speed", "limits")  # key by key, unless they are of another type


@dataclass(frozen=True)
class Plant(Document):
    """Its errors point to where a key was written: a sheet's cell, the defaults, or the machine's table."""

    written: Document
    machines: list[Described]

    @classmethod
    def of(cls, written: Document) -> Self:
        own = {key: value for key, value in written.content.items() if key in PlantKeys.__struct_fields__}
        plant = convert(written, (), own, PlantKeys)
        if not isinstance(plant.defaults.get("bearing", {}), dict):
            raise written.error(
                ("defaults", "bearing"), "head the bearings' defaults with [defaults.bearing]"
            )
        machines = [Described(keys) for keys in plant.machine]
        machines += [machine for path in plant.machine_tables for machine in read_machines(path)]
        tables = [_completed(machine, plant.defaults) for machine in machines]
        return cls(written.path, written.lines, written.content | {"machine": tables}, written, machines)

    def error(self, place: Place, problem: str) -> InputError:
        if len(place) < 2 or place[0] != "machine":
            return self.written.error(place, problem)
        machine = self.machines[int(place[1])]
        inner = place[2:]
        default = ("defaults", *(inner[:1] + inner[2:] if inner[:1] == ("bearing",) else inner))
        is_own = Document(self.path, [], machine.keys).at(inner) is not None
        if not is_own and self.written.at(default) is not None:
            return self.written.error(default, problem)
        if not machine.origins:
            return self.written.error(place, problem)
        known = next(inner[:depth] for depth in range(len(inner), -1, -1) if inner[:depth] in machine.origins)
        if problem.startswith("the key 'source' is missing"):
            problem = "nothing says where its readings come from: give it a path, or add [defaults.source]"
        return InputError(f"{machine.origins[known]}: {problem}")


def _completed(machine: Described, defaults: Keys) -> Keys:
    keys = _with_defaults(machine.keys, {key: value for key, value in defaults.items() if key != "bearing"})
    bearings = keys.get("bearing")
    if isinstance(bearings, list) and all(isinstance(bearing, dict) for bearing in bearings):
        keys["bearing"] = [_with_defaults(bearing, defaults.get("bearing", {})) for bearing in bearings]
    if machine.origins:
        _imply(keys, machine.keys)
    return keys


def _with_defaults(given: Keys, defaults: Keys) -> Keys:
    settled = {key for keys in _ALTERNATIVES if keys & given.keys() for key in keys}
    keys = {key: value for key, value in defaults.items() if key not in settled} | given
    for key in _MERGED:
        own = given.get(key)
        usual = defaults.get(key)
        if isinstance(own, dict) and isinstance(usual, dict):
            kind = own.get("type", "replay" if "path" in own else None)
            if kind is None or kind == usual.get("type", kind):
                keys[key] = usual | own
    return keys


def _imply(keys: Keys, row: Keys) -> None:
    """What a sheet's rows leave unsaid."""
    if isinstance(source := keys.get("source"), dict) and "path" in source:
        keys["source"] = {"type": "replay"} | source
    if "speed" in row:
        keys["speed"] = {"type": "fixed"} | keys["speed"]
    for bearing in keys["bearing"]:
        # Bearings that read the same files must not all fall on their first column.
        usual = "1" if "files" in bearing or len(keys["bearing"]) == 1 else bearing["name"]
        channels = bearing.get("channels", [{}])
        if isinstance(channels, list) and all(isinstance(channel, dict) for channel in channels):
            bearing["channels"] = [{"input": usual} | channel for channel in channels]
