"""An analysis as a table for the terminal."""

import shutil
import textwrap
from collections.abc import Sequence

from bearingwatch.analysis import Analysis


def printable(text: str) -> str:
    """Others' words must not steer the terminal or forge a line."""
    return "".join(character if character.isprintable() else "?" for character in text[:600])


def figure(value: float | None, spelling: str = ".3g") -> str:
    return "-" if value is None else format(value, spelling)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Never cut to the terminal's width, as a cut figure would mislead."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_analysis(analysis: Analysis) -> None:
    headings = (
        "Channel",
        "Hz",
        "rpm",
        "RMS g",
        "Peak g",
        "Kurtosis",
        "mm/s",
        "1x/2x/3x mm/s",
        "Zone",
        "Sensor",
        "Fault",
    )
    rows = [
        (
            channel.name,
            figure(channel.rate_hz, ".6g"),
            figure(channel.rpm, ".0f"),
            figure(channel.rms_g, ".4g"),
            *map(figure, (channel.peak_g, channel.kurtosis, channel.velocity_mm_s)),
            "/".join(f"{level:.2f}" for level in channel.shaft_harmonics_mm_s) or "-",
            channel.iso_zone or "-",
            channel.sensor.replace("_", " "),
            (channel.fault or "-").replace("_", " "),
        )
        for channel in analysis.channels
    ]
    print_table([headings, *rows])
    for remark in analysis.remarks:
        print("\n" + textwrap.fill(printable(remark), min(shutil.get_terminal_size().columns, 100)))
