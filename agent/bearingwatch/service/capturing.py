"""Which of a life's waveforms are worth keeping."""

import math
from collections.abc import Iterable
from pathlib import Path

from bearingwatch.messages.payloads import Alert, Health, State
from bearingwatch.monitoring.alerts import SAME_WAVEFORM_S
from bearingwatch.store.captures import Captures
from bearingwatch.store.records import CaptureReason
from bearingwatch.store.retention import stride
from bearingwatch_drivers.errors import RunError
from bearingwatch_drivers.settings import Speed
from bearingwatch_drivers.snapshot import Snapshot

PERIODIC_CAPTURES = 48  # at most, over the whole life, for the waterfall
LEAST_STRIDE = 8


def periodic_stride(count: int) -> int:
    """It grows as the root of a young life's snapshots, or most would be written only to be thinned."""
    return max(stride(count, PERIODIC_CAPTURES), stride(2 * math.isqrt(count), 1), LEAST_STRIDE)


class Capturing:
    def __init__(self, captures: Captures, life: int, speed: Speed, last: Health | None) -> None:
        self.trouble: str | None = None
        self._captures = captures
        self._life = life
        self._speed = speed
        self._learning = last is None or last.state == "learning"
        self._state = last.state if last else None
        self._held: tuple[Snapshot, Health] | None = None
        self._next_reason: CaptureReason | None = None
        self._changes_s: dict[tuple[State, State], float] = {}  # when each change of state was last kept
        self._for_alerts: set[int] = set()

    def protect(self, standing: Iterable[Alert]) -> None:
        """These alerts' waveforms are the last to go."""
        self._for_alerts = {a.waveform_snapshot for a in standing if a.waveform_snapshot is not None}
        self._captures.protect(self._life, self._for_alerts)

    def see(self, waveforms: Snapshot | None, health: Health, *, is_history: bool) -> None:
        """Take a snapshot, once `protect` has had its alerts. Of late history, only an alert's is kept."""
        if waveforms and health.snapshot in self._for_alerts:
            self._try((waveforms, health), "alert")
        if is_history:
            return
        before, state_before = self._held, self._state
        may_hold = self._captures.may_hold(self._life, waveforms)
        self._held = (waveforms, health) if waveforms and may_hold else None
        self._state = health.state
        if not waveforms:
            return
        reason = self._next_reason
        self._next_reason = None
        if self._learning and health.state == "healthy":
            reason = "baseline"
        elif state_before and self._is_news(state_before, health.state, waveforms.time_s):
            reason = "change"
            self._changes_s[state_before, health.state] = waveforms.time_s
            self._next_reason = "after"
        elif not reason and health.snapshot % periodic_stride(health.snapshot + 1) == 0:
            reason = "periodic"
            self._captures.thin_periodic(self._life, stride(health.snapshot + 1, PERIODIC_CAPTURES))
        if health.state not in ("stopped", "unknown"):
            self._learning = health.state == "learning"
        if reason == "change" and before:
            self._try(before, "before")
        if reason and not self._try((waveforms, health), reason):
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
        self._captures.may_hold(self._life, None)

    def _is_news(self, old: State, new: State, time_s: float) -> bool:
        """A state that flickers, or a machine that starts and stops, must not wear the flash out."""
        last_s = self._changes_s.get((old, new))
        return old != new and (last_s is None or abs(time_s - last_s) >= SAME_WAVEFORM_S)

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
