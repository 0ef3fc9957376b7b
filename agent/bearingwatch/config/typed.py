"""The tables whose keys depend on their `type`: a machine's source, and its tags."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint
from typing import Any

from bearingwatch.config.document import Document, Place
from bearingwatch.config.explain import convert, suggest
from bearingwatch.config.tables import MachineTable
from bearingwatch_drivers.context.registry import tag_types
from bearingwatch_drivers.protocols import ContextSettings, SourceSettings
from bearingwatch_drivers.registry import source_types

# Each looks through every installed package, which a plant would do a thousand times.
_source_types = cache(source_types)
_tag_types = cache(tag_types)


def load_source(document: Document, place: Place) -> SourceSettings:
    source: SourceSettings = _typed_table(document, place, _source_types(), "source")
    return source


def load_tags(document: Document, place: Place, machine: MachineTable) -> tuple[ContextSettings, ...]:
    """The tags of the machine that stands at `place`."""
    bearings = [bearing.name for bearing in machine.bearing]
    tags = []
    names = set()
    for index in range(len(document.at(place).get("tag", ()))):
        at = (*place, "tag", index)
        tag = _typed_table(document, at, _tag_types(), "tag")
        bearing = getattr(tag, "bearing", None)
        if bearing is not None and bearing not in bearings:
            problem = f"this machine has no bearing {bearing!r}: {suggest(bearing, bearings)}"
            raise document.error((*at, "bearing"), problem)
        name = getattr(tag, "full_name", index)
        if name in names:
            problem = f"a second tag is named {name!r}: give each its own name, or its own bearing"
            raise document.error((*at, "name"), problem)
        names.add(name)
        tags.append(tag)
    return tuple(tags)


def _typed_table(document: Document, place: Place, types: Mapping[str, EntryPoint], what: str) -> Any:
    keys = dict(document.at(place))
    if "type" not in keys:
        raise document.error(place, f"the key 'type' is missing: add it, as one of {', '.join(types)}")
    name = str(keys.pop("type"))
    if name not in types:
        raise document.error((*place, "type"), f"{name!r} is not a kind of {what}: {suggest(name, types)}")
    try:
        kind = types[name].load()
    except (ImportError, AttributeError) as error:
        problem = f"the {what} {name!r} cannot be loaded ({error}): install its package again"
        raise document.error((*place, "type"), problem) from None
    return convert(document, place, keys, kind)
