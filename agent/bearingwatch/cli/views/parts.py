"""A part number's meaning, as data and for the terminal."""

from typing import Any

import msgspec

from bearingwatch.assets.geometry import Geometry
from bearingwatch.assets.parts import Part
from bearingwatch.cli.views.channels import print_table, printable


def part_as_data(part: Part, rpm: float | None) -> dict[str, Any]:
    standard = part.designation
    return {
        "name": part.name,
        "type": standard.type if standard else None,
        "bore_mm": standard.bore_mm if standard else None,
        "outside_mm": standard.outside_mm if standard else None,
        "exact": part.is_exact,
        "source": part.source,
        "candidates": [_candidate(geometry, rpm) for geometry in part.geometries],
    }


def print_part(part: Part, rpm: float | None) -> None:
    standard = part.designation
    size = standard and standard.type.replace("_", " ")
    if standard and standard.bore_mm:
        size = f"{size}, bore {standard.bore_mm:g} mm, outside {standard.outside_mm:g} mm"
    print(printable(f"{part.name}: {size}" if size else part.name))
    if not part.geometries:
        print("Its number tells no size. Give the maker's geometry or orders, or a fault is inferred.")
        return
    if part.is_exact:
        print(printable(f"Exact geometry, from {part.source or 'your table'}."))
    else:
        print("Estimates, the likeliest first. Makers differ inside, so the signal chooses among them.")
    rows = [["Elements", "Outer", "Inner", "Ball", "Cage"]]
    for geometry in part.geometries:
        orders = geometry.orders().by_fault().values()
        rows.append(
            [
                str(geometry.elements),
                *(f"{o:.3f}x" + (f" {o * rpm / 60:.1f} Hz" if rpm else "") for o in orders),
            ]
        )
    print_table(rows)


def _candidate(geometry: Geometry, rpm: float | None) -> dict[str, Any]:
    orders: dict[str, float] = msgspec.to_builtins(geometry.orders())
    candidate = msgspec.to_builtins(geometry) | {"orders": {name: round(o, 4) for name, o in orders.items()}}
    if rpm:
        candidate["hz"] = {name: round(order * rpm / 60, 2) for name, order in orders.items()}
    return dict(candidate)
