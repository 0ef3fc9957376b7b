"""How long to wait before trying again. Everything that retries uses this."""


class Backoff:
    """A pause that doubles with each failure in a row, from `first_s` up to `longest_s`."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self._pause_s = first_s

    def failed(self) -> float:
        """Returns the pause, in seconds."""
        pause_s = self._pause_s
        self._pause_s = min(2 * pause_s, self._longest_s)
        return pause_s

    def succeeded(self) -> None:
        self._pause_s = self._first_s
