"""Chooses a file's reader by what the file begins with, whatever it is called."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import BinaryIO

from bearingwatch_drivers.errors import OUT_OF_MEMORY, InputError, OutOfReachError
from bearingwatch_drivers.formats import xlsx
from bearingwatch_drivers.formats.explaining import explain
from bearingwatch_drivers.formats.recording import Hints, Recording

# Each is a module of this package with `read(file, hints)`. They are slow to import, so only on need.
_FORMATS = {
    "tdms": rb"TDSm",
    "wav": rb"(RIFF|RF64)....WAVE",
    "npy": rb"\x93NUMPY",
    "matlab": rb"MATLAB \d|.{126}(IM|MI)(?<=\x00\x01IM|\x01\x00MI)"
    rb"|[\x00\x0a]\0\0\0.{8}\0\0\0\0.\0\0\0[A-Za-z]",
    "uff": rb"\s*-1 *\r?\n +(15|18|55|58|58b|82|151|164|1858|2400|2411|2412|2420)\s",
    "sensor_json": rb"(\xef\xbb\xbf)?\s*\{\s*\"|\xff\xfe(\s\0)*\{\0",
    "lvm": rb"\W*L\0*a\0*b\0*V\0*I\0*E\0*W\0* \0*M\0*e",  # in UTF-16 too
    "zip": rb"PK\x03\x04",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook: save it as xlsx or CSV",
    rb"\x1f\x8b|Rar!|7z\xbc\xaf|BZh\d|\xfd7zXZ": "a compressed archive that is not zip: unpack it first",
    rb"TDSh": "the index of a TDMS file: choose the .tdms file beside it",
    rb"\x89HDF": "HDF5 that is not a MATLAB file: save it as NPY or TDMS",
    rb"\Z": "the file is empty",
}


def format_of(file: BinaryIO) -> str:
    file.seek(0)
    head = file.read(256)
    file.seek(0)
    for pattern, why in _NOT_READ.items():
        if re.match(pattern, head):
            raise InputError(why)
    name = next((name for name, pattern in _FORMATS.items() if re.match(pattern, head, re.DOTALL)), None)
    if name == "zip" and xlsx.is_workbook(file):
        return "xlsx"
    return name or "text"


def read_recording(file: BinaryIO, hints: Hints) -> Recording:
    """Samples may be read later, so `file` must stay open. Call it, and read them, within `blaming`."""
    name = format_of(file)
    if name == "zip":
        raise InputError("a zip archive: name one file in it, like archive.zip/folder/file, or use `replay`")
    explain("format", f"{name}, by its first bytes")
    if name == "xlsx":
        name = "text"
        file = xlsx.as_text(file)
    recording: Recording = import_module(f"{__package__}.{name}").read(file, hints)
    return recording


@contextmanager
def blaming(name: object) -> Iterator[None]:
    """Every trouble names the file. Libraries meet damage with any exception at all."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except OSError as error:
        if error.strerror:
            raise OutOfReachError(f"{name}: cannot be read ({error.strerror}): check the path") from None
        raise InputError(f"{name}: {_damaged(error)}") from None
    except MemoryError:
        raise InputError(f"{name}: {OUT_OF_MEMORY}") from None
    except Exception as error:
        raise InputError(f"{name}: {_damaged(error)}") from None


def _damaged(error: Exception) -> str:
    words = "".join(filter(str.isprintable, str(error)[:100])) or type(error).__name__
    return f"the file is damaged or cut short ({words}): copy or export it again"
