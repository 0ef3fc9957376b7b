"""The rows of a trend file, gathered by the names that they bear."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.cells import split_unit
from bearingwatch_drivers.formats.table import Block, Table, not_a_number
from bearingwatch_drivers.formats.tag_columns import TagColumn, running_value
from bearingwatch_drivers.formats.times import Stamps, TimeColumn
from bearingwatch_drivers.formats.trend_columns import Columns

Floats = NDArray[np.float64]

MOST_NAMES = 10_000
UNUSABLE = -np.inf  # stands for a reading that is marked bad, or is a status in words
_BAD_QUALITY = re.compile(
    r"bad|uncertain|doubt|question|invalid|error|fail|fault|stale|"
    r"off ?line|time ?out|comm|schlecht|false$|nok$",
    re.I,
)
_GOOD_CODES = range(192, 220)  # OPC Classic's. OPC UA's is 0, and a flag's is 1


@dataclass
class Group:
    """The rows that have the same names, channel and unit, however these are typed."""

    first_line: int
    spellings: Counter[tuple[str, ...]] = field(default_factory=Counter)
    cell_units: dict[int, str] = field(default_factory=dict)  # of the columns whose cells are like "0.15 g"
    mistyped: dict[int, InputError] = field(default_factory=dict)  # it counts only if the column is used
    parts: dict[int | str, list[NDArray[Any]]] = field(default_factory=lambda: defaultdict(list))

    @property
    def cells(self) -> tuple[str, ...]:
        """The names, then the channel, then the unit, as most rows spell them."""
        return self.spellings.most_common(1)[0][0]

    def column(self, key: int | str) -> NDArray[Any]:
        """By its number, or a field of `Stamps`."""
        self.parts[key] = [np.concatenate(self.parts[key])]
        return self.parts[key][0]


def read_groups(
    table: Table, columns: Columns, times: TimeColumn | None, noticed: Counter[str]
) -> list[Group]:
    groups: dict[tuple[str, ...], Group] = {}
    for block in table.blocks():
        count = len(block.lines)
        stamps = times.read(block) if times else Stamps(np.zeros(count), np.zeros(count, bool))
        levels = {column: table.numbers(block, column) for column in columns.levels}
        is_timed = ~np.isnan(stamps.written_s)
        for row in np.flatnonzero(~is_timed).tolist():
            if any(values[row] >= 0 for values, _ in levels.values()):
                _check_time(block.columns[columns.times[0]][row], block.lines[row], noticed)
        arrays: dict[int | str, NDArray[Any]] = {"written_s": stamps.written_s, "is_local": stamps.is_local}
        arrays |= {column: _tag(table, block, column, tag) for column, tag in columns.tags.items()}
        arrays |= {column: values for column, (values, _) in levels.items()}
        is_bad = {column: _marked_bad(table, block, column) for column in columns.qualities}
        for key, (rows, spellings) in _rows_by_name(block, columns, is_timed).items():
            group = groups.setdefault(key, Group(block.lines[rows[0]]))
            group.spellings.update(spellings)
            for column, (values, texts) in levels.items():
                for row in filter(texts.__contains__, rows) if texts else ():
                    values[row] = _worded(table, group, column, texts[row], block.lines[row])
                if (quality := columns.quality_of(column)) is not None:
                    bad = np.array(rows)[is_bad[quality][rows] & ~np.isnan(values[rows])]
                    values[bad] = UNUSABLE
            for name, array in arrays.items():
                group.parts[name].append(array[rows])
        if len(groups) > MOST_NAMES:
            raise InputError(f"past the limit of {MOST_NAMES} names in a trend file: see --name-column")
    return list(groups.values())


def _rows_by_name(
    block: Block, columns: Columns, is_timed: NDArray[np.bool_]
) -> dict[tuple[str, ...], tuple[list[int], Counter[tuple[str, ...]]]]:
    blank = [""] * len(block.lines)
    naming = [
        blank if n is None else block.columns[n] for n in (*columns.names, columns.channel, columns.unit)
    ]
    spelled = list(zip(*naming, strict=True))
    keys = {
        cells: tuple(normalize("NFKC", cell).casefold().rstrip(".") for cell in cells)
        for cells in set(spelled)
    }
    rows = defaultdict(list)
    for row in np.flatnonzero(is_timed).tolist():
        rows[keys[spelled[row]]].append(row)
    return {key: (own, Counter(map(spelled.__getitem__, own))) for key, own in rows.items()}


def _check_time(text: str, line: int, noticed: Counter[str]) -> None:
    if re.search(r"\d", text) or not text:
        raise InputError(f"line {line}: {text[:40]!r} is not a time: write it like 2024-03-01 14:30:00")
    noticed["rows with words in place of a time are left out"] += 1


def _worded(table: Table, group: Group, column: int, cell: str, line: int) -> float:
    """A number with its unit, or a status. Anything else that begins like a number was mistyped."""
    if unit := split_unit(cell)[1]:
        amount = table.dialect.amount(cell, group.cell_units.setdefault(column, unit))
        if amount is not None:
            return amount
    if re.match(r"[-+(.,]*\d", cell):
        group.mistyped.setdefault(column, not_a_number(cell, line, table.headings[column]))
    return UNUSABLE


def _tag(table: Table, block: Block, column: int, tag: TagColumn) -> Floats:
    numbers, words = table.numbers(block, column)
    for row, word in words.items() if tag.name == "running" else ():
        numbers[row] = np.nan if (value := running_value(word)) is None else value
    numbers[~(np.abs(numbers) < 1e9)] = np.nan
    return tag.converted(numbers)


def _marked_bad(table: Table, block: Block, column: int) -> NDArray[np.bool_]:
    """0 is bad as a validity and among OPC Classic's codes, and good among OPC UA's."""
    cells = block.columns[column]
    heading = table.headings[column].lower()
    has_classic_codes = any(cell.isdecimal() and int(cell) in _GOOD_CODES for cell in set(cells))

    def is_bad(quality: str) -> bool:
        if not quality.isdecimal():
            return bool(_BAD_QUALITY.search(quality))
        code = int(quality)
        if has_classic_codes:
            return code not in _GOOD_CODES
        if re.search("valid|gültig", heading):
            return code != 1
        return code >= 2**30 or ("qual" in heading and code not in (0, 1, 100))

    return np.isin(cells, list(filter(is_bad, set(cells))))
