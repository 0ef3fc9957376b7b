"""Fault orders from whichever a user has: the orders, the geometry or a part number."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import msgspec

from bearingwatch.condition.geometry import Geometry, Orders
from bearingwatch_drivers.errors import InputError

_SHIPPED = Path(__file__).with_name("parts.csv")


def resolve_orders(
    *,
    orders: Orders | None = None,
    geometry: Geometry | None = None,
    part: str | None = None,
    tables: Sequence[Path] = (),
) -> tuple[Orders | None, Geometry | None]:
    """The orders and, where it is known, the geometry. A user's `tables` come before the shipped one."""
    if sum(given is not None for given in (orders, geometry, part)) > 1:
        raise InputError("orders, geometry and part each describe the bearing: give only one of them")
    if part is not None:
        geometry = _look_up(part, tables)
    return (geometry.orders() if geometry else orders), geometry


def _look_up(part: str, tables: Sequence[Path]) -> Geometry:
    for table in (*tables, _SHIPPED):
        for row in csv.DictReader(io.StringIO(table.read_text())):
            if re.sub(r"\W", "", part).lower() in re.sub(r"\W", "", row["part"]).lower():
                return msgspec.convert({k: row[k] for k in Geometry.__struct_fields__}, Geometry, strict=False)
    raise InputError(f"part {part!r} is not known: give its geometry or orders, or add it to a parts table")
