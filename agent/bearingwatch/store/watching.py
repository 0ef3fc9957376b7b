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


def shelf_life_s(interval_s: float | None) -> float:
    """How old a reading may be, and still speak for today."""
    if interval_s and interval_s > VISIT_INTERVAL_S:
        return OVERDUE_INTERVALS * interval_s
    return longest_silence_s(interval_s)


def reading_age_s(record: BearingRecord, now_s: float) -> float | None:
    """Since it was measured, or since it came if that is longer, as a sensor's clock may run ahead."""
    if not record.health:
        return None
    return max(now_s - min(unix_s(record.health.time), record.updated_s or now_s), 0.0)


def is_old(record: BearingRecord, now_s: float) -> bool:
    """Whether its last reading is too old to speak for today, however lately it came."""
    is_dated = record.health is not None and record.health.is_dated
    return is_dated and (reading_age_s(record, now_s) or 0.0) > shelf_life_s(record.interval_s)


def is_overdue(record: BearingRecord, now_s: float) -> bool:
    """Whether a point on a route has missed its visit."""
    return is_on_a_route(record) and is_old(record, now_s)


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
