"""When a recipient may be written to. No I/O and no clock."""

from collections import deque
from datetime import datetime, time, timedelta
from typing import get_args
from zoneinfo import ZoneInfo

from bearingwatch.config.notify import Weekday

GATHER_S = 2.0  # for the other alerts of the same event
STORM_NOTIFICATIONS = 6  # within STORM_S; from then on, news waits and goes as a digest
STORM_S = 3600.0
DIGEST_EVERY_S = 900.0
CRITICAL_DIGEST_EVERY_S = 60.0
SUMMARY_AT = time(7)


class Pace:
    """Spaces notifications out in a storm. Times are on a monotonic clock."""

    def __init__(self) -> None:
        self._sent_s: deque[float] = deque(maxlen=STORM_NOTIFICATIONS)

    def in_storm(self, now_s: float) -> bool:
        return len(self._sent_s) == STORM_NOTIFICATIONS and now_s - self._sent_s[0] < STORM_S

    def news_is_due(self, now_s: float, *, waiting_since_s: float, critical: bool) -> bool:
        if now_s - waiting_since_s < GATHER_S:
            return False
        pause_s = CRITICAL_DIGEST_EVERY_S if critical else DIGEST_EVERY_S
        return not self.in_storm(now_s) or now_s - self._sent_s[-1] >= pause_s

    def news_sent(self, now_s: float) -> None:
        self._sent_s.append(now_s)


def last_summary_time_s(weekday: Weekday, timezone: str, now_s: float) -> float:
    """The latest Unix time, up to now, at which a weekly summary fell due."""
    now = datetime.fromtimestamp(now_s, ZoneInfo(timezone))
    days_ago = (now.weekday() - get_args(Weekday).index(weekday)) % 7
    due = datetime.combine(now.date() - timedelta(days_ago), SUMMARY_AT, now.tzinfo)
    return (due if due <= now else due - timedelta(weeks=1)).timestamp()
