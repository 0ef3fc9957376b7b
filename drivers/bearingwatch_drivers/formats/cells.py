"""Lines of delimited text as cells, and cells as numbers, in any country's spelling."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import units

_MISSING = re.compile(r"|-+|[–—?]|nan|n/?a|#n/a|null|none|bad|no data|#[a-z/0]+[!?]", re.IGNORECASE)
_SPELLING = str.maketrans(
    {"∞": "inf", "−": "-", "–": "-", "'": None, "\u2019": None, " ": None, "\xa0": None, "\u202f": None}
    | {chr(0xFF10 + digit): str(digit) for digit in range(10)}  # full width, as East Asian keyboards type
    | {"\uff0e": ".", "\uff0d": "-"}
)
_NUMBER = re.compile(
    r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?|[-+]?inf(?:inity)?", re.ASCII | re.IGNORECASE
)
_FORTRAN_EXPONENT = re.compile(r"([-+]?\d?\.\d*\d)([-+]\d\d?)")  # 1.5-4, where a column is too narrow
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_SPACED = re.compile(r"\d +(?!\d{3}(?!\d))")  # only thousands may be parted by a space
# A unit in brackets belongs to the name before it, and a clock time to its date.
_WORD = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|\S+(?: [(\[][^)\]]*[)\]])?)')
_ONE_COMMA = re.compile(r"\s*[-+−]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,:].{0,12})")
_NEAR_NUMBERS = {
    r"\([\d.,]+\)": "is in brackets, as a spreadsheet shows a negative amount: save it with a minus sign",
    r"[\d.,]+[-−]": "has its minus sign at the end: save it with the sign first",
    r"[-+−]?\d+[.,]\d+ ?[^\W\d][^\s.,]*": "has a unit in the cell that does not fit: mend it",
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str  # a space stands for any run of blanks
    decimal: str | None = "."  # settles a cell like 1,234; None if nothing in the file does

    def cells(self, line: str) -> list[str]:
        """Without quotes or padding, and without the empty cells at the end."""
        if self.delimiter == " ":
            cells = [quoted or bare for quoted, bare in _WORD.findall(line)]
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        else:
            cells = line.split(self.delimiter)
        cells = [cell.replace("\xa0", " ").strip().strip("\u200b\ufeff") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, and None for text."""
        text = cell.translate(_SPELLING)
        if not _NUMBER.fullmatch(text) or _SPACED.search(cell):
            if found := _FORTRAN_EXPONENT.fullmatch(text):
                return float("e".join(found.groups()))
            return math.nan if is_missing(cell) else None
        usual_mark = "," if self.delimiter == ";" else "."
        if "," in text and "." in text:
            text = text.replace(min(",.", key=text.rindex), "")
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[1] != (self.decimal or usual_mark):
            if self.decimal is None and text.count(grouped[1]) == 1:
                raise InputError(
                    f"{cell!r} may have a decimal mark or a thousands mark: "
                    "write it with four decimals, or without the mark"
                )
            text = text.replace(grouped[1], "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None

    def amount(self, cell: str, unit: str | None) -> float | None:
        """As `number`, but a cell like "150 mg" is given in its column's `unit`."""
        digits, own = split_unit(cell) if unit else (cell, None)
        factor = units.ratio(own, unit) if own and unit else 1.0
        number = self.number(digits)
        return None if number is None or factor is None else number * factor

    def plain_numbers(self, cells: list[str]) -> NDArray[np.float64] | None:
        """The quick way for many cells that are bare numbers or empty. None if any needs `number`."""
        text = "\n".join(cells)
        marks = (self.decimal or "").encode()
        if text.encode().translate(None, b"0123456789+-eE\n" + marks):
            return None
        try:
            return np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
        except ValueError:
            return None


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def split_unit(cell: str) -> tuple[str, str | None]:
    """A cell like "0.15 g" as its number and its unit. Any other is left whole."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1], found[2]) if found and units.is_unit(found[2]) else (cell, None)


def why_no_number(cell: str) -> str | None:
    """The cause and the cure, for a cell that a person would read as a number."""
    causes = (why for pattern, why in _NEAR_NUMBERS.items() if re.fullmatch(pattern, cell[:60]))
    return next((f"{cell[:40]!r} {why}" for why in causes), None)


def is_comment(line: str) -> bool:
    """A spreadsheet's errors begin with # too. A panel's own records are named like $RT_OFF$."""
    return line.startswith(("#", "$RT_", '"$RT_')) and not is_missing(re.split(r"[,;\t]", line)[0])


def sniff(lines: Sequence[str]) -> Dialect:
    """From the first lines of a file. The later ones count, as titles may come before the table."""
    filled = [line for line in lines if line.strip(" \t,;|") and not is_comment(line)]
    body = filled[len(filled) // 2 :][-40:]
    delimiter = _delimiter(filled, [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in body])
    cells = (cell for line in body for cell in Dialect(delimiter).cells(line))
    return Dialect(delimiter, decimal_mark(cells))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that the cells use wherever it cannot be one between thousands."""
    marks = Counter(
        max(",.", key=text.rfind)
        for cell in cells
        if _NUMBER.fullmatch(text := split_unit(cell)[0].translate(_SPELLING))
        and re.fullmatch(r"[^.,]*(?:([.,])\d{3})*(?!\1)[.,][^.,]*", text)
        and not _GROUPED.fullmatch(text)
    )
    return marks.most_common(1)[0][0] if marks else None


def _delimiter(lines: Sequence[str], body: Sequence[str]) -> str:
    def in_most(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in body) > len(body)

    for mark in ";\t|":
        if in_most(re.escape(mark)):
            return mark
    if not in_most(","):
        return " " if in_most(r"\s") else ";"
    if in_most(r"(?<![:\d])[-+]?\d+,\d+(?:[eE][-+]?\d+)? +[-+]?\d+,\d") and not in_most(r", |,\S*,"):
        return " "
    numeric = [line for line in lines if _ONE_COMMA.fullmatch(line)]
    if not in_most(f"^{_ONE_COMMA.pattern}$") or len(numeric) < len(lines) - 50:
        return ","
    # One column with decimal commas, or two of whole numbers?
    if any(re.search(r"^\s*[-−]0,|,0\d|,\d+[eE]", line) for line in numeric):
        return ";"
    if (first := lines.index(numeric[0])) > 0:
        return "," if "," in lines[first - 1] else ";"
    raise InputError(
        f"lines like {numeric[0].strip()!r} may be one number with a decimal comma, or two: add a header line"
    )
