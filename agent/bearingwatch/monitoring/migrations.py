"""From each released version of a bearing's checkpoint to the next, as plain data."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bearingwatch.monitoring.admission import LARGEST
from bearingwatch.monitoring.evidence import LEVEL_NAMES
from bearingwatch.monitoring.indicators import TEMPERATURE
from bearingwatch.monitoring.normal import Rows, Table

Stored = dict[str, Any]


def _from_version_1(old: Stored) -> Stored:
    """Version 1 had a baseline for each band of speeds."""
    history = old["history"]
    judge = history["judge"]
    bands = judge["baselines"]["bands"]
    channels = dict.fromkeys(name for band in bands for name in band["channels"])
    condition = {
        "first_time_s": history["first_time_s"],
        "clock": {"running_s": history["running_s"]},
        "baselines": {"known": [_from_bands(name, bands) for name in channels]},
        "rises": judge["rises"],
        "latch": judge["latch"],
    }
    return old | {"version": 2, "condition": condition, "detectors": {"lines": judge["lines"]}}


def _from_bands(channel: str, bands: list[Stored]) -> Stored:
    """Each band's baseline becomes a few readings at its speed."""
    by_rpm = {band["rpm"]: band["channels"][channel] for band in bands if channel in band["channels"]}
    main_rpm = max(by_rpm, key=lambda rpm: by_rpm[rpm]["snapshots"])
    main = by_rpm[main_rpm]
    rows = []
    for rpm, old in by_rpm.items():
        is_known = old is main or old["snapshots"] >= 3
        if is_known and old["level_g"] and (rpm is None) == (main_rpm is None):
            row = [math.log(rpm) if rpm else math.nan, math.nan, math.log(old["level_g"])]
            rows += [row] * min(old["snapshots"], 40 // len(by_rpm) + 1)
    level = {"learned": np.array(rows, "<f4").tobytes(), "snapshots": main["snapshots"]}
    return {"channel": channel, "level": level, "log_heights": main["log_heights"]}


def _from_version_2(old: Stored) -> Stored:
    """Version 2 had a memory for each detector, and a normal for the level alone."""
    condition = old["condition"]
    detectors = old["detectors"]
    alerts = old["alerts"]["standing"]
    for alert in alerts.values():
        alert["subjects"] = alert["subject"].split("; ") if alert["subject"] else []
        alert["last_subjects"] = alert.get("last_subject", "").split("; ")
    rises = [rise for rise in condition["rises"].get("values", []) if 0 < rise < LARGEST]
    judge = {
        "clock": condition["clock"],
        "first_start": {
            "has_run": condition.get("teacher", {}).get("has_run", False),
            "was_told_to_rest": False,
        },
        "baselines": {"known": [_with_columns(baseline) for baseline in condition["baselines"]["known"]]},
        "faults": {
            "votes": detectors.get("lines", {}).get("votes") or detectors.get("inferred", {}).get("votes", {})
        },
        "latches": {"standing": [{"evidence": item} for item in _alarms(old)]},
        "rises": rises,
    }
    if heat := detectors.get("temperature"):
        rows = _rows(heat["normal"])
        logs = np.array([TEMPERATURE.logarithm(value) for value in rows[:, 2]])
        judge["heat"] = _baseline(heat["normal"], Rows.of(rows[:, :2], {TEMPERATURE.name: logs}))
        judge["heat"] |= {"channel": TEMPERATURE.name, "unit": "°C"}
    return old | {"version": 3, "first_time_s": condition["first_time_s"], "judge": judge}


def _with_columns(old: Stored) -> Stored:
    """The usual shape and the lines' usual heights become columns beside the level."""
    level = old.get("level", {})
    rows = _rows(level)
    shape = {name: log for name, (count, log) in old.get("shape", {}).items() if count >= 3}
    usual = {name: spread["centre"] for name, spread in old.get("log_heights", {}).items()}
    usual |= {name: shape[name] for name in {"kurtosis"} & shape.keys()}
    columns = {"level": rows[:, 2]}
    columns |= {name.replace("shaft", "shaft_lines"): np.full(len(rows), log) for name, log in usual.items()}
    return old | _baseline(level, Rows.of(rows[:, :2], columns))


def _rows(normal: Stored) -> Table:
    """ln(rpm), load and value, without the readings that had a wild tag."""
    rows = np.frombuffer(normal.get("learned", b""), "<f4").reshape(-1, 3).astype(float)
    tame: Table = rows[~(np.abs(rows) > LARGEST).any(axis=1)]
    return tame


def _baseline(normal: Stored, rows: Rows) -> Stored:
    readings = normal.get("snapshots", 0)
    counts = {"readings": readings, "weight": float(readings), "running_s": normal.get("running_s", 0.0)}
    return {"normal": {"rows": rows}, **counts}


def _alarms(old: Stored) -> list[Stored]:
    """The bearing's level, and what each other alert that stands is about."""
    latch = max(old["condition"]["latch"], old.get("outlook", {"level": 0}), key=lambda one: one["level"])
    alarms = [{"trouble": "bearing", "level": latch["level"], "reason": latch["cause"]}]
    for kind, alert in old["alerts"]["standing"].items():
        if alert["severity"] == "info" or kind in ("bearing", "source", "storage"):
            continue
        for subject in alert["subjects"] or [""]:
            alarms.append(
                {
                    "trouble": subject if kind in ("machine", "lubrication") else kind,
                    "level": LEVEL_NAMES.index(alert["severity"]),
                    "reason": subject if kind == "sensor" else alert["message"].rstrip("."),
                    "subject": subject,
                    "action": alert["action"],
                }
            )
    return [alarm for alarm in alarms if alarm["level"]]


MIGRATIONS: dict[int, Callable[[Stored], Stored]] = {1: _from_version_1, 2: _from_version_2}
