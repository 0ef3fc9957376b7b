"""A page shows what was asked for, and a command acts on what was shown."""

import re
from urllib.parse import unquote

import pytest
from playwright.sync_api import expect

from bearingwatch.outputs.web.downloads import download
from tests.support.agent import DAMAGED, machine, on, write_trend
from tests.support.web import ask, press, serve

PATIENCE_MS = 15_000  # of a page, for its first try


def forget_failed_requests(page):
    page.goto("about:blank")
    page.errors[:] = [error for error in page.errors if "Failed to load resource" not in str(error)]


def ticks(figure):
    return [float(label) for label in figure.locator(".xtick").all_text_contents()]


def test_the_address_is_the_view_and_the_spectra_outlast_an_outage(page, agent, mosquitto):
    source = f"{DAMAGED}, snapshots = 32, unbalance_g = 1"
    port, subscriber = serve(agent, mosquitto, machine(source=source, told='iso_class = "group2-rigid"'))
    subscriber.wait_for(on("/health", snapshot=31))
    bearing = f"http://127.0.0.1:{port}/bearings/pump/de"
    panel = page.locator(".spectrum", has=page.locator('[data-name="acceleration"]'))
    readout, note = panel.locator("output"), page.locator("#no-evidence")
    waterfall, waveform = (page.locator(f'[data-name="{name}"]') for name in ("waterfall", "waveform"))
    page.clock.install()

    page.goto(bearing)
    panel.locator(".peaks button").first.click()
    panel.get_by_role("button", name="Outer race", exact=True).click()
    waveform.get_by_role("button", name="Zoom in").click()
    seen = [readout.inner_text(), panel.locator(".legend").inner_html(), ticks(waveform)]
    moments = page.locator("#moment option").count()
    press(page, "Capture")
    expect(page.locator("#moment option")).to_have_count(moments + 1)
    for _ in ("the open page", "its address"):
        expect(readout).to_have_text(seen[0])
        assert [panel.locator(".legend").inner_html(), ticks(waveform)] == seen[1:]
        address = page.url
        page.goto("about:blank")
        page.goto(address)
    expect(waveform).to_be_in_viewport()
    layers = waveform.locator("[data-trace]").evaluate_all("all => all.map(one => one.dataset.trace)")
    assert "healthy" in layers[0] and "healthy" not in layers[-1]

    panel.get_by_role("button", name="Zoom in").click()
    panel.locator(".plot").dblclick()
    expect(panel.get_by_role("button", name="Reset the zoom")).to_be_disabled()
    expect(readout).to_have_text(seen[0])
    page.keyboard.press("Escape")
    expect(readout).to_have_text("Click a peak to read it.")

    page.select_option('[data-part="unit"]', "orders")
    expect(waterfall).to_contain_text("(orders)")
    waterfall.evaluate("figure => figure.plot.zoom([2, 7])")
    page.select_option('[data-part="unit"]', "cpm")
    expect(waterfall).to_contain_text("(CPM)")
    assert (ticks(waterfall)[0], ticks(waterfall)[-1]) == pytest.approx((2 * 1800, 7 * 1800), abs=1000)
    last, frame = panel.locator(".xtick").last.bounding_box(), panel.locator(".plot").bounding_box()
    assert last["x"] + last["width"] <= frame["x"] + frame["width"]

    for fail in (lambda route: route.abort(), lambda route: None):  # a lost network, and an agent that hangs
        page.route("**/spectra?*", fail)
        with page.expect_request("**/spectra?*"):
            page.select_option("#moment", "" if page.input_value("#moment") else "0")
        page.clock.fast_forward(PATIENCE_MS)
        expect(note).to_have_text("The agent does not answer. Trying again…")
        expect(waveform).to_be_hidden()
        page.unroute("**/spectra?*")
        page.clock.fast_forward(2 * PATIENCE_MS)
        expect(waveform).to_be_visible()
        expect(note).to_be_empty()

    page.goto(f"{bearing}?moment=9999#velocity")
    expect(note).to_contain_text("snapshot 9999 is no longer kept")
    expect(note).to_be_in_viewport()
    expect(waveform).to_be_hidden()
    page.goto(f"{bearing}?against=9999")
    expect(page.locator('[data-part="remarks"]')).to_contain_text("no waveform of snapshot 9999")

    page.get_by_role("link", name="Alarms").click()
    velocity = page.locator("tr", has_text="High vibration velocity")
    velocity.get_by_role("button", name="Shelve").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("tr", has_text="shelved until")).to_have_text([re.compile("High vibration velocity")])
    velocity.get_by_role("link", name="Waveform").click()
    expect(page.locator("#moment option:checked")).to_contain_text("high vibration velocity")
    expect(page.locator('#evidence [data-name="velocity"]')).to_be_in_viewport()
    press(page, "Shelve")
    expect(page.locator("dialog[open]")).to_contain_text("Choose an alert.")
    page.get_by_role("button", name="Cancel").click()
    with page.expect_download() as saved:
        page.get_by_role("link", name="Export the log").click()
    assert re.fullmatch(r"edge_pump_de_life1_events_[\d_-]+\.csv", saved.value.suggested_filename)
    forget_failed_requests(page)


def test_a_dialog_keeps_its_note_and_acts_only_on_what_it_showed(page, agent, mosquitto):
    levels_g = [0.1] * 40 + [0.2] * 20
    trend = write_trend(agent.folder / "trend.csv", levels_g)
    pump = machine(source=f'type = "replay", path = "{trend}", follow = true', channels='[{ input = "de" }]')
    (agent.folder / "password").write_text("first")
    port, subscriber = serve(agent, mosquitto, pump, web='password_file = "password"')
    subscriber.wait_for(on("/health", snapshot=59))
    dialog = page.locator("dialog[open]")
    confirm = dialog.get_by_role("button", name="Confirm")

    page.goto(f"http://me:first@127.0.0.1:{port}/bearings/pump/de")
    expect(page.locator("#kept")).to_have_text("Its sensor sends only levels, so there are no spectra.")
    expect(page.locator("#moment:visible, #no-evidence:visible, #open-capture")).to_have_count(0)
    page.get_by_role("button", name="Acknowledge").click()
    dialog.get_by_label("Note").fill("it whines")
    write_trend(trend, levels_g + [0.9] * 20)
    subscriber.wait_for(on("/alert/bearing", severity="critical"))
    confirm.click()
    expect(dialog).to_contain_text("nothing was done, as it has a new bearing alert: critical")
    dialog.get_by_label("Bearing damage: critical").check()

    agent.stop()
    confirm.click()
    expect(dialog).to_contain_text("The agent does not answer. It may not have been done")
    (agent.folder / "password").write_text("second")
    agent.start()
    expect(page.locator("#refused")).to_contain_text("The password has changed")
    expect(page.locator("#lost")).to_be_hidden()
    for headers, is_prompted in (({}, True), ({"X-Requested-With": "fetch"}, False)):
        assert ("WWW-Authenticate" in ask(port, Authorization="Basic old", **headers)[2]) == is_prompted
    assert not any(on("/alert/bearing", acknowledged=True)(message) for message in subscriber.messages)

    page.goto(f"http://me:second@127.0.0.1:{port}/bearings/pump/de")
    page.get_by_role("button", name="Acknowledge").click()
    confirm.click()
    expect(page.locator("#summary")).to_contain_text(re.compile("critical.*acknowledged.*it whines", re.S))
    forget_failed_requests(page)


@pytest.mark.parametrize(
    ("name", "in_file"),
    [('../a"\r\nb;c%2F', "a-b-c-2F"), ("насос 1", "насос-1"), ("é" * 200, "é" * 25), ("\u202eexe.", "exe")],
)
def test_a_download_is_named_safely_after_any_machine(name, in_file):
    header = download(b"", [name, "life2"], "UTC", "csv").headers["Content-Disposition"]
    found = re.fullmatch(r"attachment; filename=\"[\w.-]+\"; filename\*=UTF-8''([\w.%-]+)", header, re.ASCII)
    assert re.fullmatch(rf"{in_file}_life2_[\d-]+_\d+\.csv", unquote(found[1]))
