"""Waveforms as delimited text, in stages: find the table, read its rows, and give each column a role."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

from bearingwatch_drivers.formats.cells import sniff, split_unit
from bearingwatch_drivers.formats.columns import Column
from bearingwatch_drivers.formats.dates import parse_stamp
from bearingwatch_drivers.formats.encoding import line_blocks
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.layout import Layout, find_layout
from bearingwatch_drivers.formats.recording import Hints, Recording, Series, size_of, too_many_samples
from bearingwatch_drivers.formats.reshaping import reshaped_recording
from bearingwatch_drivers.formats.rows import Body, read_rows
from bearingwatch_drivers.formats.titles import stated_rates, stated_units
from bearingwatch_drivers.formats.units import is_unit

HEAD_LINES = 400
# A terminal that logs a serial port puts its own clock before each line.
_CLOCK_PREFIX = re.compile(
    rb"^\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?)(?:\] *(?:-?>)?| *-?>) *", re.MULTILINE
)


def read(file: BinaryIO, hints: Hints) -> Recording:
    check_length(file, hints.most_samples)
    blocks = _past(line_blocks(file), hints.skip_rows)
    first_block = next(blocks, b"")
    head = _head(first_block)
    if len(head) < 2 * len(_CLOCK_PREFIX.findall(b"\n".join(head))):
        explain("table", "each line begins with a terminal's clock, which is taken as a column")
        delimiter = sniff([_CLOCK_PREFIX.sub(b"", line).decode() for line in head]).delimiter
        blocks = (
            _CLOCK_PREFIX.sub(rb"\1" + delimiter.encode(), block) for block in chain([first_block], blocks)
        )
        first_block = next(blocks)
        head = _head(first_block)
    layout = find_layout([line.decode() for line in head])
    body = Body(layout.dialect, layout.kinds, first_line=hints.skip_rows + layout.start + 1)
    body.cell_units = {n: unit for n, cell in enumerate(layout.first_row) if (unit := split_unit(cell)[1])}
    explain("table", f"the samples begin on line {body.first_line}, parted by {layout.dialect.delimiter!r}")
    skipped = sum(len(line) + 1 for line in head[: layout.start])
    series = read_rows(chain([first_block[skipped:]], blocks), body)
    return reshaped_recording(
        list(_columns(layout, series, body)),
        body.notes,
        name_column=hints.name_column,
        stated=stated_rates(layout.titles, layout.dialect),
        time_column=hints.time_column,
        cut_short=body.cut_short,
    )


def check_length(file: BinaryIO, most_samples: int) -> None:
    """Counting lines is far quicker than reading them."""
    if size_of(file) > 2 * most_samples:
        lines = 0
        for block in line_blocks(file):
            lines += block.count(b"\n")
            if lines > most_samples + HEAD_LINES:
                raise too_many_samples(most_samples)


def _past(blocks: Iterable[bytes], lines: int) -> Iterator[bytes]:
    for block in blocks:
        *skipped, rest = block.split(b"\n", min(lines, len(block)))
        lines -= len(skipped)
        if rest and not lines:
            yield rest


def _head(block: bytes) -> list[bytes]:
    """The lines that show the layout."""
    head = block.split(b"\n", HEAD_LINES)[:HEAD_LINES]
    plain = head[0][:1] in b"-0123456789" and not b"".join(head).translate(None, b"0123456789+-.eE\t")
    # Bare numbers between tabs leave nothing to find out, and a folder of them must be quick.
    return head[:4] if plain else head


def _columns(layout: Layout, series: list[Series], body: Body) -> Iterator[Column]:
    time_unit, signal_unit = stated_units(layout.titles)
    for place, (kind, values) in enumerate(zip(layout.kinds, series, strict=True)):
        name, unit = layout.headings[place]
        if kind == "text":
            yield Column(name or str(place + 1), None, values, labels=tuple(body.labels.get(place, [""])))
        elif kind == "time":
            stamp = parse_stamp(layout.first_row[place])
            yield Column(name, unit, values, is_clock=True, is_local=bool(stamp and stamp.is_local))
        elif kind == "number":
            beside = layout.first_row[place + 1]  # a unit may have a column of its own
            has_unit_beside = len(body.labels.get(place + 1, ())) == 1 and is_unit(beside)
            yield Column(
                name,
                body.cell_units.get(place) or unit or (beside if has_unit_beside else None),
                values,
                unit_if_time=time_unit,
                unit_if_signal=signal_unit,
                is_overloaded=place in body.out_of_range,
            )
