"""One snapshot judged by itself, with no history: what `analyze` and `check` say."""

from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.diagnosis.inference import FEWEST_REVOLUTIONS
from bearingwatch.measurement.measure import measure_machine
from bearingwatch.measurement.neighbours import neighbours_of
from bearingwatch.measurement.results import Measurement, Neighbour, Reading
from bearingwatch.measurement.velocity import SAMPLES_A_CYCLE, band_shortfall
from bearingwatch.messages.advice import ACTIONS, CAUSES, SENSOR_TROUBLES, TROUBLE_ACTIONS, sentence
from bearingwatch.messages.concerns import Concern, ranked
from bearingwatch.messages.payloads import ChannelReport, State, channel_report
from bearingwatch.monitoring.bands import band_reports
from bearingwatch.monitoring.departures import SIGN_SIZES, Departure, over_limits
from bearingwatch.monitoring.evidence import Level
from bearingwatch.monitoring.faults import stronger_source
from bearingwatch.monitoring.indicators import in_words
from bearingwatch.monitoring.operation import BACKGROUND
from bearingwatch.monitoring.states import RULES
from bearingwatch_drivers.snapshot import Snapshot

FOLLOW_IT = "Follow its level over time to see how fast the damage grows."
GIVE_THE_GEOMETRY = "Which part is damaged is unclear: give the bearing's geometry."
RINGING_FROM_HZ = 2000.0  # a housing rings above this when a young flaw strikes it
_NEEDED_HZ = {
    "unbalance, misalignment and looseness": 300.0,
    "advanced bearing damage": 1000.0,
    "young bearing faults, gear teeth and cavitation": RINGING_FROM_HZ,
    "poor lubrication": 5000.0,
}


class Analysis(Struct, frozen=True):
    channels: list[ChannelReport]
    remarks: list[str]
    context: dict[str, float] = {}
    concerns: tuple[Concern, ...] = ()  # ranked


def analyse(snapshot: Snapshot, machine: Machine) -> Analysis:
    measurements = measure_machine(snapshot, machine)
    readings = {name: measurement.readings for name, measurement in measurements.items()}
    channels: list[ChannelReport] = []
    remarks: list[str] = []
    judged: list[tuple[Reading, Bearing]] = []
    for bearing in machine.bearings:
        if measurement := measurements.get(bearing.name):
            neighbours = neighbours_of(bearing, machine, readings)
            for reading in measurement.readings:
                if (
                    measurement.tach_silent
                    and reading.sensor == "ok"
                    and (reading.rms_g or 0) > BACKGROUND["g"]
                ):
                    reading = replace(reading, sensor="tach_lost")
                if machine.shafts:  # its bearings may share a sensor
                    reading = replace(reading, name=f"{bearing.name}/{reading.name}")
                channels.append(channel_report(reading, measurement.rpm, band_reports(reading, bearing)))
                judged.append((reading, bearing))
                found = _remarks(reading, measurement, neighbours, machine)
                found += [f"{departure.reason}." for departure, _ in _past_limits(reading, bearing)]
                remarks += [f"Channel {reading.name}: {remark}" for remark in found]
            remarks += _shortcomings(bearing, measurement)
    # Of two channels that show damage, the surer leads.
    judged.sort(key=lambda pair: min((f.false_alarm_probability for f in pair[0].findings), default=1.0))
    concerns = ranked(concern for reading, bearing in judged for concern in _concerns(reading, bearing))
    return Analysis(channels, list(dict.fromkeys(remarks)), dict(snapshot.context), concerns)


def sensor_in_words(channel: ChannelReport) -> str:
    """Whether a sensor looks alive, and which faults its bandwidth can show."""
    if channel.sensor != "ok":
        return f"the sensor does not look alive: {SENSOR_TROUBLES[channel.sensor][0]}."
    level = f"{channel.rms_g:.3g} g" if channel.rms_g is not None else f"{channel.velocity_mm_s:.3g} mm/s"
    if not channel.rate_hz:
        return (
            f"the sensor looks alive, at {level}. Levels alone show a rise, but name no fault and no cause."
        )
    top_hz = channel.rate_hz / SAMPLES_A_CYCLE
    shown = [trouble for trouble, needed_hz in _NEEDED_HZ.items() if top_hz >= needed_hz]
    hidden = [trouble for trouble in _NEEDED_HZ if trouble not in shown]
    faults = "; ".join(shown) or "only a rise"
    words = f"the sensor looks alive, at {level}. Up to {top_hz:.0f} Hz it can show {faults}"
    return f"{words}, but not {' or '.join(hidden)}." if hidden else f"{words}."


def _past_limits(reading: Reading, bearing: Bearing) -> Iterator[tuple[Departure, Level]]:
    """ISO's and the user's, as the monitor would judge them if this reading held."""
    for departure in over_limits(reading, bearing):
        level = Level(sum(departure.size >= rung for rung in departure.ladder))
        if level and departure.trouble not in CAUSES:
            yield departure, level


def _concerns(reading: Reading, bearing: Bearing) -> Iterator[Concern]:
    concern = partial(Concern, subject=f"Channel {reading.name}", severity="warning")
    if reading.findings:
        finding = next((each for each in reading.findings if each.fault), reading.findings[0])
        yield concern(
            kind="bearing",
            words=f"shows {in_words(finding.fault)} damage at order {finding.order:.2f}",
            action=FOLLOW_IT if finding.fault else GIVE_THE_GEOMETRY,
        )
    for departure, level in _past_limits(reading, bearing):
        kind, words, action = "bearing", f"is past its {level.state} limit", ACTIONS[level.state]
        if departure.trouble == "iso":
            zone = reading.iso_zone or ("D" if level == Level.CRITICAL else "C or D")
            kind, words, action = "iso", f"is in ISO zone {zone}", TROUBLE_ACTIONS["iso"]
        yield concern(kind=kind, severity=level.state, words=words, action=action)
    for sign in reading.signs:
        name, action = CAUSES[sign.cause]
        severity: State = "warning" if sign.size >= SIGN_SIZES.warning else "watch"
        yield concern(kind=RULES[sign.cause].alert, severity=severity, words=f"shows {name}", action=action)
    if reading.sensor != "ok":
        trouble, action = SENSOR_TROUBLES[reading.sensor]
        yield concern(kind="sensor", words=f"cannot be trusted, as {trouble}", action=action)


def _remarks(
    reading: Reading, measurement: Measurement, neighbours: Sequence[Neighbour], machine: Machine
) -> list[str]:
    remarks = []
    if reading.sensor != "ok":
        remarks.append("{}. {}".format(*SENSOR_TROUBLES[reading.sensor]))
    for number, finding in enumerate(reading.findings):
        lines = ", ".join(f"{line.order:.2f} ({line.height:.0f}×)" for line in finding.lines)
        how = ", inferred from the pattern of its lines" if finding.inferred else ""
        remark = (
            f"{'also ' * number}{in_words(finding.fault)} damage"
            f"{how if finding.fault else ', part unclear'}. "
            f"Lines at orders {lines}, "
            "with their heights over the floor, "
            f"in the envelope of {finding.band_hz[0]:.0f} to {finding.band_hz[1]:.0f} Hz. "
            f"Noise would give them with a chance under {max(finding.false_alarm_probability, 1e-12):.0e}."
        )
        source, _ = stronger_source(finding.fault, measurement.readings, neighbours)
        names = {b.name: b.channels[0].name or b.name for b in machine.bearings}
        remarks.append(
            f"{remark} They are stronger at {source} (channel {names[source]}), the likely source."
            if source
            else remark
        )
        for rival in finding.rivals:
            remarks[-1] += f" They may as well be {in_words(rival.fault)} damage of {rival.bearing}."
    for sign in reading.signs:
        name, action = CAUSES[sign.cause]
        remarks.append(f"{name}: {sign.words}. {action}")
    if reading.crackles:
        remarks.append("the cable picks up bursts of electrical noise, which are left out. Check its shield.")
    return remarks


def _shortcomings(bearing: Bearing, measurement: Measurement) -> list[str]:
    first = measurement.readings[0]
    if not (first.samples and first.rate_hz):
        return []
    if measurement.tach_silent:
        return ["The tachometer gave no steady pulses: the machine is at rest, or its signal is lost."]
    doubts = (measurement.speed_doubt, band_shortfall(first.rate_hz))
    remarks = [sentence(doubt) for doubt in doubts if doubt]
    if any(reading.unit_is_assumed for reading in measurement.readings):
        remarks.append("The unit is assumed to be g, so the levels may be off.")
    if not measurement.rpm:
        return [*remarks, "No fault can be named without the speed (rpm or a tachometer)."]
    revolutions = first.samples / first.rate_hz * measurement.rpm / 60
    if revolutions < FEWEST_REVOLUTIONS:
        remarks.append(
            f"A snapshot holds only {revolutions:.1f} revolutions, too few to part the fault lines: "
            f"record for at least {FEWEST_REVOLUTIONS * 60 / measurement.rpm:.2g} s."
        )
    if first.rate_hz / SAMPLES_A_CYCLE < RINGING_FROM_HZ:
        remarks.append(
            f"At {first.rate_hz:g} Hz the bandwidth is too low to show a young bearing fault, so no "
            f"finding is no proof of health: sample at {SAMPLES_A_CYCLE * RINGING_FROM_HZ:g} Hz or more."
        )
    if not bearing.orders and not any(reading.findings for reading in measurement.readings):
        remarks.append(
            "Without the bearing's orders, geometry or exact part, only a plain fault can be found."
        )
    return remarks
