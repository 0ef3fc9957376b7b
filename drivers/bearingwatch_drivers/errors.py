"""The two kinds of trouble that a user is told about. Anything else is a bug."""

OUT_OF_MEMORY = "there is not enough memory for this: allow more, or take shorter snapshots (see --duration)"


class InputError(ValueError):
    """A bad file, flag or setting. The message names the file, the place, the cause and the cure."""


class OutOfReachError(InputError):
    """The system would not read a file, which may itself be sound."""


class RunError(RuntimeError):
    """A device, broker or disk failed while running. Trying again later may work."""


def missing_extra(extra: str, needed_for: str) -> InputError:
    return InputError(f'{needed_for} needs the "{extra}" extra: install bearingwatch[{extra}]')
