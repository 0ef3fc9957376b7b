"""The columns of a table of machines: the key that each stands for, and how its cells are read."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple

from msgspec import inspect

from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch.assets.machine import Limits
from bearingwatch.config.tables import BearingTable, MachineTable
from bearingwatch_drivers.settings import Channel, Duration, FixedSpeed
from bearingwatch_drivers.sources.replay import ReplaySettings

Level = Literal["machine", "bearing", "channel"]


class Column(NamedTuple):
    level: Level
    keys: tuple[str, ...]  # from that level's table down
    kind: inspect.Type


_TEXT = inspect.StrType()
_SCALARS = (
    *(inspect.StrType, inspect.FloatType, inspect.IntType, inspect.BoolType),
    *(inspect.DateType, inspect.LiteralType, inspect.CustomType),
)
# Where two tables have a key of one name, the column is the earlier one's.
_TABLES: tuple[tuple[Level, tuple[str, ...], type], ...] = (
    ("bearing", (), BearingTable),
    ("machine", (), MachineTable),
    ("machine", ("speed",), FixedSpeed),
    ("machine", ("source",), ReplaySettings),
    ("bearing", ("limits",), Limits),
    ("bearing", ("geometry",), Geometry),
    ("bearing", ("orders",), Orders),
    ("channel", (), Channel),
)
_RENAMED = {
    "machine": Column("machine", ("name",), _TEXT),
    "bearing": Column("bearing", ("name",), _TEXT),
    "channel": Column("channel", ("name",), _TEXT),
    "source": Column("machine", ("source", "type"), _TEXT),
    "topic": Column("machine", ("source", "topic"), _TEXT),
    "device": Column("machine", ("source", "device"), _TEXT),
}
_NO_COLUMNS = ("name", "speed")  # a sheet's "Speed" is the shaft's, and never a replay's pace
SYNONYMS = {"machine_name": "machine", "bearing_name": "bearing", "speed": "rpm", "speed_rpm": "rpm"}


@cache
def columns() -> dict[str, Column]:
    """By heading."""
    found = dict(_RENAMED)
    for level, keys, table in _TABLES:
        for key, kind in _scalars(table):
            if key not in _NO_COLUMNS:
                found.setdefault(key, Column(level, (*keys, key), kind))
    return found


def text_of(cell: str, kind: inspect.Type) -> object:
    """A cell that is neither a number nor a date, as TOML would give it. Its key's type judges the rest."""
    if isinstance(kind, inspect.LiteralType):
        return next((choice for choice in kind.values if _plain(str(choice)) == _plain(cell)), cell)
    if isinstance(kind, inspect.BoolType):
        if cell.lower() not in _TRUTHS:
            raise ValueError(f"{cell[:40]!r} is neither yes nor no")
        return _TRUTHS[cell.lower()]
    if isinstance(kind, inspect.CustomType) and kind.cls is Duration:
        return re.sub(r"(?i)(?<![a-z])(d)ays?$|(?<![a-z])(h)ours?$", r"\1\2", cell.replace(",", "."))
    return cell


_TRUTHS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def _plain(text: str) -> str:
    return re.sub(r"[\s_-]", "", text).casefold()


def _scalars(table: type) -> Iterator[tuple[str, inspect.Type]]:
    described = inspect.type_info(table)
    assert isinstance(described, inspect.StructType)
    for field in described.fields:
        kind = field.type.types[0] if isinstance(field.type, inspect.UnionType) else field.type
        if isinstance(kind, _SCALARS):
            yield field.name, kind
