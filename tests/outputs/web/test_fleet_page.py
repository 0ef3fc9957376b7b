"""Every agent on a broker, in one page."""

import json

from playwright.sync_api import expect

from tests.support.agent import DAMAGED, machine, on, wait_until
from tests.support.cli import bearingwatch
from tests.support.web import ask, publish, serve, serve_fleet


def test_it_ranks_marks_the_offline_and_leads_to_each_agents_page(agent, mosquitto, page, tmp_path_factory):
    _, subscriber = serve(
        agent, mosquitto, machine(source=f"{DAMAGED}, snapshots = 40", told='area = "Kiln"')
    )
    subscriber.wait_for(on("/health", snapshot=39))
    others = {
        "gone/status": {"online": False},
        "gone/fan/de/health": {"state": "healthy", "area": "Mill & <i>co</i>"},
        "odd/status": {"online": True, "dashboard": "javascript:alert(1)"},
        "odd/fan/fine/health": {"state": "healthy", "area": "Kiln"},
        "odd/fan/hot/health": {"state": "healthy", "area": "Kiln"},
        "odd/fan/hot/alert/temperature": {
            "active": True,
            "severity": "watch",
            "action": "Check the cooling.",
        },
    }
    publish(mosquitto, others)
    folder = tmp_path_factory.mktemp("empty")
    with serve_fleet(mosquitto, folder) as port:
        page.goto(f"http://127.0.0.1:{port}/")
        rows = page.locator("#bearings tbody tr")
        expect(rows).to_contain_text(["pump / de", "Check the cooling.", "offline", "fan / fine"])
        expect(rows.nth(2)).to_contain_text("was healthy")
        expect(page.locator("#offline")).to_contain_text("gone")
        assert rows.locator("a").count() == 2
        page.get_by_role("link", name="Mill & <i>co</i>").click()
        expect(rows).to_contain_text(["gone"])
        expect(rows).to_have_count(1)
        page.get_by_role("link", name="Show all").click()
        page.get_by_role("link", name="pump / de").click()
        expect(page.get_by_role("button", name="Acknowledge")).to_be_visible()
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("h1")).to_contain_text("edge/pump/de is critical")
        agent.command("replaced", "de", "--failed")
        expect(page.locator("h1")).to_contain_text("odd/fan/hot has high temperature")
        expect(rows.filter(has_text="pump / de")).to_contain_text("learning")
        agent.stop()
        expect(page.locator("#offline")).to_contain_text("edge, gone")
        mosquitto.stop()
        expect(page.locator("#areas")).to_contain_text("What you see here is old")
        expect(page.locator("h1")).to_contain_text("The broker is lost")
        expect(rows.filter(has_text="fan / fine")).to_contain_text("was healthy")
        page.goto("about:blank")
    assert list(folder.iterdir()) == []


def test_a_large_fleet_is_whole_and_its_worst_comes_first(mosquitto, page, tmp_path):
    messages = {f"a{n}/status": {"online": True} for n in range(200)}
    messages |= {
        f"a{n % 200}/m{n}/de/health": {
            "state": "critical" if n == 7777 else "healthy",
            "area": f"Area {n % 20}",
        }
        for n in range(10_000)
    }
    publish(mosquitto, messages)
    with serve_fleet(mosquitto, tmp_path) as port:
        wait_until(lambda: json.loads(ask(port, "/api/fleet?text=none")[1])["total"] == 10_000)
        page.goto(f"http://127.0.0.1:{port}/")
        expect(page.locator("h1")).to_have_text("a177/m7777/de is critical")
        expect(page.locator("#total")).to_contain_text("10000 bearings, at 200 agents")
        expect(page.locator("#bearings tbody tr").first).to_contain_text("m7777")
        expect(page.locator("#areas tbody tr").first).to_contain_text("Area 17")
        page.goto("about:blank")


def test_a_folder_and_a_broker_are_not_both_taken(tmp_path, mosquitto):
    assert "not both" in bearingwatch("dashboard", tmp_path, "--broker", mosquitto.url, status=2).stderr
