"""LabVIEW measurement files. The lvm_read package unpickles a neighbouring file, and loads all at once."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.cells import Dialect, decimal_mark
from bearingwatch_drivers.formats.clock import NoRate, read_clock
from bearingwatch_drivers.formats.dates import parse_time
from bearingwatch_drivers.formats.encoding import line_blocks
from bearingwatch_drivers.formats.rates import Claim, claim_of_clock, claim_of_step, weigh
from bearingwatch_drivers.formats.recording import Hints, Recording, Series, Trace, check_channels, positive
from bearingwatch_drivers.formats.rows import Body, read_rows
from bearingwatch_drivers.formats.text import check_length

_HEADINGS = re.compile(rb"^X_Value([\t,]).*\n", re.MULTILINE)
_HEADER_LINE = re.compile(rb"^[A-Za-z*](?!aN|nf).*$", re.MULTILINE)


def read(file: BinaryIO, hints: Hints) -> Recording:
    check_length(file, hints.most_samples)
    blocks = line_blocks(file)
    first_block = next(blocks, b"")
    if not (headings := _HEADINGS.search(first_block)):
        raise InputError("an LVM file without its line of channel names: save it again with headers")
    delimiter = headings[1].decode()
    head = first_block[: headings.end()].decode().splitlines()
    fields = {cells[0]: cells for line in head if (cells := Dialect(delimiter).cells(line))}
    names = fields["X_Value"]
    check_channels(len(names))
    sample = first_block[headings.end() :].decode()[:4000].replace("\n", delimiter).split(delimiter)
    stated = fields.get("Decimal_Separator", ["", "."])[-1]
    dialect = Dialect(delimiter, decimal_mark(sample) or stated)
    body = Body(dialect, ["text" if name == "Comment" else "number" for name in names], len(head) + 1)

    def without_headers() -> Iterator[bytes]:
        for block in chain([first_block[headings.end() :]], blocks):
            if b"***End_of_Header***" in block and not body.notes:
                body.notes.append("its segments are joined end to end")
            yield _HEADER_LINE.sub(b"", block)

    if body.kinds[-1] == "text":
        body.kinds.pop()  # most rows lack the comment's cell
    series = read_rows(without_headers(), body)

    def field(key: str, column: int) -> str:
        """Beside one X column for each channel, a channel's fields stand over its X column or itself."""
        cells = [*fields.get(key, ()), *[""] * len(names)]
        return cells[column] or (cells[column - 1] if column > 1 and names[column - 1] == "X_Value" else "")

    def rate_hz(column: int) -> float | None:
        written = field("Delta_X", column).replace(",", ".")
        stated = claim_of_step(positive(written) or 0, written, "Delta_X")
        times = series[max(place for place in range(column) if names[place] == "X_Value")]
        return weigh(_claim_of_times(times), [stated] if stated else [], body.notes)

    traces = [
        Trace(
            name=name or str(column),
            samples=values,
            rate_hz=rate_hz(column),
            unit=field("Y_Unit_Label", column) or None,
        )
        for column, (name, values) in enumerate(zip(names, series, strict=False))
        if name != "X_Value"
    ]
    if (dimension := field("X_Dimension", 1)) not in ("", "Time"):
        raise InputError(f"its X axis is {dimension}, so it holds no waveform: save the time signal")
    start_s = parse_time(f"{field('Date', 1)} {field('Time', 1)}")
    return Recording(
        traces=traces, start_s=start_s, start_is_local=True, notes=body.notes, cut_short=body.cut_short
    )


def _claim_of_times(times: Series) -> Claim | None:
    try:
        clock = read_clock(times)
    except NoRate:  # it is empty, or begins again in each segment
        return None
    return claim_of_clock(clock.step, clock.doubt, "the X column")
