"""What a notification says: which asset, what is wrong, the evidence, what to do and by when."""

from collections.abc import Mapping, Sequence
from urllib.parse import quote

from bearingwatch.config import Config
from bearingwatch.messages.advice import plan_in_words, time_in_words
from bearingwatch.messages.payloads import SEVERITY_RANK, Alert, Severity, unix_s
from bearingwatch.outputs.notify.ledger import Happening, News
from bearingwatch.outputs.notify.service import Notification
from bearingwatch.outputs.web.summary import overview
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
    lines = [alert.message]
    record = records.get((alert.machine, alert.bearing))
    if alert.active:
        if record and record.health:  # a reminder may come days later, and the forecast below is today's
            lines = [record.health.evidence.get(alert.kind, alert.message)]
        rul = record.rul if record and alert.kind == "bearing" else None
        when = plan_in_words(rul, config.timezone) if rul and rul.remaining_s else _BY_WHEN[alert.severity]
        lines += [f"What to do: {alert.action}", f"When: {when}."]
    lines.append(
        f"Seen: {time_in_words(unix_s(alert.since if alert.active else alert.time), config.timezone)}"
    )
    if config.web:
        page = f"{config.web.url}/bearings/{quote(alert.machine, '')}/{quote(alert.bearing, '')}"
        lines.append(page)
        if record and alert.active and alert.waveform_snapshot is not None:
            lines.append(
                f"Its waveform: {page}?life={record.life.id}&moment={alert.waveform_snapshot}#spectra"
            )
    return "\n".join(lines)


def _within(entries: Sequence[str], room: int, config: Config) -> str:
    kept: list[str] = []
    for entry in entries:
        room -= len(entry) + 2
        if room < 0 and kept:
            kept.append(f"And {len(entries) - len(kept)} more.{f' {config.web.url}' if config.web else ''}")
            break
        kept.append(entry)
    return "\n\n".join(kept)
