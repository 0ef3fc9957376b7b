"""An analysis as a table for the terminal."""

import shutil
import textwrap
from collections.abc import Sequence

from bearingwatch.messages.concerns import Concern
from bearingwatch.messages.tables import channel_table
from bearingwatch.monitoring.analysis import Analysis


def printable(text: str) -> str:
    """Others' words must not steer the terminal or forge a line."""
    return "".join(character if character.isprintable() else "?" for character in text[:600])


def alert_in_words(concern: Concern, as_of: str = "") -> str:
    """`as_of` dates evidence that is not today's."""
    standing = f"{concern.severity}, acknowledged" if concern.acknowledged else concern.severity
    return f"{concern.subject}: {concern.kind} alert ({standing}): {as_of}{concern.evidence} {concern.action}"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Never cut to the terminal's width, as a cut figure would mislead."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_analysis(analysis: Analysis) -> None:
    print_table(channel_table(analysis.channels))
    for remark in analysis.remarks:
        print("\n" + textwrap.fill(printable(remark), min(shutil.get_terminal_size().columns, 100)))
