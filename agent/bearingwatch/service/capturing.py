"""Which of a life's waveforms are worth keeping."""

from pathlib import Path

from bearingwatch.messages.payloads import Health
from bearingwatch.store.captures import Captures
from bearingwatch.store.records import CaptureReason
from bearingwatch.store.retention import stride
from bearingwatch_drivers.errors import RunError
from bearingwatch_drivers.settings import Speed
from bearingwatch_drivers.snapshot import Snapshot

PERIODIC_CAPTURES = 48  # at most, evenly over the life, for the waterfall
LEAST_STRIDE = 8


class Capturing:
    def __init__(self, captures: Captures, life: int, speed: Speed, last: Health | None) -> None:
        self.trouble: str | None = None
        self._captures = captures
        self._life = life
        self._speed = speed
        self._learning = last is None or last.state == "learning"
        self._held: tuple[Snapshot, Health] | None = None
        self._next_reason: CaptureReason | None = None

    def see(self, waveforms: Snapshot | None, health: Health, *, changed: bool) -> None:
        before = self._held
        self._held = (waveforms, health) if waveforms else None
        if not self._held:
            return
        reason = self._next_reason
        self._next_reason = None
        every = max(stride(health.snapshot + 1, PERIODIC_CAPTURES), LEAST_STRIDE)
        if self._learning and health.state == "healthy":
            reason = "baseline"
        elif changed and health.snapshot:
            reason = "change"
            self._next_reason = "after"
        elif not reason and health.snapshot % every == 0:
            reason = "periodic"
            self._captures.thin_periodic(self._life, every)
        if health.state not in ("stopped", "unknown"):
            self._learning = health.state == "learning"
        if reason == "change" and before:
            self._try(before, "before")
        if reason and not self._try(self._held, reason):
            self._next_reason = reason

    def request(self) -> Path | None:
        """The last snapshot, or else the next."""
        if not self._held:
            self._next_reason = "request"
            return None
        return self._keep(self._held, "request")

    def keep_last(self) -> None:
        if self._held:
            self._try(self._held, "last")

    def _try(self, held: tuple[Snapshot, Health], reason: CaptureReason) -> bool:
        try:
            self._keep(held, reason)
            self.trouble = None
        except RunError as error:
            self.trouble = str(error)
        return self.trouble is None

    def _keep(self, held: tuple[Snapshot, Health], reason: CaptureReason) -> Path:
        waveforms, health = held
        return self._captures.keep(self._life, health.snapshot, waveforms, self._speed, reason, health.rpm)
