"""Made-up histories of readings, and what a monitor says of them."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Limits, Machine
from bearingwatch.measurement.results import Finding, Measurement, Reading, Sign
from bearingwatch.messages.payloads import SEVERITY_RANK
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch_drivers.settings import Channel

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
MONTH_S = 30 * DAY_S
RANKS = {"watch": 1, "warning": 2, "critical": 3}


def levels(rms_g, name="1", crest=None, **more):
    """What a wireless sensor sends."""
    return Reading(name=name, rms_g=float(rms_g), peak_g=crest and float(crest * rms_g), **more)


def wave(low=1.0, middle=1.0, high=1.0, *, name="1", kurtosis=3.0, crest=4.0, tones=(), lines=(), **more):
    """What a waveform gives, with each band at so many times its healthy level."""
    bands_g = {"low": 0.04 * low, "middle": 0.07 * middle, "high": 0.06 * high}
    rms_g = math.hypot(*bands_g.values())
    tones_mm_s = {"1x": 0.3, "2x": 0.1, "harmonics": 0.05} | dict(tones)
    reading = Reading(
        name=name,
        rate_hz=25600.0,
        samples=25600,
        rms_g=rms_g,
        bearing_rms_g=rms_g,
        peak_g=crest * rms_g,
        kurtosis=kurtosis,
        bands_g=bands_g,
        velocity_mm_s=math.hypot(0.1 * low, *tones_mm_s.values()),
        tones_mm_s=tones_mm_s,
        patterns=("unbalance",),
        line_heights={"outer_race": 1.9, "inner_race": 1.9} | dict(lines),
        shaft_line_height=1.9,
    )
    return replace(reading, **more)


def louder(factor, **more):
    return wave(factor, factor, factor, **more)


def found(fault="outer_race", order=3.58, **more):
    return (
        Finding(fault=fault, order=order, lines=(), band_hz=(2e3, 1e4), false_alarm_probability=1e-9, **more),
    )


def sign(cause, size, **more):
    return (Sign(cause=cause, size=size, words="its sign", **more),)


def at(*readings, rpm=1500.0, every_s=HOUR_S, late=False, tach_silent=False, **tags):
    """One snapshot. A number stands for a sensor's level."""
    return Measurement(
        time_s=0,
        elapsed_s=every_s,
        readings=tuple(r if isinstance(r, Reading) else levels(r) for r in readings),
        rpm=rpm,
        is_late=late,
        tach_silent=tach_silent,
        context={name: float(value) for name, value in tags.items()},
    )


def ramp(start, end, count):
    return np.geomspace(start, end, count).tolist()


def rebaseline(monitor):
    return monitor.rebaseline(0, "it is well")


@dataclass
class Said:
    """What stood after one snapshot."""

    health: object
    rul: object
    alerts: dict  # the active ones, by kind

    @property
    def state(self):
        return self.health.state

    @property
    def severities(self):
        return {kind: alert.severity for kind, alert in self.alerts.items()}

    @property
    def worst(self):
        return max([RANKS.get(self.health.standing, 0), *map(SEVERITY_RANK.get, self.severities.values())])


def monitor_of(
    *, names=("de",), channels=("1",), limits=None, bearing=None, model=None, methods=(), **machine
):
    bearings = tuple(
        Bearing(
            name=name,
            channels=tuple(Channel(input=f"{name}/{channel}", name=channel) for channel in channels),
            limits=Limits(**limits or {}),
            **bearing or {},
        )
        for name in names
    )
    return MachineMonitor(Machine(name="m", bearings=bearings, **machine), model=model, methods=methods)


def follow_all(steps, *, names=("de",), **told):
    """By bearing. A step is its snapshot by bearing, or an operator's action on the first."""
    monitor = monitor_of(names=names, **told)
    said = {name: [] for name in names}
    alerts = {name: {} for name in names}

    def hear(name, messages):
        latest = alerts[name] | {m.payload.kind: m.payload for m in messages if "/alert/" in m.topic}
        alerts[name] = {kind: alert for kind, alert in latest.items() if alert.active}

    for step in steps:
        if callable(step):
            hear(names[0], step(monitor.bearings[names[0]]) or [])
            continue
        for name, assessment in monitor.update(step).items():
            hear(name, assessment.messages)
            said[name].append(Said(assessment.health, assessment.rul, alerts[name]))
    return said


def follow(steps, **told):
    """Of one bearing."""
    return follow_all([step if callable(step) else {"de": step} for step in steps], **told)["de"]
