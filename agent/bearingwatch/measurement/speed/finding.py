"""How a machine's shafts turned in one snapshot, where the vibration has to tell."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from msgspec.structs import replace

from bearingwatch.assets.machine import Machine
from bearingwatch.assets.train import speed_ratios
from bearingwatch.measurement.prepared import FEWEST_SAMPLES
from bearingwatch.measurement.reading import usable_samples
from bearingwatch.measurement.spectrum import Spectrum
from bearingwatch.measurement.speed import search
from bearingwatch.measurement.speed.clues import Clues, tones_of
from bearingwatch.measurement.speed.drift import follow_drift, straightened
from bearingwatch.measurement.speed.rotation import Rotation, rotation_of
from bearingwatch.measurement.speed.scale import Lines
from bearingwatch.measurement.speed.shaft import ESTIMATE_RANGE, STATED_RANGE
from bearingwatch.measurement.speed.template import Template
from bearingwatch_drivers.settings import EstimatedSpeed
from bearingwatch_drivers.snapshot import Samples, Snapshot, Waveform

_MOST_CHANNELS = 4  # that are listened to for the speed
_DRIVERS_ORDERS = np.arange(1, 5)


def machine_rotation(snapshot: Snapshot, machine: Machine, template: Template | None = None) -> Rotation:
    """The first shaft's speed, and the true ratio of each belt. `template` is used, and taught."""
    rotation = rotation_of(snapshot, machine.speed)
    if isinstance(machine.speed, EstimatedSpeed) and not rotation.is_measured:
        rotation = _estimated(snapshot, machine, machine.speed, template)
    return _along_the_train(snapshot, machine, rotation) if len(machine.shafts) > 1 else rotation


def _waves(snapshot: Snapshot, machine: Machine) -> Iterator[tuple[Samples, float]]:
    """Each sensor's samples and their rate. Every bearing's first channel comes before any second."""
    ranked = sorted((n, c.input) for bearing in machine.bearings for n, c in enumerate(bearing.channels))
    for name in dict.fromkeys(name for _, name in ranked):
        wave = snapshot.channels.get(name)
        if isinstance(wave, Waveform) and (x := usable_samples(wave)) is not None and x.any():
            yield x, wave.rate_hz


def _estimated(
    snapshot: Snapshot, machine: Machine, speed: EstimatedSpeed, template: Template | None
) -> Rotation:
    nominal_hz = speed.rpm / 60 if speed.rpm and not speed.rpm_range else None
    low_rpm, high_rpm = speed.rpm_range or (speed.rpm or 0) * (1 + ESTIMATE_RANGE * np.array([-1, 1]))
    sought = f"{low_rpm:.0f} to {high_rpm:.0f} rpm"
    waves = list(islice(_waves(snapshot, machine), _MOST_CHANNELS))
    if not waves:
        return Rotation(hz=nominal_hz)
    marks_s = follow_drift(*waves[0])
    if marks_s is not None:
        waves = [(straightened(x, rate_hz, marks_s), rate_hz) for x, rate_hz in waves]
    clues = Clues.pooled([Clues.of(x, rate_hz, machine, high_rpm / 60) for x, rate_hz in waves])
    tried = search.Range.of(low_rpm / 60, high_rpm / 60, may_be_faster=bool(nominal_hz))
    hz = _by_train_and_template(clues, machine, tried, template)
    if hz is None:
        doubt = f"the vibration shows no one speed from {sought}"
        return Rotation(hz=nominal_hz, doubt=f"{doubt}, so the nominal one is taken" if nominal_hz else doubt)
    if not tried.holds(hz):
        return Rotation(doubt=f"the shaft seems to turn at {60 * hz:.0f} rpm, outside {sought}")
    if marks_s is None:
        return Rotation(hz=hz, is_found=True)
    per_rev = (len(marks_s) - 1) / (hz * float(marks_s[-1]))
    return Rotation(hz=hz, pulse_times_s=marks_s, pulses_per_rev=per_rev, is_found=True)


def _by_train_and_template(
    clues: Clues, machine: Machine, tried: search.Range, template: Template | None
) -> float | None:
    """Either may give the speed, but they must not disagree. Only the train's answers are learned from."""
    by_train = tried.sure_speed(search.train_evidence(clues, machine, tried.speeds_hz))
    if template is None:
        return by_train
    evidence = template.evidence(clues.tones, tried.speeds_hz)
    by_template = None if evidence is None else tried.sure_speed(evidence)
    if by_train and tried.holds(by_train):
        template.learn(clues.tones, by_train)
    if by_train and by_template and abs(by_train / by_template - 1) > search.SAME_SPEED:
        return None
    return by_train or by_template


def _along_the_train(snapshot: Snapshot, machine: Machine, rotation: Rotation) -> Rotation:
    """A stated speed is set right by the train's lines, and then each belt's ratio by the lines behind it."""
    first, *belted = search.rigid_parts(machine).items()
    is_exact = rotation.is_found or rotation.pulse_times_s is not None
    if not (hz := rotation.hz) or (is_exact and not belted):
        return rotation
    waves = [rotation.track(*wave) or wave for wave in _waves(snapshot, machine)]
    if not (
        channels := [
            tones_of(Spectrum.of(*wave), machine) for wave in waves if len(wave[0]) >= FEWEST_SAMPLES
        ]
    ):
        return rotation
    tones = Lines.pooled(channels).widened()
    if not is_exact and (found_hz := search.speed_near(tones, first[1], hz, STATED_RANGE)):
        hz = found_hz
        rotation = replace(rotation, hz=hz, is_found=True)
    shafts = {shaft.name: shaft for shaft in machine.shafts}
    nominal = speed_ratios(machine.shafts)
    for name, frequencies in belted:
        shaft = shafts[name]
        assert shaft.belt and shaft.driven_by
        ratios = speed_ratios(list(shafts.values()))
        near_hz = hz * ratios[name] / nominal[name]  # an earlier belt has crept too
        others = tones.without(hz * ratios[shaft.driven_by] * _DRIVERS_ORDERS)
        if found_hz := search.speed_near(others, frequencies, near_hz, search.CREEP):
            belt = replace(shaft.belt, to_mm=shaft.belt.to_mm * near_hz / found_hz)
            shafts[name] = replace(shaft, belt=belt)
    return replace(rotation, shafts=tuple(shafts.values()))
