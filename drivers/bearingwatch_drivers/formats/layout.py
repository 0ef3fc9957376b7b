"""Where the table lies among a text's titles and settings, and its headings."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.cells import (
    Dialect,
    is_comment,
    is_missing,
    sniff,
    split_unit,
    why_no_number,
)
from bearingwatch_drivers.formats.dates import parse_time
from bearingwatch_drivers.formats.recording import check_channels
from bearingwatch_drivers.formats.rows import Kind
from bearingwatch_drivers.formats.units import is_unit, looks_like_unit, split_heading

Row = list[str]
Heading = tuple[str | None, str | None]  # a column's name and unit

_NAMES_LABEL = re.compile(r"(legend|(channel |signal |trace )?(name|label|title)s?):?", re.IGNORECASE)
_UNITS_LABEL = re.compile(r"(eu|(engineering |y[ _]?)?units?):?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What the first lines of a file show."""

    dialect: Dialect
    start: int  # the first line of samples, from 0
    kinds: list[Kind]
    headings: list[Heading]
    first_row: Row
    titles: list[str]  # whatever stands above or beside the samples


def find_layout(lines: Sequence[str]) -> Layout:
    dialect = sniff(lines)
    rows = {
        n: cells for n, line in enumerate(lines) if not is_comment(line) and (cells := dialect.cells(line))
    }
    usual = _usual_kinds(list(rows.values()), dialect)
    start = _first_samples(rows, lines, usual, dialect)
    samples = [cells for number, cells in rows.items() if number >= start]
    kinds = _kinds(samples, usual, dialect)
    above = [cells for line in lines[:start] if (cells := dialect.cells(line.lstrip("#% ")))]
    beside = [
        "\t".join(cell for cell, kind in zip(cells, kinds, strict=False) if kind == "aside")
        for cells in (samples if "aside" in kinds else ())
    ]
    return Layout(
        dialect=dialect,
        start=start,
        kinds=kinds,
        headings=_headings(above, len(kinds)),
        first_row=rows[start] + [""] * len(kinds),
        titles=[*lines[:start], *_labels_over_values(above, len(kinds)), *beside],
    )


def _kind(cell: str, dialect: Dialect) -> Kind:
    if is_missing(cell):
        return "missing"
    if Dialect(dialect.delimiter, ".").number(split_unit(cell)[0]) is not None:
        return "number"
    return "text" if parse_time(cell) is None else "time"


def _usual_kinds(rows: Sequence[Row], dialect: Dialect) -> tuple[Kind, ...]:
    """What each column holds, well below any titles."""
    late = rows[len(rows) // 2 :]
    check_channels(max(map(len, late), default=0))
    seen = Counter(tuple(_kind(cell, dialect) for cell in cells) for cells in late[-20:])
    usual = seen.most_common(1)[0][0] if seen else ()
    causes = (why_no_number(cell) for cells in late[-20:] for cell in cells)
    cause = next(filter(None, causes), None) if "text" in usual else None
    if cause:  # leaving that column out would hide a channel
        raise InputError(cause)
    if "number" not in usual:
        raise InputError("it holds no table of numbers: see docs/reference/files.md for what is read")
    return usual


def _first_samples(
    rows: dict[int, Row], lines: Sequence[str], usual: Sequence[Kind], dialect: Dialect
) -> int:
    numbers = list(rows)

    def is_data(number: int) -> bool:
        kinds = [_kind(cell, dialect) for cell in rows[number]]
        filled = [
            kind for kind, expected in zip(kinds, usual, strict=False) if expected in ("number", "time")
        ]
        has_room = dialect.delimiter != " " and lines[number].count(dialect.delimiter) == len(usual) - 1
        return "text" not in filled and "number" in filled and (len(kinds) >= len(usual) or has_room)

    at = next((at for at in range(len(numbers)) if all(map(is_data, numbers[at : at + 2]))), len(numbers) - 1)
    # A spoilt cell near the top must not make headings of the rows before it.
    while at and len(above := rows[numbers[at - 1]]) == len(usual) > 1 and _is_spoilt_data(above, dialect):
        at -= 1
    labels = [cell for cell in rows[numbers[at]] if cell]
    counting = labels in ([str(n + first) for n in range(len(labels))] for first in (0, 1))
    at += counting and len(labels) > 1 and at + 1 < len(numbers)  # columns headed 0, 1, 2
    return numbers[at]


def _is_spoilt_data(cells: Row, dialect: Dialect) -> bool:
    has_number = any(_kind(cell, dialect) == "number" for cell in cells)
    return has_number and all(re.search(r"\d", cell) for cell in cells)


def _kinds(samples: Sequence[Row], usual: Sequence[Kind], dialect: Dialect) -> list[Kind]:
    """Columns that are empty later on hold an instrument's settings, or else a short channel."""
    width = max(len(usual), len(samples[0]))
    padded: list[Kind] = [*usual, *["missing"] * (width - len(usual))]  # type: ignore[list-item]
    kinds: list[Kind] = []
    for kind, run in groupby(range(width), padded.__getitem__):
        places = list(run)
        if kind == "missing":
            cells = (cell for row in samples[:40] for cell in row[places[0] : places[-1] + 1])
            kind = "aside" if any(_kind(cell, dialect) == "text" for cell in cells) else "number"
        kinds += [kind] * len(places)
    return kinds


def _labels_over_values(above: Sequence[Row], width: int) -> list[str]:
    """Settings that stand to the right of the headings, each under its label."""
    if len(above) < 2:
        return []
    return [f"{label}\t{value}" for label, value in zip(above[-2][width:], above[-1][width:], strict=False)]


def _headings(above: Sequence[Row], width: int) -> list[Heading]:
    """From rows that say what they hold, or else from the last lines above the samples."""
    names = _labelled(above, _NAMES_LABEL, width)
    units = _labelled(above, _UNITS_LABEL, width)
    rest = [cells for cells in above if not all(re.fullmatch(r"[-=_*]*", cell) for cell in cells)]
    at = next((at for at in reversed(range(len(rest))) if _is_units_row(rest[at][:width])), None)
    if at is not None and (at or len(set(rest[at][:width]) - {"s"}) == 1):
        units = rest.pop(at)
        if at and len(rest[at - 1]) >= width > 1 and _are_names(rest[at - 1]):
            rest = rest[:at]  # what follows the units tells of each channel's settings
    while width > 1 and rest and len(rest[-1]) == 1:  # a remark
        rest.pop()
    if not names and rest and len(rest[-1]) >= width and _are_names(rest[-1]):
        names = rest[-1]
    headings: list[Heading] = [split_heading(name) for name in names[:width]] or [(None, None)] * width
    return [
        (name, unit or below.strip("()[]-") or None)
        for (name, unit), below in zip(headings, [*units, *[""] * width], strict=False)
    ]


def _are_names(cells: Row) -> bool:
    """Not a title like "Rate: 5000"."""
    return not re.search(r"[:=]\s*\d", " ".join(cells[1:] if parse_time(cells[0]) else cells))


def _labelled(above: Sequence[Row], label: re.Pattern[str], width: int) -> Row:
    """A cell for each column, from the last row whose first cell is `label`. That may stand over a column."""
    for cells in reversed(above):
        if label.fullmatch(cells[0]) and len(cells) > 2 and len(cells) - width in (0, 1):
            return cells[1:] if len(cells) > width else ["", *cells[1:]]
    return []


def _is_units_row(cells: Row) -> bool:
    texts = [cell for cell in cells if cell.strip("-")]
    labels = (
        len(set(texts)) == len(texts) and all(cell in "abcdABCDHVhv" for cell in texts) and len(texts) > 1
    )
    known = sum(looks_like_unit(cell) or cell.lower() == "sequence" for cell in texts)
    return any(map(is_unit, texts)) and not labels and 2 * known > len(texts)
