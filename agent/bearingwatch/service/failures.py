"""How an exception is told: trouble that a user can mend in its own words, a bug with its traceback."""

import logging

from bearingwatch_drivers.errors import OUT_OF_MEMORY, InputError, RunError


def is_bug(error: BaseException) -> bool:
    return not isinstance(error, InputError | RunError | MemoryError)


def in_words(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return f"internal error: {error!r}" if is_bug(error) else str(error)


def log_failure(log: logging.Logger, where: str, error: BaseException) -> None:
    log.error("%s: %s", where, in_words(error), exc_info=error if is_bug(error) else None)
