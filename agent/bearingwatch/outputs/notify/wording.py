"""What a notification says: which asset, what is wrong, the evidence, what to do and by when."""

from collections.abc import Mapping, Sequence

from bearingwatch.config import Config
from bearingwatch.messages.advice import DUE, plan_in_words, time_in_words
from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, Severity, unix_s
from bearingwatch.outputs.notify.ledger import Happening, News
from bearingwatch.outputs.notify.service import Notification
from bearingwatch.outputs.web.addresses import bearing_address, waveform_address
from bearingwatch.outputs.web.summary import overview, summary_of
from bearingwatch.store.records import BearingName, BearingRecord

_PREFIXES: dict[Happening, str] = {
    "worsened": "now ",
    "eased": "down to ",
    "unshelved": "back from the shelf: ",
    "unanswered": "still not acknowledged: ",
}
_BY_WHEN: dict[Severity, str] = {"watch": "on the next round", "warning": "this week", "critical": "now"}


def of_news(
    news: Sequence[News], records: Mapping[BearingName, BearingRecord], config: Config, room: int
) -> Notification:
    """One alert in full, or a digest of several, the worst first, in `room` characters."""
    news = sorted(news, key=lambda item: -SEVERITY_RANK[item.alert.severity])
    worst = news[0].alert
    if len(news) == 1:
        return Notification(_headline(news[0]), _in_full(worst, records, config), worst.severity)
    entries = [f"{_headline(item)}\n{_in_full(item.alert, records, config)}" for item in news]
    if sum(map(len, entries)) > room:
        entries = [_headline(item) for item in news]
    title = f"{config.agent}: {len(news)} alerts have changed, the worst {_headline(news[0])}"
    return Notification(title, _within(entries, room, config), worst.severity)


def weekly_summary(records: Sequence[BearingRecord], config: Config, room: int) -> Notification:
    troubled = [bearing for bearing in overview(records) if bearing.concerns]
    entries = [f"The agent is running. Of its {len(records)} bearings, {len(troubled)} need attention."]
    for bearing in troubled:
        alerts = [f"{alert.kind} {alert.severity}" for alert in bearing.alerts]
        others = [c.evidence or c.words for c in bearing.concerns if not bearing.alert_of(c)]
        entries.append(f"{bearing.name}: {'; '.join(alerts + others)}")
    return Notification(f"{config.agent}: weekly summary", _within(entries, room, config), "info")


def trial(config: Config) -> Notification:
    return Notification(f"{config.agent}: a test", "Alerts from this agent will reach you here.", "info")


def _headline(news: News) -> str:
    alert = news.alert
    place = f"{alert.machine}/{alert.bearing}"
    place = f"{' '.join(alert.asset.split())} ({place})" if alert.asset else place
    state = f"{_PREFIXES.get(news.happening, '')}{alert.severity}" if alert.active else "cleared"
    return f"{place}: {alert.kind} alert, {state}"


def _in_full(alert: Alert, records: Mapping[BearingName, BearingRecord], config: Config) -> str:
    """One that still stands has today's figures. One that was overtaken while it waited has its own."""
    record = records.get((alert.machine, alert.bearing))
    standing = record if record and _still_stands(alert, record) else None
    lines = _advice(alert, standing) if standing else [alert.message]
    seen_s = unix_s(alert.since if alert.active else alert.time)
    since = " (it has changed since)" if alert.active and not standing else ""
    lines.append(f"Seen: {time_in_words(seen_s, config.timezone)}{since}")
    if config.web:
        lines.append(config.web.url + bearing_address(alert.machine, alert.bearing))
        if standing and (address := waveform_address(alert, standing.life.id)):
            lines.append(f"Its waveform: {config.web.url}{address}")
    return "\n".join(lines)


def _still_stands(alert: Alert, record: BearingRecord) -> bool:
    raisings = [(now.kind, now.severity, now.since) for now in record.alerts]
    return (alert.kind, alert.severity, alert.since) in raisings


def _advice(alert: Alert, record: BearingRecord) -> list[str]:
    bearing = summary_of(record)
    evidence = next(concern.evidence for concern in bearing.concerns if concern.kind == alert.kind)
    if bearing.stale and record.health and alert.kind in record.health.evidence and bearing.is_dated:
        evidence = f"As of {time_in_words(unix_s(record.health.time), bearing.timezone)}: {evidence}"
    when = f"{_BY_WHEN[alert.severity]}."
    if alert.kind == "bearing" and record.rul and record.rul.remaining_s:
        when = f"{plan_in_words(record.rul, bearing.timezone)}."
        when += f" {DUE}" if bearing.has_outlasted_plan else ""
    return [evidence, f"What to do: {alert.action}", f"When: {when}"]


def _within(entries: Sequence[str], room: int, config: Config) -> str:
    kept: list[str] = []
    for entry in entries:
        room -= len(entry) + 2
        if room < 0 and kept:
            kept.append(f"And {len(entries) - len(kept)} more.{f' {config.web.url}' if config.web else ''}")
            break
        kept.append(entry)
    return "\n\n".join(kept)
