"""Excel workbooks (the `formats` extra). The longest sheet is turned into text, and read as that."""

import csv
import io
import warnings
import zipfile
from typing import BinaryIO

from bearingwatch_drivers.errors import missing_extra
from bearingwatch_drivers.formats.recording import MAX_CHANNELS, check_loaded

MAX_ROWS = 2**20  # Excel's own


def is_workbook(file: BinaryIO) -> bool:
    with zipfile.ZipFile(file) as archive:
        return "xl/workbook.xml" in archive.namelist()


def as_text(file: BinaryIO) -> BinaryIO:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("formats", "Reading Excel workbooks") from None
    with zipfile.ZipFile(file) as archive:
        check_loaded(sum(member.file_size for member in archive.infolist()), "an unpacked workbook")
    texts = []
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            text = io.StringIO()
            rows = zip(range(MAX_ROWS), sheet.iter_rows(values_only=True), strict=False)
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                [
                    " ".join(cell.split()) if isinstance(cell, str) else cell
                    for cell in row[: MAX_CHANNELS + 1]
                ]
                for _, row in rows
            )
            texts.append(text.getvalue())
    return io.BytesIO(max(texts, key=len).encode())
