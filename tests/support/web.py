"""An agent with a dashboard, and plain requests to it."""

import json
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection

from tests.support.agent import on
from tests.support.cli import COMMAND
from tests.support.mosquitto import free_port


def serve(agent, mosquitto, *machines, web="", mqtt=""):
    port = free_port()
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, f'[web]\nlisten = "127.0.0.1:{port}"\n{web}', *machines, mqtt=mqtt).start(
        flags=["--stay"]
    )
    subscriber.wait_for(on("/health"))
    return port, subscriber


def serve_state(folder):
    """The port of a dashboard on a state folder that has no agent."""
    return _dashboard(folder)


def serve_fleet(mosquitto, folder):
    return _dashboard("--broker", mosquitto.url, cwd=folder)


def publish(mosquitto, messages):
    client = mosquitto.subscriber("nothing").client
    for topic, payload in messages.items():
        sent = client.publish(f"bearingwatch/{topic}", json.dumps(payload), 1, retain=True)
    sent.wait_for_publish()


@contextmanager
def _dashboard(*args, **options):
    port = free_port()
    command = [*COMMAND, "dashboard", *args, "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as server:
        try:
            server.stderr.readline()
            yield port
        finally:
            server.terminate()


def ask(port, path="/api/bearings", body=None, **headers):
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
    response = connection.getresponse()
    return response.status, response.read(), response.headers


def press(page, button, note="", **choices):
    page.get_by_role("button", name=button, exact=True).click()
    for name, value in choices.items():
        page.select_option(f"dialog[open] [name={name}]", value)
    page.locator("dialog[open] [name=note]").fill(note)
    page.get_by_role("button", name="Confirm").click()


def click_last_point(figure, trace):
    """Click the chart where the point is drawn. The point's own element may go at any refresh."""
    position = figure.evaluate(
        """(figure, trace) => {
            const points = figure.querySelectorAll(`[data-trace="${trace}"] .point`);
            const point = [...points].at(-1).getBoundingClientRect();
            const area = figure.querySelector(".plot").getBoundingClientRect();
            return { x: point.x + point.width / 2 - area.x, y: point.y + point.height / 2 - area.y };
        }""",
        trace,
    )
    figure.locator(".plot").click(position=position)
