"""Settings that keep the process's memory level, and its collections rare."""

import ctypes
import gc
from contextlib import suppress

YOUNG_OBJECTS = 50_000  # between collections: more than one commit holds, as nearly all go with it
# glibc's `mallopt`. Left alone, it gives each thread a heap that keeps the largest waveform it has ever seen.
_ALLOCATOR = {
    -8: 1,  # M_ARENA_MAX. The interpreter's lock lets few threads allocate at once anyway
    -3: 4_000_000,  # M_MMAP_THRESHOLD: larger blocks go back to the system. A usual waveform needs none
    -1: 16_000_000,  # M_TRIM_THRESHOLD: so much freed memory is kept for the next
}


def settle_memory() -> None:
    """Once all is imported, and before any thread or worker starts."""
    gc.freeze()  # or each collection would look through it all, and unshare it from the workers
    gc.set_threshold(YOUNG_OBJECTS)
    with suppress(AttributeError):  # another C library
        for option, value in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(option, value)
