"""A fleet in words, and as a table that fits the terminal."""

from collections import Counter
from collections.abc import Iterable

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from bearingwatch.cli.views.channels import alert_in_words, printable
from bearingwatch.messages.advice import remaining_in_words
from bearingwatch.messages.concerns import ranked
from bearingwatch.messages.payloads import STATE_RANK
from bearingwatch.mqtt.fleet import BearingSeen, Fleet
from bearingwatch.outputs.web.fleet_view import Row, rows_of

ALERT_ROWS = 4  # kept for alerts, however many bearings there are
WRAPPED_ALERT_ROWS = 4  # that one alert may take in full
FRAME_ROWS = 4  # the table's heading and the counts of what is left out
STYLES = {
    "healthy": "green",
    "watch": "yellow",
    "warning": "bold dark_orange",
    "critical": "bold white on red",
    "unknown": "magenta",
    "offline": "magenta",
}


def fault_in_words(bearing: BearingSeen) -> str:
    return ((bearing.health and bearing.health.fault) or "").replace("_", " ")


def forecast_in_words(bearing: BearingSeen) -> str:
    rul = bearing.rul
    return remaining_in_words(rul.remaining_s, rul.standing) if rul and rul.remaining_s else ""


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")


def _summary(fleet: Fleet, rows: list[Row]) -> Iterable[Text]:
    offline = sorted(agent for agent, online in fleet.online.items() if not online)
    states = Counter(row.state for row in rows)
    counts = [f"{states[state]} {state}" for state in sorted(states, key=lambda state: -STATE_RANK[state])]
    bearings = ", ".join(counts) or "none yet"
    yield _line(f"Agents online: {len(fleet.online) - len(offline)}. Bearings: {bearings}.", "bold")
    if offline:
        yield _line(f"{len(offline)} offline: {', '.join(offline)}", STYLES["offline"])


def _bearing_table(fleet: Fleet, rows: list[Row]) -> Table:
    table = Table("Bearing", "State", "Fault", "RMS g", "Remaining life", box=None, pad_edge=False)
    for column in table.columns[1:4]:
        column.no_wrap = True
    for row in rows:
        bearing = fleet.bearings[row.name]
        channels = bearing.health.channels if bearing.health else ()
        levels_g = [channel.rms_g for channel in channels if channel.rms_g is not None]
        table.add_row(
            _line(row.name),
            _state(row),
            _line(fault_in_words(bearing)[:20]),
            f"{max(levels_g):.3g}" if levels_g else "",
            _line(row.remaining),
        )
    return table


def _state(row: Row) -> Text:
    if row.stale:
        return _line(f"{'offline' if row.offline else 'stale'} ({row.standing})", STYLES["offline"])
    if row.state != row.standing:
        return _line(f"{row.state} ({row.concerns[0].kind})", STYLES.get(row.state, ""))
    return _line(row.state, STYLES.get(row.state, ""))


def _alert_lines(rows: list[Row]) -> list[Text]:
    alerts = ranked(concern for row in rows for concern in row.concerns if concern.kind in row.alerts)
    return [
        _line(
            alert_in_words(c, f"As of {c.evidence_time[:16]}Z: " if c.evidence_time else ""),
            STYLES.get(c.severity, ""),
        )
        for c in alerts
    ]


def render(fleet: Fleet, height: int, *, alerts_only: bool = False) -> RenderableType:
    """The worst bearings and alerts that fit in `height` lines, and a count of the rest."""
    bearings = rows_of(fleet)
    parts: list[RenderableType] = [*_summary(fleet, bearings), ""]
    room = max(height - len(parts) - FRAME_ROWS, 2)
    alerts = _alert_lines(bearings)
    if alerts_only:
        spare_rows = alert_rows = room
    else:
        spare_rows = room - len(bearings)
        alert_rows = min(len(alerts), max(ALERT_ROWS, spare_rows), room - 1)
        shown = bearings[: room - alert_rows]
        hidden = len(bearings) - len(shown)
        parts.append(_bearing_table(fleet, shown))
        parts.append(_line(f"and {hidden} more, none worse" if hidden else ""))
    may_wrap = WRAPPED_ALERT_ROWS * len(alerts) <= spare_rows
    for line in alerts[:alert_rows]:
        line.no_wrap = not may_wrap
        parts.append(line)
    if len(alerts) > alert_rows:
        parts.append(f"and {len(alerts) - alert_rows} more alerts")
    elif alerts_only and not alerts:
        parts.append("No alert is active.")
    return Group(*parts)
