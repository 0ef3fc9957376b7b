"""Runs the numpy twins, as an install with no C compiler does."""

from collections.abc import Iterator
from contextlib import contextmanager

from bearingwatch.dsp import native
from bearingwatch_drivers.formats import numbers


@contextmanager
def no_compiler() -> Iterator[None]:
    built = native.kernels, numbers.parser
    native.kernels = numbers.parser = None
    try:
        yield
    finally:
        native.kernels, numbers.parser = built
