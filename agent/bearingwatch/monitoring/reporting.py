"""What a bearing's monitor has concluded, put as its `health` and `rul`."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.messages.advice import CAUSES, SENSOR_TROUBLES, sentence
from bearingwatch.messages.payloads import (
    AlertKind,
    BearingPayload,
    ChannelReport,
    Health,
    MethodForecast,
    NextStop,
    Rul,
    State,
    channel_report,
    timestamp,
)
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.bands import band_reports
from bearingwatch.monitoring.checkpoint import Checkpoint
from bearingwatch.monitoring.departures import ratios
from bearingwatch.monitoring.evidence import Evidence, Level
from bearingwatch.monitoring.indicators import in_words
from bearingwatch.monitoring.judge import Judge
from bearingwatch.monitoring.operation import NO_SIGNAL, SEEMS_AT_REST
from bearingwatch.monitoring.outlook import limit_rise, reliability
from bearingwatch.monitoring.planning import chance_of_lasting
from bearingwatch.monitoring.states import RULES
from bearingwatch.prognosis.method import Forecast, Remaining

Heading = dict[str, Any]  # the keys that every payload has

BEST_HEALTH = {Level.HEALTHY: 1.0, Level.WATCH: 0.8, Level.WARNING: 0.5, Level.CRITICAL: 0.2}
PUT_OFF = "the date is later than before, as the damage has grown far more slowly than was feared"
WORN_OUT_RISE = 8.0
NO_FORECAST_YET = Forecast(reason="no sound snapshot of the turning bearing yet")


def damage_reasons(judge: Judge, seen: Assessed) -> list[str]:
    """Why the bearing's level stands, the gravest first."""
    now = sorted((e for e in seen.evidence if e.trouble == "bearing" and e.level), key=lambda e: -e.level)
    reasons = [item.reason for item in now]
    for held in judge.latches.worst_first():
        if held.trouble == "bearing" and all(item.level < held.level for item in now):
            reasons.insert(0, _from_earlier(held))
    if seen.suspects and judge.own_level:
        reasons.append(f"it may yet be {' or '.join(dict.fromkeys(seen.suspects))}, on the same sensor")
    return list(dict.fromkeys(reasons))


def damage_in_words(judge: Judge, seen: Assessed) -> str:
    part = f"{in_words(judge.fault)} damage: " if judge.fault else ""
    return part + "; ".join(damage_reasons(judge, seen))


def health_of(
    heading: Heading, memory: Checkpoint, seen: Assessed, machine: Machine, bearing: Bearing, age_s: float
) -> Health:
    judge = memory.judge
    level = judge.level
    measurement = seen.measurement
    state, reasons = _state(memory, seen)
    alarms = judge.latches.worst_first()
    reasons += seen.remarks
    for held in alarms:
        if held.trouble in CAUSES:
            reasons.append(_today(held, seen))
    for name, trouble in seen.operation.troubles.items():
        reasons.append(f"channel {name}: {SENSOR_TROUBLES[trouble][0]}")
    if measurement.speed_doubt and seen.comparisons:
        reasons.append(measurement.speed_doubt)
    return Health(
        **heading,
        state=state,
        reasons=tuple(reasons),
        fault=judge.fault,
        health=None if state == "unknown" else health_index(judge.typical_rise, level),
        reliability=reliability(memory.forecasts),
        rpm=measurement.rpm,
        age_s=age_s,
        channels=channel_reports(seen, bearing),
        indicators=indicators_of(memory, seen, bearing),
        standing=level.state,
        causes=judge.causes if alarms else (),
        context=measurement.context,
        asset=machine.asset,
        area=machine.area,
        evidence=_evidence(judge, seen) if alarms else {},
        is_dated=measurement.is_dated,
    )


def rul_of(
    heading: Heading,
    memory: Checkpoint,
    seen: Assessed,
    machine: Machine,
    method: str,
    methods: Sequence[str],
) -> Rul:
    """`method` gives the headline, and is one of `methods`."""
    forecasts = {name: _method_forecast(memory, name, seen) for name in methods}
    remaining = forecasts[method].remaining_s
    return Rul(
        **heading,
        **(_dates(remaining, memory, seen, machine) if remaining else {}),
        method=method,
        remaining_s=remaining,
        reason=forecasts[method].reason,
        methods=forecasts,
        standing=memory.judge.level.state,
        to_limit_s=next((f.to_limit_s for f in memory.forecasts.values() if f.to_limit_s), None),
    )


def _dates(remaining: Remaining, memory: Checkpoint, seen: Assessed, machine: Machine) -> dict[str, Any]:
    """The keys of `rul` that put the running time left on the calendar."""
    keys: dict[str, Any] = {}
    now_s = seen.measurement.time_s
    dates_s = {"plan_by": memory.plan.date_s, "likely_by": memory.running_share.date_s(now_s, remaining.p50)}
    if seen.measurement.is_dated:
        keys |= {key: timestamp(date_s) for key, date_s in dates_s.items() if date_s is not None}
        keys["plan_reason"] = PUT_OFF if memory.plan.was_put_off else None
    else:
        now_s = memory.first_time_s or now_s  # which is when the replay began: the rest is made up
    stop_s = machine.next_stop_s
    if stop_s and stop_s > now_s and remaining.p05 is not None:
        chance = chance_of_lasting(remaining, (stop_s - now_s) * memory.running_share.share)
        keys["next_stop"] = NextStop(time=timestamp(stop_s), probability=chance)
    return keys


def afresh(health: Health, rul: Rul, why: str) -> tuple[Health, Rul]:
    """The last snapshot's messages, once an operator's word has ended the damage that they told of."""
    health = replace(
        health,
        state=health.state if health.state in ("stopped", "unknown") else "learning",
        standing="healthy",
        reasons=(why,),
        fault=None,
        health=None if health.state == "unknown" else 1.0,
        reliability=None,
        indicators={},
        evidence={kind: words for kind, words in health.evidence.items() if kind != "bearing"},
    )
    none = MethodForecast(remaining_s=None, reason=why)
    rul = Rul(
        **{key: getattr(rul, key) for key in BearingPayload.__struct_fields__},
        method=rul.method,
        remaining_s=None,
        reason=why,
        methods=dict.fromkeys(rul.methods, none),
        standing="healthy",
    )
    return health, rul


def _evidence(judge: Judge, seen: Assessed) -> dict[AlertKind, str]:
    """An alert's message is as old as the alert. This is what it would say today."""
    reasons: dict[AlertKind, list[str]] = {}
    for held in judge.latches.worst_first():
        if held.trouble != "bearing" and not held.is_echo:
            reasons.setdefault(RULES[held.trouble].alert, []).append(_today(held, seen))
    if judge.own_level:
        reasons["bearing"] = [damage_in_words(judge, seen)]
    return {kind: sentence("; ".join(words)) for kind, words in reasons.items()}


def _today(held: Evidence, seen: Assessed) -> str:
    """An alarm outlasts its evidence, whose figures are then not today's."""
    reason = held.reason if held in seen.evidence else _from_earlier(held)
    return f"{reason}; its alert is on another bearing of this machine" if held.is_echo else reason


def _from_earlier(held: Evidence) -> str:
    return f"{held.level.state} stands from earlier: {held.reason}"


def _state(memory: Checkpoint, seen: Assessed) -> tuple[State, list[str]]:
    """With its reasons."""
    judge = memory.judge
    operation = seen.operation
    if operation.duty == "stopped" or operation.duty == "unknown":
        return operation.duty, [
            operation.why,
            *([f"{judge.level.state} still stands"] if judge.level else []),
        ]
    if judge.level:
        return judge.level.state, damage_reasons(judge, seen)
    if seen.measurement.tach_silent:
        return "unknown", [NO_SIGNAL]
    if judge.first_start.seems_at_rest:
        return "stopped", [SEEMS_AT_REST, "its level is watched all the same"]
    if not seen.is_ready:
        why = memory.why_learning
        return "learning", [f"learning a new baseline: {why}" if why else "learning its baseline"]
    return "healthy", []


def channel_reports(seen: Assessed, bearing: Bearing) -> tuple[ChannelReport, ...]:
    comparisons = {comparison.reading.name: comparison for comparison in seen.comparisons}
    reports = []
    for reading in seen.measurement.readings:
        if trouble := seen.operation.troubles.get(reading.name):
            reading = replace(reading, sensor=trouble)
        bands = band_reports(reading, bearing, comparisons.get(reading.name))
        reports.append(channel_report(reading, seen.measurement.rpm, bands))
    return tuple(reports)


def indicators_of(memory: Checkpoint, seen: Assessed, bearing: Bearing) -> dict[str, float]:
    highest = seen.highest
    if highest is None:
        return {}
    rise = highest.first.rise or memory.judge.known_damage
    baseline = highest.first.value / rise
    limits = ratios(bearing.limits)
    unit = "g" if highest.baseline.unit == "g" else "mm_s"
    indicators = {
        f"level_{unit}": highest.first.value,
        f"baseline_{unit}": baseline,
        "rise": rise,
        f"watch_{unit}": limits.watch * baseline,
        f"warning_{unit}": limits.warning * baseline,
        f"critical_{unit}": limit_rise(highest, rise, bearing) * baseline,
    }
    if (order := memory.judge.faults.inferred_order) and memory.judge.level:
        indicators["inferred_order"] = order
    if elements := memory.judge.make.elements:
        indicators["elements"] = elements
    for forecast in memory.forecasts.values() if seen.operation.duty == "running" else ():
        indicators |= forecast.indicators
    return indicators


def health_index(rise: float, level: Level) -> float:
    """1 at the baseline and 0 when worn out, but never better than the state."""
    worn = math.log(rise, WORN_OUT_RISE) if rise > 1 else 0.0
    return round(min(max(1 - worn, 0.0), BEST_HEALTH[level]), 3)


def _method_forecast(memory: Checkpoint, name: str, seen: Assessed) -> MethodForecast:
    forecast = memory.forecasts.get(name, NO_FORECAST_YET)
    judge = memory.judge
    reason = forecast.reason
    if forecast.remaining_s and seen.operation.duty != "running":
        reason = f"{seen.operation.why or 'the input is overloaded'}, so the last forecast stands: {reason}"
    if forecast.remaining_s and judge.faults.source and not judge.fault:
        reason += f"; the vibration may come from {judge.faults.source}, and then this bearing has longer"
    if forecast.remaining_s and judge.latches.level("lubrication"):
        reason += "; that is if it is left alone, as grease may cure it"
    return MethodForecast(remaining_s=forecast.remaining_s, reason=reason)
