import base64
import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from tests.support.agent import DAMAGED, HEALTHY, machine, on, wait_until, write_trend
from tests.support.cli import COMMAND
from tests.support.web import ask, click_last_point, press, serve, serve_state

TAG = "<img src=x onerror=alert(1)>"


def test_the_demo_changes_state_without_a_reload_and_is_acknowledged(page):
    with subprocess.Popen(
        [*COMMAND, "demo", "--speed", "14400", "--mqtt-port", "0", "--web-port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            url = next(found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line)))
            loads = []
            page.on("load", lambda _: loads.append(1))
            page.goto(url)
            worst = page.locator("tbody tr").first
            assert "critical" not in worst.inner_text()
            expect(worst).to_contain_text(
                re.compile("pump / drive-end.*critical.*Outer race.*It may fail within", re.S)
            )
            expect(worst).to_contain_text("to reach the stop on")
            assert loads == [1]
            worst.get_by_role("link").click()
            page.get_by_role("button", name="Acknowledge").click()
            page.get_by_role("button", name="Confirm").click()
            expect(page.locator("#summary")).to_contain_text("acknowledged")
            assert any("pump/drive-end: critical, outer race" in line for line in demo.stdout)
            page.goto(f"{url}alarms")
            expect(page.locator("tbody tr").first).to_contain_text(re.compile("P-101A.*critical", re.S))
            expect(page.locator("tbody")).not_to_contain_text(re.compile("compressor|sump"))
            page.select_option("[name=kind]", "machine")
            page.get_by_role("button", name="Filter").click()
            expect(page.locator("tbody tr")).to_have_text([re.compile("K-210.*nbalance", re.S)])
            page.get_by_role("link", name="Work order").click()
            expect(page.locator("#order")).to_contain_text(re.compile("K-210.*balance it", re.S))
            page.get_by_role("button", name="Copy").click()
            expect(page.locator("#answer")).to_have_text("Copied.")
            page.get_by_role("link", name="Back to the bearing").click()
            expect(page.locator('[data-name="velocity"] .labels').last).to_contain_text("Unbalance 1×")
            page.goto(f"{url}bearings/compressor/drive-end")
            for name in ("tag-load", "by-load"):
                expect(page.locator(f'figure[data-name="{name}"]')).to_be_visible()
            page.goto(f"{url}bearings/sump-pump/drive-end")
            expect(page.locator('[data-name="trend"] [data-shape="At rest"]').first).to_be_attached()
            page.goto(f"{url}bearings/pump/drive-end")
            press(page, "Replaced", outcome="failed")
            expect(page.locator("#summary .badge").first).to_contain_text("healthy")
            page.goto("about:blank")
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_a_bearings_page_with_names_like_tags(page, agent, mosquitto):
    tagged = machine(
        source=f"{DAMAGED}, snapshots = 40",
        name=f'"{TAG}"',
        channels='[{ input = "1", name = "<b>x</b>" }]',
    )
    port, subscriber = serve(agent, mosquitto, tagged, machine("fan", HEALTHY.replace("12000", "600")))
    subscriber.wait_for(on("/health", snapshot=39))
    page.goto(f"http://127.0.0.1:{port}/")
    page.get_by_role("link", name=TAG).click()
    expect(page.locator("h1")).to_have_text(f"pump / {TAG}")
    assert page.locator("#channel option").text_content() == "<b>x</b>"
    for name in ("trend", "kurtosis", "fan", "methods", "envelope", "waveform", "coherence", "waterfall"):
        expect(page.locator(f'figure[data-name="{name}"] .xtitle')).to_contain_text(re.compile(r"\w"))
    evidence = page.locator('figure[data-name="outer_race"]')
    expect(evidence).to_be_visible()
    expect(page.locator('figure[data-name="envelope"] .legend')).to_contain_text(
        re.compile("healthy.*critical")
    )
    assert (
        page.evaluate("new Promise(r => setTimeout(() => r(document.querySelector('audio').duration), 500))")
        >= 2
    )
    assert not re.search(r"`|cscoh_pf|outer_race", page.locator("main").inner_text())

    page.select_option("#moment", "0")
    expect(evidence).to_have_count(0)
    click_last_point(page.locator('figure[data-name="trend"]'), "Waveform kept")
    expect(evidence).to_be_visible()

    press(page, "Shelve", "<script>alert(2)</script>")
    expect(page.locator(".notes")).to_contain_text("<script>alert(2)</script>")
    assert page.locator("main :is(img, b, script)").count() == 0
    for button, answer in (("Unshelve", "unshelved"), ("Capture", "waveform kept")):
        press(page, button)
        expect(page.locator("#answer")).to_contain_text(answer)

    press(page, "Replaced", "spall of 8 mm", outcome="failed")
    expect(page.locator("#answer")).to_contain_text("a new life begins")
    press(page, "Replaced", outcome="failed")
    expect(page.locator("#answer")).to_contain_text("nothing more is done")
    expect(page.locator("#lives tbody tr")).to_have_text(
        [re.compile("In service"), re.compile("Failed.*8 mm", re.S)]
    )
    page.locator("#lives a").last.click()
    expect(page.locator("#summary")).to_contain_text(re.compile("An earlier life.*8 mm", re.S))
    expect(evidence).to_be_visible()
    for link in ("Report", "Export the log"):
        with page.expect_download() as download:
            page.locator("main").get_by_role("link", name=link).click()
        assert "spall of 8 mm" in download.value.path().read_text()


def test_a_refresh_leaves_alone_what_has_not_changed(page, agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{HEALTHY}, snapshots = 3")).start().wait()
    is_selection_kept = """async () => {
        getSelection().selectAllChildren(document.querySelector("#log td"));
        await refresh();
        return String(getSelection()) !== "";
    }"""
    with serve_state(agent.state) as port:
        page.goto(f"http://127.0.0.1:{port}/bearings/pump/de")
        assert page.evaluate(is_selection_kept)
        page.goto("about:blank")


def test_an_answer_goes_when_the_state_gets_worse(page, agent, mosquitto):
    trend = write_trend(agent.folder / "trend.csv", [0.1] * 40 + [0.2] * 20)
    source = f'type = "replay", path = "{trend}", follow = true'
    port, subscriber = serve(agent, mosquitto, machine(source=source, channels='[{ input = "de" }]'))
    subscriber.wait_for(on("/health", snapshot=59))
    page.goto(f"http://127.0.0.1:{port}/bearings/pump/de")
    press(page, "Acknowledge")
    expect(page.locator("#summary")).to_contain_text("acknowledged")
    write_trend(trend, [0.1] * 40 + [0.2] * 20 + [0.9] * 20)
    expect(page.locator("#summary")).to_contain_text("critical")
    expect(page.locator("main > #answer")).to_be_empty()


@pytest.mark.parametrize(
    ("source", "headline"),
    [(f"{HEALTHY}, noise_g = 0, unbalance_g = 3", "pump/de (has high vibration velocity|shows unbalance)"),
     ('type = "replay", path = "nowhere", follow = true', "pump/de is not being watched")],
)  # fmt: skip
def test_the_headline_leads_with_any_trouble(agent, mosquitto, source, headline):
    troubled = machine(source=source, told='iso_class = "group2-rigid"')
    port, _ = serve(agent, mosquitto, machine("fan"), troubled)
    wait_until(lambda: re.search(f"<h1>{headline}", ask(port, "/")[1].decode()))


def test_a_state_folder_opens_without_its_agent_and_on_a_phone(page, agent, mosquitto):
    agent.configure(mosquitto, machine(source=f"{DAMAGED}, snapshots = 40")).start().wait()
    with serve_state(agent.state) as port:
        status, body, headers = ask(port, "/bearings/pump/other")
        assert (status, headers.get_content_type()) == (404, "text/html")
        assert b"no bearing pump/other" in body
        phone = page.context.browser.new_page(viewport={"width": 390, "height": 700}, has_touch=True)
        phone.goto(f"http://127.0.0.1:{port}/bearings/pump/de")
        expect(phone.locator("main")).to_contain_text("without its agent")
        expect(phone.locator('[data-name="waterfall"]')).to_be_attached()
        assert phone.evaluate("document.documentElement.scrollWidth") <= 390
        phone.locator(".plot").first.scroll_into_view_if_needed()
        box, before = phone.locator(".plot").first.bounding_box(), phone.evaluate("scrollY")
        finger = phone.context.new_cdp_session(phone)
        for kind, rise in [("touchStart", 0), *(("touchMove", px) for px in range(20, 140, 20))]:
            points = [{"x": 200, "y": box["y"] + 200 - rise}]
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        wait_until(lambda: phone.evaluate("scrollY") > before + 50)
    phone.select_option("#moment", "0")
    expect(phone.locator("#no-evidence")).to_contain_text("The agent does not answer")
    expect(phone.locator("#evidence")).to_be_hidden()


def test_stale_data_a_stop_a_lost_broker_and_a_lost_agent_are_plain(page, agent, mosquitto):
    halting = machine(
        "fan",
        f'{HEALTHY}, profile = [["0s", 1800], ["3h", 1800], ["3h", 0], ["999d", 0]]',
        speed='type = "analog", channel = "t"',
    )
    port, _ = serve(agent, mosquitto, machine(source=f"{HEALTHY}, snapshots = 2", interval="1s"), halting)
    page.goto(f"http://127.0.0.1:{port}/")
    mosquitto.stop()
    for words in ("stopped", "gets no alerts through to the broker", "stale"):
        expect(page.locator("main")).to_contain_text(words)
    agent.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    page.goto("about:blank")
    page.errors[:] = [error for error in page.errors if "ERR_CONNECTION" not in error]


def test_only_our_host_and_our_origin_are_served(agent, mosquitto):
    port, _ = serve(agent, mosquitto, machine())
    status, body, headers = ask(port)
    assert (status, json.loads(body)["bearings"][0]["bearing"]) == (200, "de")
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    moment = wait_until(lambda: json.loads(ask(port, "/api/bearings/pump/de")[1])["detail"]["moments"])[0]
    path = f"/api/bearings/pump/de/moments/{moment['snapshot']}"
    charts = json.loads(ask(port, path)[1])["charts"]
    assert [chart["name"] for chart in charts[:4]] == ["envelope", "waveform", "spectrum", "coherence"]
    assert [ask(port, f"{path}/maps?{query}")[0] for query in ("unit=x", "span=9_1", "life=a")] == [400] * 3
    assert ask(port, Host=f"other.example:{port}")[0] == 403
    command = {"command": "rebaseline", "bearing": "de"}
    assert ask(port, "/api/commands", command)[0] == 403
    assert ask(port, "/api/commands", command, Origin="http://other.example")[0] == 403
    assert ask(port, "/api/commands")[0] == 405
    assert "rebaseline" not in agent.command("export", "--events").stdout
    assert ask(port, "/api/commands", command, Origin=f"http://127.0.0.1:{port}")[0] == 200
    assert ask(port, "/api/commands", {"command": "x"}, Origin=f"http://127.0.0.1:{port}")[0] == 400
    assert (
        ask(port, "/api/bearings/pump/other")[0] == ask(port, "/api/bearings/pump/de/moments/99999")[0] == 404
    )


@pytest.mark.parametrize("path", ["/", "/metrics"])
def test_a_password_guards_everything(agent, mosquitto, path):
    (agent.folder / "password").write_text("gehéim\n")
    port, _ = serve(agent, mosquitto, machine(), web='password_file = "password"')
    logins = [
        "",
        "Basic !",
        *(f"Basic {base64.b64encode(f'me:{word}'.encode()).decode()}" for word in ("x", "gehéim")),
    ]
    assert [ask(port, path, Authorization=login)[0] for login in logins] == [401, 401, 401, 200]
