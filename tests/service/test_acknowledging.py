"""What an operator's word does to alerts, and which waveforms alerts keep, on a real store."""

import time
from dataclasses import replace
from functools import cache

import msgspec
import pytest

from bearingwatch.config import load_config
from bearingwatch.messages.payloads import unix_s
from bearingwatch.monitoring.machine import MachineMonitor
from bearingwatch.service.session import BearingSession
from bearingwatch.store.captures import Captures
from bearingwatch.store.command import decode_command
from bearingwatch.store.reader import Reader
from bearingwatch.store.writer import Store
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.sources.simulator import Rig
from tests.support.agent import machine
from tests.support.histories import DAY_S, at, levels, louder, wave

START_S = 1_700_000_000
STEP_S = 600
WAVEFORM_MB = 0.0047
CALM = [wave()] * 40
UNBALANCED = wave(tones={"1x": 3})
CLIPPED = wave(sensor="clipping")


@cache
def recording():
    return Rig().snapshot(rate_hz=1000)


class Site:
    """One bearing's session, which is given made-up readings."""

    def __init__(self, folder, quota_mb=500, is_endless=False):
        (folder / "agent.toml").write_text(f'agent = "edge"\ntimezone = "Asia/Tokyo"\n{machine()}')
        [config] = load_config(folder / "agent.toml").machines
        self.folder = folder
        self.time_s = START_S
        self.store = Store(folder)
        self.monitor = MachineMonitor(config.machine, methods=())
        with self.store.commit():
            captures = Captures(self.store, folder, quota_mb)
            [bearing] = config.machine.bearings
            self.session = BearingSession(
                config, bearing, self.monitor, self.store, captures, is_endless=is_endless
            )
            self.session.start(self.store.latest(), rescaled=False, hint=None)
            captures.keep_to_quota()

    def feed(self, readings, step_s=STEP_S):
        with self.store.commit():
            for reading in readings:
                self.time_s += step_s
                measurement = msgspec.structs.replace(at(reading, every_s=step_s), time_s=self.time_s)
                channels = recording().channels if reading.samples else {}
                snapshot = replace(recording(), time_s=self.time_s, channels=channels)
                self.session.prepare(measurement, None)
                self.session.take(snapshot, self.monitor.update({"de": measurement})["de"], step_s)
            self.session.save_checkpoint()
        return self

    def obey(self, command, **keys):
        request = msgspec.json.encode({"command": command, "bearing": "de", **keys})
        with self.store.commit():
            return self.session.obey(decode_command(request), "me")[0]

    @property
    def alerts(self):
        return {alert.kind: alert for alert in self.session.record().alerts}

    def events(self, life=1):
        with Reader(self.folder) as reader:
            return reader.events(life)

    def kept(self):
        with Reader(self.folder) as reader:
            return {each.snapshot: each.reason for each in reader.captures(1) if each.path.exists()}


@pytest.fixture
def open_site(tmp_path):
    """Each call is a new start on the same store."""
    sites = []

    def start(**told):
        if sites:
            sites[-1].store.close()
        sites.append(Site(tmp_path, **told))
        return sites[-1]

    yield start
    sites[-1].store.close()


@pytest.fixture
def site(open_site):
    """With a `bearing` and a `machine` alert."""
    return open_site().feed([*CALM, *[louder(2.5, tones={"1x": 3})] * 8])


@pytest.mark.parametrize(
    "command",
    [
        {"command": "ack"},
        {"command": "shelve", "for_s": 60},
        {"command": "verdict", "verdict": "false"},
        {"command": "rebaseline"},
    ],
)
def test_an_alert_that_got_worse_unseen_is_left_alone(site, command):
    shown = site.alerts["bearing"]
    site.feed([louder(12)] * 4)
    for said in ({"severity": shown.severity}, {"kind": "bearing", "raised": shown.raised}):
        with pytest.raises(InputError, match=r"new bearing alert: critical since .* JST"):
            site.obey(**command, **said)
    assert not site.alerts["bearing"].acknowledged
    site.obey(**command, kind="bearing", severity="critical", raised=site.alerts["bearing"].raised)
    assert "bearing" not in site.alerts or site.alerts["bearing"].acknowledged


def test_a_command_is_refused_once_its_alert_or_its_bearing_has_gone(site):
    shown = site.alerts["bearing"]
    site.obey("replaced", outcome="failed")
    with pytest.raises(InputError, match="has cleared"):
        site.obey("ack", kind="bearing", raised=shown.raised)
    with pytest.raises(InputError, match="has been replaced"):
        site.obey("rebaseline", life=1)
    with pytest.raises(InputError, match="needs that alert's `kind`"):
        site.obey("ack", raised=shown.raised)


def test_one_alert_is_shelved_alone_and_the_answer_says_which(site):
    assert site.obey("shelve", kind="machine", for_s=DAY_S).endswith("JST (machine)")
    assert [kind for kind, alert in site.alerts.items() if alert.shelved_until] == ["machine"]
    assert "bearing" in site.obey("shelve", for_s=DAY_S)


def test_an_alert_keeps_its_time_and_the_log_has_the_operators(site):
    first = site.alerts["bearing"]
    site.feed([louder(2.5, tones={"1x": 3})] * 10, DAY_S)
    logged = len(site.events())
    for command in ({"command": "ack"}, {"command": "shelve", "for_s": 60}, {"command": "unshelve"}):
        site.obey(**command)
        alert = site.alerts["bearing"]
        assert (alert.raised, alert.raised_snapshot) == (first.time, first.snapshot)
    events = site.events()[logged:]
    assert [event.command for event in events] == ["ack", "shelve", "unshelve"]
    assert [unix_s(event.time) for event in events] == pytest.approx([time.time()] * 3, abs=600)


@pytest.mark.parametrize("is_endless", [False, True])
def test_a_bearing_in_service_is_replaced_today_and_one_in_a_replay_at_its_datas_time(open_site, is_endless):
    site = open_site(is_endless=is_endless).feed(CALM[:2])
    site.obey("replaced", outcome="preventive")
    assert site.session.life.started_s == pytest.approx(time.time() if is_endless else site.time_s, abs=600)


@pytest.mark.parametrize(
    ("commands", "stays"),
    [("ack shelve", True), ("shelve ack", True), ("ack shelve shelve", True), ("shelve shelve", False)],
)
def test_unshelving_keeps_an_acknowledgement(site, commands, stays):
    for command in [*commands.split(), "unshelve"]:
        site.obey(command, for_s=60 if command == "shelve" else None)
    assert (site.alerts["bearing"].acknowledged, site.alerts["bearing"].shelved_until) == (stays, None)


def test_a_shelf_that_runs_out_asks_for_people_again(site):
    site.obey("ack")
    site.obey("shelve", kind="bearing", for_s=1e-6)
    with site.store.commit():
        site.session.expire_shelves()
    assert not site.alerts["bearing"].acknowledged
    assert site.events()[-1].text == "the shelf of its bearing alert has run out"


def test_the_second_person_to_report_a_replacement_keeps_their_note(site):
    for note in ("a spall", "a spall", "the seal was torn"):
        site.obey("replaced", outcome="failed", life=1, note=note)
    assert [event.note for event in site.events(1) if event.note] == ["a spall", "the seal was torn"]
    assert (site.session.life.id, site.events(2)) == (2, [])


def test_an_alert_keeps_one_waveform_however_long_it_stands(open_site):
    site = open_site().feed([*CALM, *[UNBALANCED] * 8])
    alert = site.alerts["machine"]
    assert (site.session.record().state, site.kept()[alert.snapshot]) == ("healthy", "alert")
    site.feed([UNBALANCED] * 20, DAY_S).obey("ack")
    assert site.alerts["machine"].waveform_snapshot == alert.snapshot
    assert list(site.kept().values()).count("alert") == 1


def test_an_alert_raised_by_levels_takes_the_next_waveform(open_site):
    site = open_site().feed([*[levels(0.1)] * 40, *[levels(0.3)] * 4])
    raised = site.alerts["bearing"]
    assert raised.waveform_snapshot is None and "only levels" in site.obey("capture")
    alert = site.feed([louder(3)]).alerts["bearing"]
    assert (alert.waveform_snapshot, alert.raised, site.kept()[44]) == (44, raised.raised, "alert")


def test_what_flickers_keeps_waveforms_once_a_day(open_site):
    def for_a_day():
        site.feed([*CALM[:6], *[CLIPPED] * 6] * 11)
        return sum(reason != "periodic" for reason in site.kept().values())

    site = open_site().feed(CALM)
    first_day = for_a_day()
    assert sum(bool(event.alert and event.alert.active) for event in site.events()) == 11
    assert site.kept()[site.alerts["sensor"].waveform_snapshot] == "alert"
    assert first_day < for_a_day() <= 2 * first_day <= 20


def test_a_standing_alerts_waveform_is_the_last_to_go(open_site):
    site = open_site(quota_mb=4.5 * WAVEFORM_MB).feed([*CALM, *[UNBALANCED] * 8])
    shown = site.alerts["machine"].waveform_snapshot
    for _ in range(6):
        site.feed([UNBALANCED]).obey("capture")
    assert shown in site.kept() and len(site.kept()) == 4
    site = open_site(quota_mb=1.5 * WAVEFORM_MB).feed([UNBALANCED] * 16)
    assert list(site.kept()) == [shown]
    assert "captures_mb" in site.alerts["storage"].message
