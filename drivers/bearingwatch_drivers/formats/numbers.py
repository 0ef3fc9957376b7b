"""The fast path for clean numeric text."""

import io

import numpy as np
from numpy.typing import NDArray


def parse_table(text: bytes) -> NDArray[np.float64] | None:
    """The rows of a table of plain decimal numbers, or None for anything else."""
    if not text.strip() or text.translate(None, b"0123456789+-.eE,;\t \r\n"):
        return None
    delimiter = next((mark for mark in ";\t," if mark.encode() in text[:4096]), None)
    try:
        return np.loadtxt(io.BytesIO(text), delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
