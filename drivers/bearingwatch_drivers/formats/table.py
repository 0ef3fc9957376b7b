"""A table whose columns are found by name: a trend file, a list of lives, a table of parts."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from statistics import median_high
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import xlsx
from bearingwatch_drivers.formats.cells import Dialect, decimal_mark, is_comment, sniff, why_no_number
from bearingwatch_drivers.formats.encoding import line_blocks
from bearingwatch_drivers.formats.reader import format_of
from bearingwatch_drivers.formats.recording import size_of

MAX_BYTES = 250_000_000
HEAD_LINES = 200
_BLOCK_BYTES = 500_000  # as separate cells, text takes ten times the room
_LONGEST_CELL_LINES = 20
_MOST_NOTES = 5
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^"]*$')
_NOT_PLAIN = '"#\xa0\u200b\ufeff$'

HeadingTest = Callable[[Sequence[str]], bool]


class Record(NamedTuple):
    """A line, joined to the next where a quoted cell holds a line break."""

    number: int
    text: str


@dataclass(frozen=True)
class Block:
    """Some rows of a table, by column."""

    lines: Sequence[int]  # each row's number in the file
    columns: list[list[str]]


class Numbers(NamedTuple):
    """One column of a block."""

    values: NDArray[np.float64]  # NaN where a cell is missing or holds text
    texts: dict[int, str]  # the cells that hold text, by row


@dataclass(frozen=True)
class Table:
    """The rows below a line of headings, in an open file."""

    headings: list[str]
    dialect: Dialect
    titles: list[str]
    _file: BinaryIO
    _heading_line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line's number, and a cell for every heading."""
        self._check_size()
        return self._rows(_records(self._file))

    def comments(self) -> Iterator[Record]:
        """The lines below the headings that `rows` passes over as comments."""
        below = (record for record in _records(self._file) if record.number > self._heading_line)
        return (record for record in below if is_comment(record.text))

    def first_rows(self, count: int) -> list[list[str]]:
        """Up to a line that does not fit. What is wrong is told only if the table is then read."""
        found = []
        with suppress(InputError):
            for _, cells in islice(self._rows(_records(self._file)), count):
                found.append(cells)
        return found

    def blocks(self) -> Iterator[Block]:
        """The same rows, for a table too long to be taken a row at a time."""
        self._check_size()
        for first_line, lines in _line_lists(self._file):
            above = max(self._heading_line + 1 - first_line, 0)
            block = self._split_plainly(first_line + above, lines[above:])
            if block:
                yield block
            elif rows := list(self._rows(_joined(first_line, lines))):
                columns = zip(*(cells for _, cells in rows), strict=True)
                yield Block([number for number, _ in rows], list(map(list, columns)))

    def number(self, cell: str, line: int, heading: str) -> float | None:
        """None for a missing value. Raises `InputError` for text."""
        value = self._number(cell, line, heading)
        if value is None or math.isinf(value):
            raise not_a_number(cell, line, heading)
        return None if math.isnan(value) else value

    def numbers(self, block: Block, column: int) -> Numbers:
        cells = block.columns[column]
        plain = self.dialect.plain_numbers(cells)
        if plain is not None:
            return Numbers(plain, {})
        known: dict[str, float | None] = {}
        for line, cell in zip(block.lines, cells, strict=True):
            if cell not in known:
                known[cell] = self._number(cell, line, self.headings[column])
        values = np.array([known[cell] for cell in cells], float)
        return Numbers(values, {row: cell for row, cell in enumerate(cells) if known[cell] is None})

    def _number(self, cell: str, line: int, heading: str) -> float | None:
        try:
            return self.dialect.number(cell)
        except InputError as error:
            raise InputError(f"line {line}, {heading}: {error}") from None

    def _check_size(self) -> None:
        size = size_of(self._file)
        if size > MAX_BYTES:
            raise InputError(
                f"{size // 10**6} MB is past the limit of {MAX_BYTES // 10**6} MB for a table: split it"
            )

    def _rows(self, records: Iterable[Record]) -> Iterator[tuple[int, list[str]]]:
        width = len(self.headings)
        for number, line in records:
            cells = self.dialect.cells(line)
            if number <= self._heading_line or not cells or cells == self.headings or is_comment(line):
                continue
            if any(self.dialect.number(cell) is not None for cell in cells[width:] if cell):
                raise InputError(
                    f"line {number} has {len(cells)} cells under {width} headings: mend that line"
                )
            yield number, (cells + [""] * width)[:width]

    def _split_plainly(self, first_line: int, lines: list[str]) -> Block | None:
        """The quick way, for lines that have a cell for each heading, and no quotes or comments."""
        delimiter = self.dialect.delimiter
        width = len(self.headings)
        text = delimiter.join(lines)
        if delimiter == " " or any(mark in text for mark in _NOT_PLAIN):
            return None
        if {line.count(delimiter) for line in lines} != {width - 1}:
            return None
        cells = list(map(str.strip, text.split(delimiter)))
        columns = [cells[column::width] for column in range(width)]
        if "" in columns[0] or self.headings[0] in columns[0]:  # a blank row, or the headings again
            return None
        return Block(range(first_line, first_line + len(lines)), columns)


def not_a_number(cell: str, line: int, heading: str) -> InputError:
    why = why_no_number(cell) or f"{cell[:40]!r} is not a number: mend it, or leave it empty"
    return InputError(f"line {line}, {heading}: {why}")


def key_of(heading: str) -> str:
    """One spelling for each heading: "Rate (Hz)", "RATE_HZ" and "rateHz" are all rate_hz."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", heading)
    return re.sub(r"[\W_]+", "_", parted).strip("_").lower()


def find_table(
    file: BinaryIO, are_headings: HeadingTest, skip_rows: int = 0, or_else: HeadingTest | None = None
) -> Table | None:
    """The table that begins at the first line past `skip_rows` that `are_headings`. Titles may come first."""
    kind = format_of(file)
    if kind not in ("text", "xlsx"):
        return None
    file = xlsx.as_text(file) if kind == "xlsx" else file
    head = list(islice((record for record in _records(file) if record.number > skip_rows), HEAD_LINES))
    guess = sniff([record.text for record in head]).delimiter
    for test, delimiter in product(
        filter(None, (are_headings, or_else)), dict.fromkeys((guess, ",", ";", "\t"))
    ):
        rows = {record: Dialect(delimiter).cells(record.text) for record in head}
        usual_width = median_high([len(cells) for cells in rows.values() if cells] or [0])
        found = (
            record for record, cells in rows.items() if cells and len(cells) >= usual_width and test(cells)
        )
        # Headings may be written as a comment, but so may the notes on their columns.
        if top := min(islice(found, _MOST_NOTES), key=lambda record: is_comment(record.text), default=None):
            mark = decimal_mark(cell for cells in rows.values() for cell in cells)
            titles = [record.text for record in head if record.number < top.number]
            return Table(rows[top], Dialect(delimiter, mark), titles, file, top.number)
    return None


def _line_lists(file: BinaryIO) -> Iterator[tuple[int, list[str]]]:
    """The file's lines, many at a time, with the number of the first. None ends within a quoted cell."""
    first_line = 1
    held: list[str] = []
    for block in line_blocks(file, _BLOCK_BYTES):
        lines = held + block.decode().removesuffix("\n").split("\n")
        held = _unclosed_end(lines)
        if whole := lines[: len(lines) - len(held)]:
            yield first_line, whole
            first_line += len(whole)
    if held:
        yield first_line, held


def _unclosed_end(lines: list[str]) -> list[str]:
    for at in reversed(range(max(len(lines) - _LONGEST_CELL_LINES, 0), len(lines))):
        if lines[at].count('"') % 2:
            return lines[at:] if _OPEN_QUOTE.search(lines[at]) else []
    return []


def _records(file: BinaryIO) -> Iterator[Record]:
    for first_line, lines in _line_lists(file):
        yield from _joined(first_line, lines)


def _joined(first_line: int, lines: list[str]) -> Iterator[Record]:
    at = 0
    while at < len(lines):
        end = at + 1
        if lines[at].count('"') % 2 and _OPEN_QUOTE.search(lines[at]):
            following = range(end, min(end + _LONGEST_CELL_LINES, len(lines)))
            end = next((n + 1 for n in following if lines[n].count('"') % 2), end)
        yield Record(first_line + at, " ".join(lines[at:end]))
        at = end
