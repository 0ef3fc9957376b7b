"""Self-contained HTML reports. Each opens with what is wrong, and what to do."""

import base64
import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bearingwatch import __version__
from bearingwatch.assets.machine import Machine
from bearingwatch.learning import tables
from bearingwatch.learning.evaluate import Evaluation
from bearingwatch.messages import concerns
from bearingwatch.messages.advice import time_in_words
from bearingwatch.messages.concerns import Concern
from bearingwatch.messages.tables import channel_table
from bearingwatch.monitoring.analysis import Analysis
from bearingwatch.outputs.web import summary, views
from bearingwatch.outputs.web.charts import Chart
from bearingwatch.outputs.web.evaluation_charts import calibration_chart, forecast_charts
from bearingwatch.outputs.web.pages import asset, render
from bearingwatch.outputs.web.site import StoredSite
from bearingwatch.outputs.web.workbench.channel import Comparison, channel_view
from bearingwatch.outputs.web.workbench.inspection import Inspection
from bearingwatch.outputs.web.workbench.kept import KeptWaveform
from bearingwatch.outputs.web.workbench.maps import coherence
from bearingwatch.store.reader import Reader
from bearingwatch.store.records import BearingRecord
from bearingwatch.store.track_record import track_record
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.snapshot import Snapshot

MOST_DETAILED = 12  # bearings or channels with charts; all are in the table


def write_store_report(
    folder: Path,
    out: Path,
    *,
    title: str,
    only: str | None = None,
    life: int | None = None,
    records: Sequence[BearingRecord] = (),
    troubles: Sequence[Concern] = (),
) -> None:
    """Write the report of a state folder.

    Args:
        only: The name of one bearing.
        life: The number of one life.
        records: The bearings by their agent's word, where it runs. By default, as the store last knew them.
        troubles: That agent's own.
    """
    with Reader(folder) as reader:
        lives = reader.lives(only)
    chosen = next((record for record in lives if record.id == life), None)
    if life is not None and not chosen:
        known = ", ".join(f"{record.id} ({record.name})" for record in lives[-20:])
        raise InputError(f"{folder}: there is no life {life}: choose from {known}")
    names = {record.name for record in lives}
    records = [record for record in records or StoredSite(folder).bearings() if record.life.name in names]
    place = views.Place(chosen.machine, chosen.bearing.name, life) if chosen else None
    out.write_bytes(store_report(folder, records, title, place, troubles))


def store_report(
    folder: Path,
    records: Sequence[BearingRecord],
    title: str,
    place: views.Place | None = None,
    troubles: Sequence[Concern] = (),
) -> bytes:
    """Of all the bearings, or of the one life at `place`."""
    summaries = [] if place else summary.overview(records)
    places = [place] if place else [views.Place(s.machine, s.bearing) for s in summaries[:MOST_DETAILED]]
    if not places:
        raise InputError(f"{folder}: no bearing is being monitored here: --life opens an earlier one")
    details = [_with_evidence(folder, each, records) for each in places]
    summaries = summaries or [details[0][0].summary]
    places_shown = {bearing.name for bearing in summaries}
    with Reader(folder) as reader:
        record = track_record(reader, (life for life in reader.lives() if life.name in places_shown))
    troubles = () if summaries[0].outcome else troubles  # which are no concern of an earlier life
    conclusion = summary.conclusion(summaries, troubles)
    return _page(
        "store", title, conclusion, bearings=summaries, troubles=troubles, details=details, record=record
    )


def _with_evidence(
    folder: Path, place: views.Place, records: Sequence[BearingRecord]
) -> tuple[views.Detail, Comparison | None, list[Chart]]:
    detail = views.detail(folder, place, records)
    if detail.last_turning_snapshot is not None:
        with suppress(views.NotFound):
            kept = KeptWaveform.at(folder, place, detail.last_turning_snapshot)
            return detail, kept.beside(kept.healthy_snapshot), kept.maps()
    return detail, None, []


def write_analysis_report(
    snapshot: Snapshot, machine: Machine, analysis: Analysis, out: Path, *, title: str
) -> None:
    inspections = [
        inspection
        for bearing in machine.bearings
        for channel in bearing.channels
        if (inspection := Inspection.at(snapshot, machine, bearing, channel.input, channel.label))
    ]
    subjects = [concern.subject for concern in analysis.concerns]
    inspections.sort(key=lambda each: f"Channel {each.name}" not in subjects and not each.reading.findings)
    channels = [
        (Comparison(channel_view(inspection, "Measured")), coherence(inspection, "hz"))
        for inspection in inspections[:MOST_DETAILED]
    ]
    conclusion = _analysis_conclusion(analysis)
    rows = channel_table(analysis.channels)
    out.write_bytes(
        _page("analysis", title, conclusion, analysis=analysis, channel_rows=rows, channels=channels)
    )


def write_evaluation_report(evaluation: Evaluation, out: Path, *, title: str) -> None:
    figures = evaluation.figures()
    method = evaluation.method
    runs = evaluation.groups[figures["model"]]
    forecasts = "No life was damaged for long enough to score a forecast."
    if "damaged_coverage" in figures:
        forecasts = (
            f"Once a bearing was damaged, the 90% range held the truth {figures['damaged_coverage']:.0%} "
            "of the time, "
            f"and the most likely life was off by a factor of {figures['damaged_error_factor']:.1f}."
        )
    charts = calibration_chart(runs, method) + forecast_charts(runs, method)
    alarms, _, more = tables.alarm_summary(figures).partition(". ")
    conclusion = f"{alarms}. {forecasts}"
    out.write_bytes(
        _page("evaluation", title, conclusion, more=more, figures=figures, tables=tables, charts=charts)
    )


def _analysis_conclusion(analysis: Analysis) -> str:
    if analysis.concerns:
        return concerns.conclusion(analysis.concerns)
    if not all(channel.rpm for channel in analysis.channels):
        return "The levels were measured, but no fault could be sought. That needs the speed."
    return (
        "No bearing fault was found. One recording cannot rule out early damage: compare it with later ones."
    )


def _page(kind: str, title: str, conclusion: str, **values: Any) -> bytes:
    digest = base64.b64encode(hashlib.sha256(asset("charts.js")).digest()).decode()
    page = render(
        f"report_{kind}.html",
        title=title,
        conclusion=conclusion,
        scripts=f"'sha256-{digest}'",
        version=__version__,
        made=time_in_words(time.time(), "UTC"),
        **values,
    )
    return page.encode(errors="replace")
