"""A bearing's page draws its train, and names the maker of each peak."""

from playwright.sync_api import expect

from tests.support.agent import on
from tests.support.trains import FAN_SHAFTS, bearing
from tests.support.web import serve

SOURCE = 'source = { type = "simulator", speed = 0, snapshots = 3, duration = "2s", fault = "outer_race" }'
FAN = f"""[[machine]]
name = "fan1"
interval = "10min"
speed = {{ type = "fixed", rpm = 1482 }}
{SOURCE}
{FAN_SHAFTS}{bearing("wheel", "fan", 4.8, 12)}{bearing("<b>de", "motor", 3.58, 9)}"""


def test_the_train_is_drawn_and_its_peaks_are_named(page, agent, mosquitto):
    port, subscriber = serve(agent, mosquitto, FAN)
    subscriber.wait_for(on("/health", snapshot=2))
    page.goto(f"http://127.0.0.1:{port}/bearings/fan1/wheel")
    for words in ("motor 148", "4 poles", "belt 160:250", "9 vanes"):
        expect(page.locator(".train")).to_contain_text(words)
    page.locator(".train a", has_text="<b>de").locator("rect").click()
    expect(page.locator("h1")).to_contain_text("<b>de")
    for spectrum, names in {
        "envelope": ["Wheel outer race 1×"],
        "velocity": ["Motor shaft 1×", "Fan shaft 1×", "Fan belt 1×", "Fan blade pass 1×"],
    }.items():
        panel = page.locator(".spectrum", has=page.locator(f'[data-name="{spectrum}"]'))
        for name in names:
            expect(panel.locator(".peaks")).to_contain_text(name)
