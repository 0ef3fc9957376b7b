"""A spreadsheet with a row for each bearing, as the tables that its machines would have in TOML."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import inspect

from bearingwatch.config.columns import SYNONYMS, Column, columns, text_of
from bearingwatch.config.document import Place
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.cells import is_missing
from bearingwatch_drivers.formats.dates import DateOrder, parse_time, settle_order
from bearingwatch_drivers.formats.reader import blaming
from bearingwatch_drivers.formats.table import Table, find_table, key_of, not_a_number

log = logging.getLogger(__name__)

MAX_ROWS = 20_000
MISSPELT = 0.85  # the likeness from which an unknown heading is taken for a slip, and not for a note


class Origin(NamedTuple):
    """Where in a sheet something was said."""

    path: Path
    row: int
    heading: str | None = None

    def __str__(self) -> str:
        return f"{self.path}, row {self.row}" + (f", column {self.heading!r}" if self.heading else "")


@dataclass
class Described:
    """One machine's table, and the cell from which each of its keys came."""

    keys: dict[str, Any]
    origins: dict[Place, Origin] = field(default_factory=dict)


class _Cell(NamedTuple):
    column: Column
    value: Any
    origin: Origin


def read_machines(path: Path) -> list[Described]:
    with blaming(path), path.open("rb") as file:
        rows = list(_rows(path, _table(find_table(file, lambda cells: "machine" in map(_key, cells)))))
    machines: dict[str, Described] = {}
    above = None
    for row in rows:
        first = next(iter(row.values())).origin
        name = row.pop("machine", above)  # merged cells leave all but their first row empty
        if name is None or "bearing" not in row:
            lacking = "bearing" if name else "machine"
            raise InputError(f"{first._replace(heading=lacking)}: it is empty: name the {lacking}")
        above = name
        machine = machines.setdefault(name.value.casefold(), Described({"name": name.value}))
        machine.origins.setdefault((), first._replace(heading=None))
        machine.origins.setdefault(("name",), name.origin)
        _add_row(machine, row)
    if not machines:
        raise InputError(f"{path}: it has no rows: add one for each bearing")
    return list(machines.values())


def _key(heading: str) -> str:
    return SYNONYMS.get(key := key_of(heading), key)


def _table(table: Table | None) -> Table:
    if not table:
        raise InputError("not a table of machines: head it machine,bearing and the keys that you need")
    keys = list(map(_key, table.headings))
    if "bearing" not in keys:
        raise InputError("it has no column 'bearing': add one, as each row is a bearing")
    for heading, key in zip(table.headings, keys, strict=True):
        if key in columns() and keys.count(key) > 1:
            raise InputError(f"two columns give {key!r}: keep one")
        if key not in columns() and (meant := get_close_matches(key, columns().keys() - keys, 1, MISSPELT)):
            raise InputError(f"the column {heading!r} is not known: did you mean {meant[0]!r}?")
    for line, text in table.comments():
        if re.match(r"# ?\d", text):
            raise InputError(f"row {line} begins with #, which no name may hold: write No. instead")
    return table


def _rows(path: Path, table: Table) -> Iterator[dict[str, _Cell]]:
    """The cells that say something, by key."""
    keys = list(map(_key, table.headings))
    if others := [h for h, key in zip(table.headings, keys, strict=True) if h and key not in columns()]:
        log.info("%s: passing over the columns %s", path.name, ", ".join(map(repr, others)))
    rows = [row for _, row in zip(range(MAX_ROWS + 1), table.rows(), strict=False)]
    if len(rows) > MAX_ROWS:
        raise InputError(f"past the limit of {MAX_ROWS} rows: share the machines among several agents")
    order = _date_order([cells for _, cells in rows], keys)
    for line, cells in rows:
        row = {}
        for key, heading, cell in zip(keys, table.headings, cells, strict=True):
            if key in columns() and cell and (key in ("machine", "bearing") or not is_missing(cell)):
                origin = Origin(path, line, heading)
                row[key] = _Cell(columns()[key], _value(cell, key, origin, table, order), origin)
        if row:
            yield row


def _date_order(rows: Sequence[Sequence[str]], keys: Sequence[str]) -> DateOrder:
    dated = [n for n, key in enumerate(keys) if key in columns() and _is_date(columns()[key])]
    try:
        return settle_order((row[n] for row in rows for n in dated), None, [])
    except InputError as error:
        raise InputError(f"{str(error).partition(': settle')[0]}: write it like 2027-03-14") from None


def _is_date(column: Column) -> bool:
    return isinstance(column.kind, inspect.DateType)


def _value(cell: str, key: str, origin: Origin, table: Table, order: DateOrder) -> object:
    column = columns()[key]
    try:
        if isinstance(column.kind, inspect.FloatType | inspect.IntType):
            number = table.dialect.amount(cell, _unit_of(key))
            if number is None:
                raise ValueError(str(not_a_number(cell, 0, "")).partition(": ")[2])
            return int(number) if number.is_integer() else number
        if _is_date(column):
            if not (time_s := parse_time(cell, order)):
                raise ValueError(f"{cell[:40]!r} is not a date: write it like 2027-03-14")
            return datetime.fromtimestamp(time_s, UTC).date()
        if isinstance(column.kind, inspect.CustomType) and column.kind.cls is Path:
            return str(origin.path.parent / Path(cell.replace("\\", "/")).expanduser())
        if key in ("part", "input"):  # which a spreadsheet may have taken for numbers
            is_grouped = key == "part" and re.fullmatch(r"\d{1,3}[., ]\d{3}", cell)
            return re.sub(r"\D", "", cell) if is_grouped else re.sub(r"^(\d+)[.,]0+$", r"\1", cell)
        return text_of(cell.lower() if key in ("source", "method") else cell, column.kind)
    except (InputError, ValueError) as error:
        raise InputError(f"row {origin.row}, column {origin.heading!r}: {error}") from None


def _unit_of(key: str) -> str | None:
    """Which a cell may repeat, as in "2.5 g"."""
    found = re.search(r"(?:^|(?<!_mv)(?<!_per)_)(rpm|g|mm_s|mm|hz)$", key)
    return found[1] if found else None


def _add_row(machine: Described, row: dict[str, _Cell]) -> None:
    """A second row for a bearing adds a channel to it."""
    name = row.pop("bearing")
    here = name.origin._replace(heading=None)
    bearings = machine.keys.setdefault("bearing", [])
    names = [bearing["name"].casefold() for bearing in bearings]
    if name.value.casefold() in names:
        index = names.index(name.value.casefold())
        if "input" not in row or "channels" not in bearings[index]:
            raise InputError(f"{name.origin}: a second row is named {name.value!r}: give each its own name")
    else:
        index = len(bearings)
        bearings.append({"name": name.value})
        machine.origins |= {("bearing", index): here, ("bearing", index, "name"): name.origin}
    bearing = bearings[index]
    tables: dict[str, tuple[dict[str, Any], Place]] = {
        "machine": (machine.keys, ()),
        "bearing": (bearing, ("bearing", index)),
    }
    if any(cell.column.level == "channel" for cell in row.values()):
        channels = bearing.setdefault("channels", [])
        channels.append({})
        tables["channel"] = (channels[-1], ("bearing", index, "channels", len(channels) - 1))
    for cell in row.values():
        _put(cell, *tables[cell.column.level], machine.origins)


def _put(cell: _Cell, table: dict[str, Any], place: Place, origins: dict[Place, Origin]) -> None:
    *path, key = cell.column.keys
    for step in path:
        table = table.setdefault(step, {})
    first = origins.setdefault((*place, *cell.column.keys), cell.origin)
    if table.setdefault(key, cell.value) != cell.value:
        cure = (
            "give the first shaft's, and a shaft_ratio for the others" if key == "rpm" else "make them agree"
        )
        raise InputError(f"{cell.origin}: row {first.row} gives this {cell.column.level} another: {cure}")
