"""The rows of a table of samples, a block at a time. A long table goes to a temporary file."""

import math
import re
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import BinaryIO, Literal, cast

import numpy as np

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.cells import Dialect, is_comment, why_no_number
from bearingwatch_drivers.formats.dates import parse_time
from bearingwatch_drivers.formats.numbers import Table, parse_table
from bearingwatch_drivers.formats.recording import OnDisk, Series

IN_MEMORY_BYTES = 32_000_000
MOST_LABELS = 64  # with more different cells, a column of text names no sensors
_ROWS_FOR_A_BLANK = 500  # with more empty cells than one in these, a channel is left as it is

Kind = Literal["number", "time", "text", "aside", "missing"]  # aside: an instrument's settings


@dataclass
class Body:
    """How the rows are written, and what was noticed in them."""

    dialect: Dialect
    kinds: list[Kind]  # of each column
    first_line: int
    cell_units: dict[int, str] = field(default_factory=dict)  # of the columns whose cells are like "0.15 g"
    labels: dict[int, dict[str, int]] = field(default_factory=dict)  # the number that stands for each text
    notes: list[str] = field(default_factory=list)
    cut_short: bool = False
    out_of_range: set[int] = field(default_factory=set)  # the columns that had such samples
    footer: str | None = None  # what is wrong with a line, should samples follow it


def read_rows(blocks: Iterable[bytes], body: Body) -> list[Series]:
    """A series for each column. A column that ends early is shorter; other missing cells are NaN."""
    width = len(body.kinds)
    line = body.first_line
    rows = 0
    lengths = np.zeros(width, int)
    tables: list[Table] = []
    spill = None
    for block in blocks:
        table = _quickly(block, body)
        if table is None:
            table = _carefully(block, body, line)
            _mend(table, body)
            known = ~np.isnan(table)
            last = len(table) - known[::-1].argmax(axis=0) if len(table) else 0
            lengths = np.where(known.any(axis=0), rows + last, lengths)
            line += block.count(b"\n")
        else:
            lengths[:] = rows + len(table)
            line += len(table)
        rows += len(table)
        tables.append(table)
        if rows * width * 8 > IN_MEMORY_BYTES:
            spill = spill or cast(BinaryIO, tempfile.TemporaryFile())  # noqa: SIM115
            spill.writelines(table.tobytes() for table in tables)
            tables.clear()
    if body.footer:
        body.notes.append("the text after the last sample is left out")
    if spill:
        row_type = np.dtype((np.float64, (width,)))
        weakref.finalize(kept := _Kept(spill), spill.close)
        return [OnDisk(cast(BinaryIO, kept), 0, int(n), row_type, column) for column, n in enumerate(lengths)]
    whole = tables[0] if len(tables) == 1 else np.concatenate(tables)
    return [whole[:length, column] for column, length in enumerate(lengths)]


class _Kept:
    """Stands for a file, which is closed when the last column that reads it has gone."""

    def __init__(self, file: BinaryIO) -> None:
        self.seek = file.seek
        self.read = file.read


def _quickly(block: bytes, body: Body) -> Table | None:
    dialect = body.dialect
    if body.footer or set(body.kinds) != {"number"}:
        return None
    if dialect.delimiter != "," and b"," in block:
        if dialect.decimal != "," or b"." in block:
            return None
        block = block.replace(b",", b".")
    table = parse_table(block)
    return table if table is not None and table.shape[1] == len(body.kinds) else None


def _carefully(block: bytes, body: Body, first_line: int) -> Table:
    *lines, unended = block.decode().split("\n")
    width = len(body.kinds)
    rows = []
    for number, line in enumerate([*lines, unended], first_line):
        if not (cells := body.dialect.cells(line)) or is_comment(line):
            continue
        values = [_value(cell, place, body) for place, cell in enumerate(cells[:width])]
        if number == first_line + len(lines) and (
            None in values or line.count(body.dialect.delimiter) < width - 1
        ):
            body.cut_short = bool(re.match(r"\s*[-+\d]", line))
            body.notes.append(f"line {number}, the last, is incomplete and is left out")
        elif None in values:
            bad = cells[values.index(None)]
            why = why_no_number(bad) or f"{bad[:40]!r} is not a number: mend or remove that line"
            body.footer = body.footer or f"line {number}: {why}"
        elif body.footer:
            raise InputError(body.footer)
        elif "aside" not in body.kinds and any(
            body.dialect.number(cell) is not None for cell in cells[width:] if cell
        ):
            raise InputError(
                f"line {number} has {len(cells)} columns and the first has {width}: mend that line"
            )
        else:
            rows.append(values + [math.nan] * (width - len(values)))
    return np.array(rows, float).reshape(-1, width)


def _mend(table: Table, body: Body) -> None:
    """Hold a sample that is out of range at the range's edge, and bridge a rare empty cell."""
    for place, values in enumerate(table.T):
        known = np.flatnonzero(np.isfinite(values))
        if not len(known) or place in body.labels:
            continue
        is_clock = (np.diff(values[known]) >= 0).all()
        if np.isinf(values).any() and not is_clock:
            np.clip(values, values[known].min(), values[known].max(), out=values)
            body.out_of_range.add(place)
            body.notes.append(f"column {place + 1} has samples out of range, so it counts as clipped")
        blank = np.flatnonzero(np.isnan(values[: known[-1]]))
        if 0 < len(blank) <= len(values) // _ROWS_FOR_A_BLANK and (np.diff(blank) > 1).all():
            values[blank] = np.interp(blank, known, values[known])
            body.notes.append(
                f"column {place + 1} has a few empty cells, which are filled from their neighbours"
            )


def _value(cell: str, place: int, body: Body) -> float | None:
    kind = body.kinds[place]
    if kind == "number":
        return body.dialect.amount(cell, body.cell_units.get(place))
    if kind == "text" and len(labels := body.labels.setdefault(place, {})) <= MOST_LABELS:
        return labels.setdefault(cell, len(labels))
    return parse_time(cell) if kind == "time" and cell else math.nan
