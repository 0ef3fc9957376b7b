"""Text, in whichever encoding and with whichever line ends it was saved."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO

from bearingwatch_drivers.errors import InputError

MAX_LINE_BYTES = 65_536
BLOCK_BYTES = 2_000_000  # each read sets so much aside, and more would be mapped anew for every file

# The code pages are Western, Cyrillic, Japanese and Chinese. A heading is too short to tell more apart.
_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1251", "cp932", "gb18030"),
)
_PADDING = b"\x1a\0"  # DOS's end mark, and the unused end of a file that was allotted whole
_WORD = re.compile(rb"[@-\xff]+")


def _is_ascii(raw: bytes) -> bool:
    return raw.isascii() and b"\0" not in raw[:8]


def _encoding_of(raw: bytes) -> str:
    import chardet

    # A table's numbers would drown its few words. Wide text, with its zero bytes, must stay in step.
    words = raw if b"\0" in raw[:200] else b" ".join(dict.fromkeys(_WORD.findall(raw)))
    return chardet.detect(words, include_encodings=_ENCODINGS)["encoding"] or "utf-8"


def decode(raw: bytes) -> str:
    return raw.decode("ascii" if _is_ascii(raw) else _encoding_of(raw), "replace").lstrip("\ufeff")


def line_blocks(file: BinaryIO, block_bytes: int = BLOCK_BYTES) -> Iterator[bytes]:
    """Whole lines in UTF-8 that end in LF. Only the last may lack its end.

    Each reading keeps its own place in the file, so several may be under way at once.
    """
    file.seek(0)
    raw = file.read(block_bytes)
    place = len(raw)
    decoder = None
    held = b""
    while raw:
        if not (decoder or _is_ascii(raw)):
            decoder = codecs.getincrementaldecoder(_encoding_of(raw))("replace")
        block = held + (decoder.decode(raw).lstrip("\ufeff").encode() if decoder else raw)
        file.seek(place)
        raw = file.read(block_bytes)
        place += len(raw)
        if raw:
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1
            held = block[end:]
            block = block[:end]
        else:
            held = b""
            block = block.rstrip(_PADDING)
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_lines(block, held)
        yield block


def _check_lines(block: bytes, held: bytes) -> None:
    if b"\0" in block:
        raise InputError("not text, and not a format that is read: see docs/reference/files.md")
    starts = range(0, len(block) - MAX_LINE_BYTES, MAX_LINE_BYTES // 2)
    if len(held) > MAX_LINE_BYTES or any(block.find(b"\n", at, at + MAX_LINE_BYTES) < 0 for at in starts):
        raise InputError(
            f"a line is past the limit of {MAX_LINE_BYTES} bytes: put each sample on its own line"
        )
