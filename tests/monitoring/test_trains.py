"""One problem on a train gives one alert, and whatever is masked says so."""

import numpy as np
import pytest

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.assets.parts import resolve_orders
from bearingwatch.monitoring.bearing import measure
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch_drivers.settings import FixedSpeed
from tests.support.trains import FAN_SHAFTS, GEARBOX_SHAFTS, MIDDLE, Signals, bearing, snapshot, train

HEALTHY = 11
GROWING = np.geomspace(0.02, 0.6, 16).tolist()
FAN_BEARINGS = {
    "motor-de": ("motor", 3.58, 9),
    "motor-nde": ("motor", 3.07, 8),
    "fan-nde": ("fan", 6.3, 15),
    "fan-de": ("fan", 4.3, 11),
}


def fan(**changed):
    bearings = FAN_BEARINGS | {name.replace("_", "-"): keys for name, keys in changed.items()}
    tables = [
        bearing(name, *keys, input="1" if keys[0] == "motor" else "2") for name, keys in bearings.items()
    ]
    return train('iso_class = "group2-rigid"\n', FAN_SHAFTS, *tables)


class Run:
    def __init__(self, machine):
        self.machine = machine
        self.monitor = MachineMonitor(machine, methods=())
        self.alerts = {}  # those that stand, by bearing and kind
        self.raised = set()
        self.count = 0

    def play(self, sizes, channels, duration_s=1.0):
        """`channels` makes the samples of each sensor from some `Signals` and a size."""
        for size in sizes:
            self.count += 1
            taken = snapshot(
                *channels(Signals(seed=self.count, duration_s=duration_s), size), time_s=3600.0 * self.count
            )
            self.said = self.monitor.update(measure(taken, self.machine, methods=()))
            for name, assessment in self.said.items():
                for alert in (message.payload for message in assessment.messages[2:]):
                    self.alerts[name, alert.kind] = alert
            self.alerts = {key: alert for key, alert in self.alerts.items() if alert.active}
            self.raised |= {(*key, alert.severity) for key, alert in self.alerts.items()}
        return self

    @property
    def states(self):
        return {name: said.health.state for name, said in self.said.items()}

    @property
    def ordered(self):
        return {name for name, kind, severity in self.raised if kind == "bearing" and severity != "watch"}


def spalling(order, load_zone_order=0.0, leak=0.7):
    def channels(signals, size):
        spall = size * signals.impacts(order * 0.63, 1.0, load_zone_order)
        return signals.fan() + leak * spall, signals.fan() + spall

    return channels


@pytest.mark.parametrize(
    ("fault", "channels"), [("outer_race", spalling(4.3)), ("inner_race", spalling(6.7, 0.63, 0.3))]
)
def test_four_bearings_two_sensors_and_one_to_change(fault, channels):
    run = Run(fan()).play([0] * HEALTHY + GROWING, channels)
    assert list(run.alerts) == [("fan-de", "bearing")] and run.ordered == {"fan-de"}
    assert run.states == dict.fromkeys(FAN_BEARINGS, "watch") | {"fan-de": "critical"}
    for name, said in run.said.items():
        is_ill = name == "fan-de"
        assert said.health.fault == (fault if is_ill else None)
        assert is_ill or ("hears the damage of fan-de" in said.health.reasons[0] and not said.rul.remaining_s)


def test_a_line_near_two_bearings_orders_gives_one_alert_that_names_both():
    run = Run(fan(fan_nde=("fan", 4.36, 11))).play([0] * HEALTHY + GROWING, spalling(4.33, leak=0))
    [((name, _), alert)] = run.alerts.items()
    [other] = {"fan-de", "fan-nde"} - {name}
    assert alert.severity == "critical" and f"damage of {other}" in alert.message and run.ordered == {name}


def test_damage_with_no_lines_is_one_alert_which_moves_when_they_show():
    def noisy(signals, size):
        return signals.fan(), signals.fan() + signals.noise(size)

    run = Run(fan()).play([0] * HEALTHY + [0.18] * 12, noisy)
    [((name, _), alert)] = run.alerts.items()
    assert (name, alert.severity) == (
        "fan-nde",
        "warning",
    ) and "it may yet be fan-de" in alert.message
    run.play([0.2] * 8, spalling(4.3, leak=0))
    assert list(run.alerts) == [("fan-de", "bearing")] and run.states["fan-nde"] == "watch"
    assert run.states["fan-de"] in ("warning", "critical")


def test_a_masked_bearing_has_no_forecast_once_the_other_is_mended():
    run = Run(fan()).play([0] * HEALTHY + GROWING + [0], spalling(4.3))
    assert (run.states["fan-nde"], run.said["fan-nde"].rul.remaining_s) == ("watch", None)


def test_changing_the_wrong_bearing_does_not_leave_the_others_masked():
    def noisy(signals, size):
        return signals.fan(), signals.fan() + signals.noise(size)

    run = Run(fan()).play([0] * HEALTHY + [0.18] * 10, noisy)
    run.monitor.open_life(run.machine.bearings[2])
    assert run.play([0.18] * 3, noisy).states["fan-de"] == "warning"


@pytest.mark.parametrize(("cause", "trouble"), [("belt", "belt_mm_s"), ("unbalance", "unbalance_mm_s")])
def test_a_trouble_of_the_machine_is_one_alert_as_severe_as_its_velocity(cause, trouble):
    def channels(signals, mm_s):
        return [signals.fan(**{trouble: share * mm_s} if mm_s else {}) for share in (0.8, 1)]

    run = Run(fan()).play([0] * HEALTHY + [7] * 6, channels, 2.0)
    [((name, kind), alert)] = run.alerts.items()
    assert (kind, alert.severity, run.said[name].health.causes) == ("machine", "critical", (cause,))
    assert name.startswith("fan") and "ISO zone D" in alert.message and not run.ordered


def test_a_shared_sensor_that_fails_is_one_alert():
    run = Run(fan()).play([1] * 3 + [0] * 3, lambda signals, gain: (signals.fan(), gain * signals.fan()))
    assert list(run.alerts) == [("fan-nde", "sensor")] and run.states["fan-de"] == "unknown"


def test_a_gearbox_on_a_drive_with_no_speed_tag():
    bearings = (
        bearing("input", "input", 3.25, 9),
        bearing("middle", "middle", 3.58, 9),
        bearing("output", "output", 7.1, 16),
    )
    run = Run(train(GEARBOX_SHAFTS, *bearings, speed='type = "estimate", rpm_range = [850, 1550]'))

    def channels(signals, size):
        signals = Signals(signals.rng.uniform(15, 25), run.count, duration_s=3)
        return [signals.gearbox() + size * signals.impacts(3.58 * MIDDLE, 1.0)]

    run.play([0] * 14 + GROWING, channels)
    assert list(run.alerts) == [("middle", "bearing")] and run.ordered == {"middle"}
    assert (run.states["middle"], run.said["middle"].health.fault) == ("critical", "outer_race")


def test_a_lasting_lack_of_speed_is_one_alert_and_a_brief_one_is_none():
    bearings = (bearing("input", "input", 3.25, 9), bearing("middle", "middle", 3.58, 9))
    run = Run(train(GEARBOX_SHAFTS, *bearings, speed='type = "estimate", rpm_range = [850, 1550]'))

    def channels(signals, shows):
        return [signals.gearbox() if shows else signals.noise() + signals.tone_g(130.3, 0.06)]

    assert not run.play([1, 1, 1, 0] * 4, channels).raised
    [(key, alert)] = run.play([0] * 13, channels).alerts.items()
    assert key == ("input", "sensor") and "speed cannot be found" in alert.message
    assert not run.play([1] * 16, channels).alerts


def test_a_confirmed_line_settles_which_estimate_a_part_is():
    """Its number allows 7 to 9 balls. An inner race without sidebands would pass for an outer race."""
    unsure = Bearing(estimated_orders=resolve_orders(part="6309").estimates)
    run = Run(Machine(name="m", bearings=(unsure,), speed=FixedSpeed(rpm=1482)))

    def channels(signals, order):
        return [signals.noise() + signals.impacts(order, 0.1)]

    run.play([3.46] * 6, channels)
    run.monitor.open_life(unsure, checkpoint=run.monitor.bearings["bearing1"].checkpoint())
    health = run.play([5.54], channels).said["bearing1"].health
    assert health.indicators["elements"] == 9 and health.channels[0].fault == "inner_race"
