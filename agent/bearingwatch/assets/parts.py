"""Fault orders from whichever a user has: the orders, the geometry or a part number."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from bearingwatch.assets.designations import Designation, is_housing, parse_designation
from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.reader import blaming
from bearingwatch_drivers.formats.table import find_table, key_of

_SHIPPED = Path(__file__).with_name("parts.csv")


_MAKERS = re.compile(
    r"\b(skf|fag|ina|nsk|ntn|snr|koyo|jtekt|timken|nachi|zkl|nke|ldk|rexnord)", re.IGNORECASE
)


class Part(NamedTuple):
    """What a part number stands for: one exact geometry, or a few estimates."""

    name: str
    geometries: list[Geometry]
    is_exact: bool
    designation: Designation | None
    source: str | None = None  # of an exact geometry


class Resolved(NamedTuple):
    """All that is known of a bearing's fault orders."""

    orders: Orders | None
    geometry: Geometry | None
    estimates: tuple[Orders, ...] = ()  # only without `orders`


def resolve_orders(
    *,
    orders: Orders | None = None,
    geometry: Geometry | None = None,
    part: str | None = None,
    tables: Sequence[Path] = (),
) -> Resolved:
    """From whichever one is given. A user's `tables` come before the shipped one."""
    if sum(given is not None for given in (orders, geometry, part)) > 1:
        raise InputError("orders, geometry and part each describe the bearing: give only one of them")
    if part is not None:
        found = look_up(part, tables)
        if not found.is_exact:
            return Resolved(None, None, tuple(estimate.orders() for estimate in found.geometries))
        [geometry] = found.geometries
    return Resolved(geometry.orders() if geometry else orders, geometry)


def look_up(number: str, tables: Sequence[Path] = ()) -> Part:
    """An entry of a table by its name or by its standard number, or else that number's estimates."""
    designation = parse_designation(number)
    known = [*(part for table in tables for part in _read(table)), *_shipped()]
    for part in known:
        if _is_in_name(number, part.name):
            return part
    if designation is None and is_housing(number):
        raise InputError(f"{number[:60]!r} is a housing: give the number of the bearing in it, like 22216")
    if designation is None:
        raise InputError(
            f"the part {number[:60]!r} is not known: give a standard number like 6309, NU 216 or 22216, "
            "or its geometry or orders, or add it to a table of parts"
        )
    for part in known:
        same_maker = _maker(number) in (None, _maker(part.name))
        if part.designation and part.designation.number == designation.number and same_maker:
            return part
    return Part(designation.number, designation.estimates(), False, designation)


def _is_in_name(number: str, name: str) -> bool:
    """The whole name, or some words of it: "6205" is in "SKF 6205-2RS JEM", and "620" is not."""
    words = re.findall(r"[^\W_]+", name.casefold())
    runs = {"".join(words[a:b]) for a in range(len(words)) for b in range(a + 1, len(words) + 1)}
    wanted = re.sub(r"[\W_]", "", number.casefold())
    return wanted in runs and bool(re.search(r"\d{3}", wanted) or wanted == "".join(words))


def _maker(name: str) -> str | None:
    found = _MAKERS.search(name)
    return found[0].lower() if found else None


@cache
def _shipped() -> list[Part]:
    return _read(_SHIPPED)


def _read(path: Path) -> list[Part]:
    parts = []
    with blaming(path), path.open("rb") as file:
        if not (table := find_table(file, lambda cells: "part" in map(key_of, cells))):
            raise InputError("not a table of parts: head it part,elements,element_mm,pitch_mm,contact_deg")
        for line, cells in table.rows():
            row = dict(zip(map(key_of, table.headings), cells, strict=True))
            given = {key: table.number(row.get(key, ""), line, key) for key in Geometry.__struct_fields__}
            sizes = {key: size for key, size in given.items() if size is not None}
            lacking = ", ".join(key for key in given if key not in {*sizes, "contact_deg"})
            if lacking:
                raise InputError(
                    f"line {line} has no number for {lacking}: fill that in, or remove that line"
                )
            try:
                geometry = msgspec.convert(sizes, Geometry, strict=False)
            except msgspec.ValidationError as error:
                raise InputError(f"line {line}: {error}") from None
            name = row["part"]
            parts.append(Part(name, [geometry], True, parse_designation(name), row.get("source") or None))
    return parts
