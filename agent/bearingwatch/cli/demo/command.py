"""`demo`: a simulated plant, with its own broker."""

import sys
import tempfile
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bearingwatch.cli.flags import seconds
from bearingwatch_drivers.errors import RunError

app = typer.Typer()

MQTT_PORT = 1883
WEB_PORT = 8470


@app.command()
def demo(
    for_: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="End after this, like 20s.")
    ] = None,
    mqtt_port: Annotated[int | None, typer.Option(min=0, max=65535, help="The broker's port.")] = None,
    web_port: Annotated[int | None, typer.Option(min=0, max=65535, help="The dashboard's port.")] = None,
    speed: Annotated[float, typer.Option(min=1, help="Times real time.")] = 3600,
) -> None:
    """Watch a simulated plant, with a broker and a dashboard of its own."""
    from bearingwatch.cli.demo.broker import embedded_broker, free_port
    from bearingwatch.cli.demo.plant import DemoAgent, load_plant
    from bearingwatch.cli.views.fleet import follow, view_for_people
    from bearingwatch.config import Mqtt, Web
    from bearingwatch.service import launch

    length_s = seconds("for", for_) or float("inf")
    mqtt = Mqtt(url=f"mqtt://127.0.0.1:{free_port(mqtt_port, MQTT_PORT, '--mqtt-port')}")
    web = Web(listen=f"127.0.0.1:{free_port(web_port, WEB_PORT, '--web-port')}")
    with embedded_broker(mqtt.port), tempfile.TemporaryDirectory() as folder:
        agent = DemoAgent(replace(load_plant(speed), state_dir=Path(folder), mqtt=mqtt, web=web))
        ended = threading.Event()
        print(
            f"Broker: {mqtt.url}. A simulated day takes {86400 / speed:.3g} s, and trouble begins on the "
            "second. Ctrl-C ends it.",
            file=sys.stderr,
        )
        end_s = time.monotonic() + length_s

        def is_done() -> bool:
            return ended.is_set() or time.monotonic() > end_s

        def show() -> None:
            try:
                with suppress(RunError, BrokenPipeError):
                    follow(mqtt, view_for_people(), wait_s=10, done=is_done)
            finally:
                agent.stop()

        @asynccontextmanager
        async def view(_agent: object) -> AsyncIterator[None]:
            """After the dashboard has said its address, which the live table would write over."""
            viewer.start()
            yield

        viewer = threading.Thread(target=show, name="view", daemon=True)
        agent.adapters.append(view)
        try:
            launch.run_until_signalled(agent)
        finally:
            ended.set()
            if viewer.is_alive():
                viewer.join(2)
