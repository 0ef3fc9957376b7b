"""Every page and command gives one answer, from today's state, and none is a false all-clear."""

import html
import json
import re
import shutil
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from bearingwatch.assets.machine import Bearing
from bearingwatch.config import load_config
from bearingwatch.messages.advice import time_in_words
from bearingwatch.messages.payloads import unix_s
from bearingwatch.outputs.notify.ledger import News
from bearingwatch.outputs.notify.wording import of_news
from bearingwatch.outputs.web.band_charts import groups
from bearingwatch.outputs.web.report import write_store_report
from bearingwatch.store.reader import Reader
from tests.support.agent import Agent, machine, wait_until
from tests.support.cli import bearingwatch
from tests.support.histories import DAY_S, HOUR_S, at, follow, levels, ramp, wave
from tests.support.mosquitto import free_port
from tests.support.web import ask, serve_state

STEP_S = 6 * HOUR_S
NOW_S = time.time() // 60 * 60
SOUND = [0.1] * 30
WORN = SOUND + [0.21] * 22 + [0.23] * 2
RUINED = SOUND + ramp(0.12, 0.9, 20)
TWO_CHANNELS = '[{ input = "de/h", name = "h" }, { input = "de/v", name = "v" }]'
LONG_WORD = "x" * 150


def day(days_ahead):
    return (datetime.fromtimestamp(NOW_S, UTC) + timedelta(days=days_ahead)).date().isoformat()


def trend(folder, name, *channels, days_ago=0, told="", **bearing):
    """A machine whose readings end so many days ago. Each is a level in g, or that and a velocity."""
    rows = ["time,bearing,channel,rms_g,velocity_mm_s,rpm"]
    for channel, readings in zip("hv", channels, strict=False):
        for back, reading in enumerate(reversed(readings)):
            rms_g, mm_s = reading if isinstance(reading, tuple) else (reading, 1.0)
            time_s = NOW_S - days_ago * DAY_S - back * STEP_S
            rows.append(f"{time_s:.0f},de,{channel},{rms_g:.4f},{mm_s},{1500 if mm_s else 0}")
    (folder / f"{name}.csv").write_text("\n".join([*rows, ""]))
    inputs = TWO_CHANNELS if channels[1:] else '[{ input = "de" }]'
    source = f'type = "replay", path = "{name}.csv"'
    return machine(name, source, speed='type = "fixed"', interval="6h", told=told, channels=inputs, **bearing)


def machines(folder):
    iso = 'iso_class = "group2-rigid"'
    return [
        trend(folder, "worn", WORN, told=f'next_stop = {day(20)}\nasset = "P-101"'),
        trend(folder, "vouched", WORN),
        trend(folder, "late", WORN, told=f"next_stop = {day(-2)}"),
        trend(folder, "failed", [*RUINED, (0.001, 0), (0.001, 0)]),
        trend(folder, "old", RUINED, days_ago=340),
        trend(folder, "rising", RUINED[:-5]),
        trend(folder, "forgotten", SOUND, days_ago=340),
        trend(folder, "rough", [(0.1, 3.0)] * 30 + [(0.1, 4.47)], told=iso),
        trend(folder, "shaken", [(0.1, 3.0)] * 30 + [(0.1, 5.9)], told=iso),
        trend(folder, "twin", [0.3] * 40, SOUND + [0.25] * 10),
        trend(folder, "sound", SOUND),
    ]


class Plant:
    """A running agent, and the words of its pages."""

    def __init__(self, folder, *tables):
        self.port = free_port()
        self.agent = Agent(folder).configure(None, *tables, f'[web]\nlisten = "127.0.0.1:{self.port}"')

    def __enter__(self):
        self.agent.start(flags=["--stay"])
        wait_until(lambda: "Dashboard:" in self.agent.log)
        wait_until(
            lambda: all(s["state"] == "ended" for s in self.api("bearings")["status"]["sources"].values())
        )
        return self

    def __exit__(self, *_):
        self.agent.kill()

    def api(self, path):
        return json.loads(ask(self.port, f"/api/{path}")[1])

    def read(self, path):
        return words_of(ask(self.port, path)[1].decode())

    def obey(self, command, name, **more):
        body = {"command": command, "bearing": f"{name}/de"} | more
        assert ask(self.port, "/api/commands", body, Origin=f"http://127.0.0.1:{self.port}")[0] == 200

    def report(self, **which):
        out = self.agent.folder / "report.html"
        write_store_report(self.agent.state, out, title="Report", **which)
        return words_of(out.read_text())


def words_of(page):
    """What a reader sees outside the lists of the past, which are dated."""
    body = re.sub(r"<script.*?</script>", "", page.partition("<main>")[2], flags=re.S)
    body = re.sub(r"(<h3>Log|<h3>Alerts).*?</table>", "", body, flags=re.S)
    body = re.sub(r'<span class="whole">(.*?)</span>', r"\1", body)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    with Plant(folder, 'mqtt = false\ntimezone = "Asia/Kolkata"', *machines(folder)) as running:
        running.obey("replaced", "failed", outcome="failed", note=LONG_WORD)
        yield running


@pytest.mark.parametrize("path", ["/alarms?text=worn", "/bearings/worn/de", "/bearings/worn/de/order"])
def test_a_standing_alert_has_todays_figures_once(plant, path):
    bearing = plant.api("bearings/worn/de")["detail"]["summary"]
    assert "2.1 times" in bearing["alerts"][0]["message"]
    words = plant.read(path)
    assert re.findall(r"[\d.]+(?= times its baseline)", words) == ["2.3"]
    assert re.findall(r"\d+%(?! of its)", words.partition("Forecasts")[0]) == [
        f"{bearing['next_stop']['probability']:.0%}"
    ]
    assert words.count(bearing["plan_by"]) == 1


def test_status_gives_the_same_figures_and_the_same_order(plant):
    printed = plant.agent.command("status").stdout
    names = [f"{b['machine']}/{b['bearing']}" for b in plant.api("bearings")["bearings"]]
    assert re.findall(r"^(\w+/de) ", printed, re.M) == names
    assert re.search(
        r"worn/de: bearing alert \(warning\): Vibration is 2.3 times its baseline. Plan", printed
    )
    assert re.search(r"forgotten/de +was healthy .* 11 months ago", printed)
    assert re.search(r"rough/de +healthy \(high vibration velocity\)", printed)
    assert "late: its `next_stop` has passed" in printed


def test_every_page_agrees_at_once_after_a_rebaseline(plant):
    assert "Plan the change" in plant.read("/bearings/vouched/de/order")
    plant.obey("rebaseline", "vouched")
    pages = [plant.read(f"/bearings/vouched/de{page}") for page in ("", "/order", "/report")]
    for words in [*pages, plant.report(only="vouched/de")]:
        assert "learning" in words and not re.search("(?i)warning|growing|plan the|most likely", words)
    level = plant.api("bearings/vouched/de")["detail"]["charts"][0]
    assert "Projected" not in [trace["name"] for trace in level["data"]]


def test_a_failed_life_is_told_as_that(plant):
    life = plant.api("bearings/failed/de")["detail"]["lives"][-1]["id"]
    pages = [plant.read(f"/bearings/failed/de{page}?life={life}") for page in ("", "/order", "/report")]
    for words in [*pages, plant.report(life=life)]:
        assert "was critical, and was replaced as failed on 20" in words and "earlier life" in words
        assert not re.search("Change the bearing|No bearing shows damage|may fail within", words)


def test_a_sound_bearing_has_no_forecast_and_levels_have_no_coherence(plant):
    def methods(name):
        return {row["method"]: row["reason"] for row in plant.api(f"bearings/{name}/de")["detail"]["methods"]}

    assert list(methods("sound")) == ["fused"]
    assert "paris_upf" in methods("worn") and "cscoh_pf" not in methods("worn")
    assert not re.search("crack started|outer", methods("worn")["paris_upf"])


def test_a_new_bearing_under_a_sensor_of_levels_is_promised_no_waveform(plant):
    words = plant.read("/bearings/failed/de")
    assert "no data yet" in words and "sends only levels" in words
    assert "Capture" not in words.partition("Work order")[0]


def test_the_zone_fits_the_number(plant):
    rough, shaken = (plant.read(f"/bearings/{name}/de/order") for name in ("rough", "shaken"))
    assert "4.4 mm/s, in ISO zone C (from 2.8)" in rough and not re.search("(?i)zone D|damage", rough)
    assert "5.9 mm/s, in ISO zone D (from 4.5), which can damage" in shaken and "zone C" not in shaken


def test_each_figure_names_its_channel(plant):
    assert "2.5 times its baseline (channel v)" in plant.read("/bearings/twin/de")
    level = plant.api("bearings/twin/de")["detail"]["charts"][0]
    assert level["title"].endswith("on channel v") and set(level["data"][0]["y"]) == {0.1, 0.25}


def test_a_lone_band_is_drawn_for_every_channel_and_each_tone_for_its_highest():
    h, v = (wave(name=name, tones={"1x": mm_s}, mesh_g=0.1) for name, mm_s in (("h", 0.3), ("v", 0.6)))
    healths = [said.health for said in follow([at(h, v)], channels="hv")]
    tones, mesh, _ = (group.trends(healths) for group in groups(Bearing()))
    assert tones["1×, channel v"] == [0.6] and list(mesh) == ["Mesh, channel h", "Mesh, channel v"]


def test_figures_that_an_alarm_has_outlasted_are_not_given_as_todays():
    steps = [at(levels(0.1, velocity_mm_s=mm_s)) for mm_s in [12.0] * 20 + [1.0]]
    high, low = (said.health.evidence["iso"] for said in follow(steps)[-2:])
    assert high.startswith("Velocity is 12.0") and low.startswith(
        "Critical stands from earlier: velocity is 12.0"
    )


def test_a_projection_is_no_longer_than_the_history_and_a_critical_bearing_has_none(plant):
    def traces(name):
        return {
            trace["name"]: trace["x"]
            for trace in plant.api(f"bearings/{name}/de")["detail"]["charts"][0]["data"]
        }

    first, *_, last = (worn := traces("worn"))["Level"]
    assert worn["Critical at the latest"] == pytest.approx([last, 2 * last - first], abs=1)
    assert plant.api("bearings/rising/de")["detail"]["summary"]["standing"] == "critical"
    assert "Projected" not in traces("rising")


def test_the_record_dates_what_an_alert_said(plant):
    case = next(case for case in plant.api("record")["record"]["cases"] if case["life"]["machine"] == "old")
    said = time_in_words(unix_s(case["message_time"]), "Asia/Kolkata")
    page = re.sub("<[^>]*>", "", ask(plant.port, "/record")[1].decode())
    assert case["message_time"] > case["raised"] and f"On {said}: {case['message']}" in page


def test_a_reminder_has_todays_figures_once(plant):
    body = told(plant, "worn")
    assert "2.3 times" in body and body.count("most likely") == body.count("%") == 1


def told(plant, name, **changes):
    """The body of a notification of a machine's alert, as it stands or as it was."""
    with Reader(plant.agent.state) as reader:
        [record] = (record for record in reader.bearings() if record.machine == name)
    news = [News(alert=replace(record.alerts[0], **changes), happening="raised")]
    return of_news(news, {(name, "de"): record}, load_config(plant.agent.config), 2000).body


def test_a_notification_that_waited_gives_no_old_advice_with_todays_figures(plant):
    body = told(plant, "rising", severity="watch", message="It was mild.", action="Look closer.")
    assert re.match(r"It was mild.\nSeen: .* \(it has changed since\)\nhttp", body)
    assert told(plant, "old").startswith(f"As of {time_in_words(NOW_S - 340 * DAY_S, 'Asia/Kolkata')}: Vib")


def test_a_date_that_a_warning_has_outlasted_is_explained(plant):
    for words in (
        plant.read("/bearings/worn/de"),
        plant.read("/bearings/worn/de/order"),
        told(plant, "worn"),
    ):
        assert "ue since" in words and "had a safety margin. It stands" in words
    assert "A cautious date" in plant.read("/alarms?text=worn")
    assert "safety margin" not in plant.read("/bearings/rising/de/order")


def test_an_older_stores_alert_gives_no_second_forecast(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "fixtures/format3/state", tmp_path / "state")
    write_store_report(tmp_path / "state", tmp_path / "a.html", title="Report")
    words = words_of((tmp_path / "a.html").read_text()).partition("Forecasts")[0]
    assert re.findall(r"(?i)(?<=vibration is )[\d.]+", words) == ["2.4"]
    assert "Due since" in words and "likely to last longer" not in words  # no comfort from a stale reading
    assert len(set(re.findall(r"(?i)(?<=most likely )\d+", words))) == 1


@pytest.fixture(scope="module")
def fan(tmp_path_factory):
    """It goes into zone D on its second channel, and only into zone C on its first."""
    folder = tmp_path_factory.mktemp("fan")
    (folder / "waves").mkdir()
    turning_g = 0.0272 * np.sin(2 * np.pi * 30 * np.arange(3000) / 6000)  # 1 mm/s
    for number, noise_g in enumerate(np.random.default_rng(0).normal(0, 0.05, (14, 3000, 2))):
        waves_g = noise_g + np.outer(turning_g, (3.2, 5.9) if number > 7 else (1, 1))
        np.savetxt(folder / f"waves/{number}.csv", waves_g, "%.4f", ",")
    source = 'type = "replay", path = "waves", rate_hz = 6000, units = "g"'
    channels = '[{ input = "1", name = "axial" }, { input = "2", name = "radial" }]'
    table = machine("fan", source, told='iso_class = "group2-rigid"', channels=channels)
    with Plant(folder, "mqtt = false", table) as running:
        yield running


def test_a_notifications_link_opens_the_chart_and_channel_that_show_its_alert(fan, page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(told(fan, "fan").rpartition("Its waveform: ")[2])
    chart = page.locator('[data-chart="velocity"]')
    expect(chart).to_be_in_viewport()
    expect(chart).to_contain_text("Velocity spectrum, on channel radial")
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_a_later_waveform_is_not_called_just_healthy_under_a_standing_alert(fan):
    fan.obey("capture", "fan")
    first, *_, last = fan.api("bearings/fan/de")["detail"]["moments"]
    assert (first["alerts"], last["snapshot"]) == ([], 13) and "iso" in last["alerts"]


def test_old_data_has_its_own_age_and_date(plant):
    date = time_in_words(NOW_S - 340 * DAY_S, "Asia/Kolkata")
    assert "was healthy Fault or cause None named" in (page := plant.read("/bearings/forgotten/de"))
    assert f"Last data {date} stale: 11 months old" in page
    assert f"As of {date}: Vibration is" in plant.read("/alarms?text=old")
    report = plant.report(only="forgotten/de")
    assert f"forgotten/de was healthy when last read, on {date}, 11 months ago. Nothing is known" in report
    report = plant.report()
    assert report.startswith(f"Report old/de is critical and was last read on {date}, 11 months ago. Change")
    assert re.search(f"old / de .*? It may fail within [^A-Z]* As of {date[:10]}", report)


def test_a_state_folder_shows_what_was_last_known(plant, tmp_path):
    shutil.copytree(plant.agent.state, tmp_path / "state", ignore=shutil.ignore_patterns("agent.sock"))
    with serve_state(tmp_path / "state") as port:
        words = words_of(ask(port, "/")[1].decode())
    assert re.search("forgotten / de was healthy .*? stale: 11 months old", words)
    assert "sound / de ● healthy" in words and not re.search("unknown|Find out why", words)


def test_a_lost_broker_leads_the_headlines_and_both_reports(tmp_path):
    nobody = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"'
    with Plant(tmp_path, nobody, trend(tmp_path, "sound", SOUND)) as plant:
        wait_until(lambda: plant.api("bearings")["broker_trouble"])
        plant.agent.command("report", "-o", tmp_path / "a.html")
        lead = "The agent gets no alerts through to the broker"
        assert plant.api("bearings")["headline"] == lead
        for words in (plant.read("/report"), words_of((tmp_path / "a.html").read_text())):
            assert words.startswith(f"Bearing report {lead}. Check the broker")
        with serve_state(plant.agent.state) as port:
            assert json.loads(ask(port)[1])["headline"] == lead
            assert "Acknowledge" not in ask(port, "/bearings/sound/de")[1].decode()


def test_a_replay_with_no_dates_goes_by_running_time(tmp_path):
    (tmp_path / "run").mkdir()
    for number, noise in enumerate(np.random.default_rng(0).normal(0, 0.1, (12, 2000))):
        np.savetxt(tmp_path / f"run/{number}.csv", noise, "%.4f", header="x (g)", comments="")
    flags = ("--rate", 10_000, "--rpm", 1500, "--interval", "10d", "--report", tmp_path / "a.html")
    bearingwatch("replay", tmp_path / "run", *flags)
    page = html.unescape((tmp_path / "a.html").read_text().partition("<main>")[2].partition("<footer")[0])
    assert re.search(r"No bearing shows damage, after \d months of running", page)
    assert "Running time (days)" in page and not re.search(r'\d\d-\d\d \d\d:\d\d|"date"', page)


@pytest.fixture(scope="module")
def shaken(tmp_path_factory):
    """The report of one recording at 16 mm/s, from a machine with no `iso_class`."""
    path = tmp_path_factory.mktemp("shaken") / "a.csv"
    np.savetxt(path, 2.3 * np.sin(np.arange(10_000) / 10), header="x (g)", comments="")
    bearingwatch("analyze", path, "--rate", 10_000, "--rpm", 1500, "--report", path.with_suffix(".html"))
    return path.with_suffix(".html")


def test_an_analysis_opens_with_zone_d(shaken):
    words = words_of(shaken.read_text())
    assert words.startswith("a.csv Channel x is in ISO zone D. Check balance")
    assert "15.9 mm/s, in ISO zone D of any class" in words


def test_a_shelf_ends_in_the_plants_time_and_a_passed_stop_asks_for_the_next(plant):
    plant.obey("shelve", "twin", for_s=DAY_S)
    for path in ("/", "/alarms", "/bearings/twin/de"):
        assert re.search(r"shelved until 20\d\d-\d\d-\d\d \d\d:\d\d IST", plant.read(path))
    for path in ("/", "/bearings/late/de", "/report"):
        assert f"The stop on {day(-2)} has passed. Set the next one as next_stop for late," in plant.read(
            path
        )


@pytest.mark.parametrize("text", ["worn+/+de", "WORN/de", "worn+/+de+P-101"])
def test_the_filter_finds_a_bearing_as_the_list_spells_it(plant, text):
    assert [alarm["bearing"]["machine"] for alarm in plant.api(f"alarms?text={text}")["alarms"]] == ["worn"]


def test_the_pages_fit_a_small_phone_a_finger_and_paper(plant, shaken, page):
    phone = page.context.browser.new_page(
        viewport={"width": 320, "height": 640}, has_touch=True, is_mobile=True
    )
    too_small = """[...document.querySelectorAll("a, button, select")]
        .filter((one) => one.checkVisibility() && one.getBoundingClientRect().height < 44)
        .map((one) => one.textContent)"""
    for path in ("", "alarms", "record", "bearings/worn/de", "bearings/failed/de", "bearings/worn/de/order"):
        phone.goto(f"http://127.0.0.1:{plant.port}/{path}")
        assert (phone.evaluate("document.documentElement.scrollWidth"), phone.evaluate(too_small)) == (
            320,
            [],
        )
    phone.emulate_media(media="print")
    printed = phone.locator("main").inner_text()
    assert "Part:      ZA-2115" in printed and "Back to" not in printed

    plant.report()
    phone.goto((plant.agent.folder / "report.html").as_uri())
    sound, worn = (phone.locator("section", has_text=f"{name} / de").first for name in ("sound", "worn"))
    assert sound.locator(":is(figure, table):visible").count() == 1 < worn.locator("figure:visible").count()

    phone.emulate_media(media="screen")
    phone.goto(shaken.as_uri())
    fault = phone.locator('[data-label="Fault"]').bounding_box()
    assert fault["x"] + fault["width"] <= 320
