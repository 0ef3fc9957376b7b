"""A table whose columns are found by name: a trend file, a list of lives, a table of parts."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import xlsx
from bearingwatch_drivers.formats.cells import Dialect, decimal_mark, is_comment, sniff
from bearingwatch_drivers.formats.encoding import decode, line_blocks
from bearingwatch_drivers.formats.reader import format_of
from bearingwatch_drivers.formats.recording import size_of

MAX_BYTES = 100_000_000
HEAD_LINES = 200


@dataclass(frozen=True)
class Table:
    headings: list[str]
    dialect: Dialect
    _file: BinaryIO
    _heading_line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each with its line's number, and a cell for every heading."""
        if (size := size_of(self._file)) > MAX_BYTES:
            raise InputError(
                f"{size // 10**6} MB is past the limit of {MAX_BYTES // 10**6} MB for a table: split it"
            )
        width = len(self.headings)
        for number, line in _records(self._file):
            cells = self.dialect.cells(line)
            if number <= self._heading_line or not cells or cells == self.headings or is_comment(line):
                continue
            if any(self.dialect.number(cell) is not None for cell in cells[width:] if cell):
                raise InputError(
                    f"line {number} has {len(cells)} cells under {width} headings: mend that line"
                )
            yield number, (cells + [""] * width)[:width]

    def number(self, cell: str, line: int, heading: str) -> float | None:
        """None for a missing value."""
        try:
            value = self.dialect.number(cell)
        except InputError as error:
            raise InputError(f"line {line}, {heading}: {error}") from None
        if value is None or math.isinf(value):
            raise InputError(
                f"line {line}, {heading}: {cell[:40]!r} is not a number: mend it, or leave it empty"
            )
        return None if math.isnan(value) else value


def key_of(heading: str) -> str:
    """ "Rate (Hz)", "RATE_HZ" and "rateHz" are all rate_hz."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", heading)).strip("_").lower()


def find_table(file: BinaryIO, are_headings: Callable[[Sequence[str]], bool]) -> Table | None:
    """The first line that `are_headings` begins the table, so titles may come before it."""
    kind = format_of(file)
    if kind not in ("text", "xlsx"):
        return None
    file = xlsx.as_text(file) if kind == "xlsx" else file
    head = [record for record, _ in zip(_records(file), range(HEAD_LINES), strict=False)]
    lines = [line for _, line in head]
    guess = sniff(lines).delimiter
    for delimiter in dict.fromkeys((guess, ",", ";", "\t")):
        rows = [Dialect(delimiter).cells(line) for line in lines]
        usual = sorted(map(len, filter(None, rows)) or [0])
        for (number, _), cells in zip(head, rows, strict=True):
            if cells and len(cells) >= usual[len(usual) // 2] and are_headings(cells):
                mark = decimal_mark(cell for row in rows for cell in row)
                return Table(cells, Dialect(delimiter, mark), file, number)
    return None


def _records(file: BinaryIO) -> Iterator[tuple[int, str]]:
    """Lines, joined where a quoted cell holds a line break."""
    number = 0
    for block in line_blocks(file):
        lines = decode(block).removesuffix("\n").split("\n")
        at = 0
        while at < len(lines):
            end = at + 1
            if lines[at].count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', lines[at]):
                end = next(
                    (n + 1 for n in range(end, min(end + 20, len(lines))) if lines[n].count('"') % 2), end
                )
            yield number + at + 1, " ".join(lines[at:end])
            at = end
        number += len(lines)
