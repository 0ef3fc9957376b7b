"""LIVES.csv: which recordings hold which lives, and how each one ended."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import msgspec

from bearingwatch.assets.geometry import Geometry, Orders
from bearingwatch.assets.parts import resolve_orders
from bearingwatch.recordings import Description
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.dates import DateOrder
from bearingwatch_drivers.formats.reader import blaming
from bearingwatch_drivers.formats.table import Table, find_table, key_of

log = logging.getLogger(__name__)

MAX_LIVES = 10_000
OUTCOMES = {"failed": True, "failure": True, "suspended": False, "preventive": False, "running": False}
_SIZES = (
    "rate_hz",
    "rpm",
    "interval_s",
    "load_n",
    "sensitivity_mv_g",
    "full_scale",
    "counts_per_g",
    "pulses_per_rev",
)
_MARKS = ("last_snapshot", "damaged_from", "healthy_until")


@dataclass(frozen=True, kw_only=True)
class Listed:
    """One row. The snapshot numbers and the fault are the truth that `evaluate` scores against."""

    name: str
    path: Path
    description: Description
    bearing: str | None
    failed: bool
    site: str | None = None
    fault: str | None = None
    last_snapshot: int | None = None
    damaged_from: int | None = None
    healthy_until: int | None = None


def read_lives(path: Path, date_order: DateOrder | None = None) -> list[Listed]:
    lives: list[Listed] = []
    with blaming(path), path.open("rb") as file:
        if not (table := find_table(file, lambda cells: {"path", "outcome"} <= set(map(key_of, cells)))):
            raise InputError("not a list of lives: it needs the columns path and outcome")
        for line, cells in table.rows():
            row = dict(zip(map(key_of, table.headings), map(str.strip, cells), strict=True))
            if not (row["path"] or row["outcome"]):
                log.info("%s: line %d has neither path nor outcome, and is left out", path.name, line)
                continue
            lives.append(_listed(table, line, row, path.parent, date_order))
            if len(lives) > MAX_LIVES:
                raise InputError(f"it is past the limit of {MAX_LIVES} lives: split it")
        if not lives:
            raise InputError("it lists no life: add a row for each bearing")
    return lives


def sites_of(lives: list[Listed]) -> list[str]:
    """Each life's site. Where none is named, bearings with the same fault orders count as one."""
    names: dict[object, list[str]] = {}
    kinds: list[object] = [
        life.site or (life.description.orders, life.description.geometry) for life in lives
    ]
    for kind, life in zip(kinds, lives, strict=True):
        names.setdefault(kind, []).append(life.name)
    labels: dict[object, str] = {}
    for number, (kind, members) in enumerate(names.items(), 1):
        shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*members, strict=False))
        stem = "".join(letters[0] for letters in shared).rstrip("-_ /.0123456789")
        label = kind if isinstance(kind, str) else stem
        labels[kind] = label if label and label not in labels.values() else f"site{number}"
    return [labels[kind] for kind in kinds]


def _listed(
    table: Table, line: int, row: Mapping[str, str], folder: Path, date_order: DateOrder | None
) -> Listed:
    def numbers(keys: tuple[str, ...], least: float = 1e-6) -> dict[str, float]:
        found = {
            key: value for key in keys if (value := table.number(row.get(key, ""), line, key)) is not None
        }
        for key, value in found.items():
            if not least <= value <= 1e9:
                raise InputError(f"line {line}, {key}: {value:g} is out of range: mend it, or leave it empty")
        return found

    if (outcome := row["outcome"].lower()) not in OUTCOMES:
        raise InputError(f"line {line}, outcome: {row['outcome'][:40]!r}: write failed or suspended")
    if not row["path"] or "\0" in row["path"]:
        raise InputError(f"line {line}: there is no path: name a folder of snapshots or a trend file")
    orders = numbers(Orders.__struct_fields__)
    sizes = numbers(Geometry.__struct_fields__, 0)
    hours = numbers(("running_hours",), 0).get("running_hours")
    given = numbers(_SIZES)
    try:
        known = resolve_orders(
            orders=msgspec.convert(orders, Orders) if orders else None,
            geometry=msgspec.convert(sizes, Geometry, strict=False) if sizes else None,
            part=row.get("part") or None,
        )
        description = msgspec.convert(
            given
            | {key: row.get(key) or None for key in ("units", "tach", "kind")}
            | {"timezone": row.get("timezone") or "UTC"}
            | {"date_order": date_order, "initial_age_s": None if hours is None else 3600 * hours},
            Description,
        )
    except (InputError, msgspec.ValidationError) as error:
        raise InputError(f"line {line}: {error}") from None
    path = (folder / row["path"].replace("\\", "/")).absolute()
    beside = path.with_name(f"{path.stem}.tags.csv")
    if row.get("context"):
        context: Path | None = folder / row["context"].replace("\\", "/")
    else:
        context = beside if beside.is_file() else None
    return Listed(
        name=row.get("name") or " ".join(filter(None, (row["path"], row.get("bearing")))),
        path=path,
        description=replace(
            description,
            orders=known.orders,
            estimated_orders=known.estimates,
            geometry=known.geometry,
            context=context,
        ),
        bearing=row.get("bearing") or None,
        failed=OUTCOMES[outcome],
        site=row.get("site") or None,
        fault=key_of(row.get("fault", "")) or None,
        **{key: int(value) for key, value in numbers(_MARKS, 0).items()},
    )
