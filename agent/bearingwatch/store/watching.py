"""The one rule for whether a bearing is being watched. `status`, the dashboard and every output use it."""

from msgspec.structs import replace

from bearingwatch.messages.payloads import unix_s
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.store.records import BearingRecord

MISSED_INTERVALS = 3
LEAST_SILENCE_S = 10.0
UNKNOWN_INTERVAL_S = 3600.0
VISIT_INTERVAL_S = 86400.0  # a point that is read less often is on a route
OVERDUE_INTERVALS = 1.25  # months differ in length, and a round slips by some days


def longest_silence_s(interval_s: float | None) -> float:
    """How long a bearing may go without a snapshot."""
    return max(MISSED_INTERVALS * (interval_s or UNKNOWN_INTERVAL_S), LEAST_SILENCE_S)


def is_on_a_route(record: BearingRecord) -> bool:
    """Its files may come long after they were measured, so it goes by their own date."""
    return (record.interval_s or 0.0) > VISIT_INTERVAL_S


def is_overdue(record: BearingRecord, now_s: float) -> bool:
    """Whether a point on a route has missed its visit."""
    if not (record.health and record.interval_s and is_on_a_route(record)):
        return False
    return now_s - unix_s(record.health.time) > OVERDUE_INTERVALS * record.interval_s


def as_of(
    record: BearingRecord, now_s: float, *, agent_runs: bool = True, store_trouble: str | None = None
) -> BearingRecord:
    """The record with `unwatched` and `stale` filled in.

    Args:
        now_s: Unix time.
        store_trouble: Why the store cannot be written. The values are then fresh, but a restart loses them.
    """
    needs_no_agent = is_on_a_route(record) and not is_overdue(record, now_s)  # until its next visit
    why_stale = _why_stale(record, now_s) if agent_runs or needs_no_agent else "the agent is not running"
    return replace(record, unwatched=why_stale or store_trouble, stale=why_stale is not None)


def _why_stale(record: BearingRecord, now_s: float) -> str | None:
    for alert in record.alerts:
        if alert.kind == "source":
            return alert.message
    if record.updated_s and now_s - record.updated_s > longest_silence_s(record.interval_s):
        return f"no snapshot for {duration_in_words(now_s - record.updated_s)}"
    return None
