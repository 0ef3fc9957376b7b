"""`report`, `dashboard` and `export`: a state folder, with or without its agent."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bearingwatch.cli.commands import watch
from bearingwatch.cli.commands.operate import StateArgument, StateFlag, state_folder
from bearingwatch.cli.flags import check_writable
from bearingwatch_drivers.errors import InputError

if TYPE_CHECKING:
    from bearingwatch.outputs.web.server import Listener

app = typer.Typer()

BROKER_WAIT_S = 10.0
AGENT_WAIT_S = 3.0  # a page does not wait for an agent that hangs
OnlyBearing = Annotated[str | None, typer.Option(metavar="NAME", help="Only this bearing.")]


@app.command()
def report(
    folder: StateArgument = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path("report.html"),
    bearing: OnlyBearing = None,
    state: StateFlag = None,
    life: Annotated[int | None, typer.Option(help="Only this life, by its number in `export`.")] = None,
) -> None:
    """Write a self-contained HTML report from a state folder."""
    from bearingwatch.messages.concerns import of_agent
    from bearingwatch.outputs.web.report import write_store_report
    from bearingwatch.service.asked_site import AskedSite

    check_writable(output)
    site = AskedSite(state_folder(folder or state))
    write_store_report(
        site.folder,
        output,
        title="Bearing report",
        only=bearing,
        life=life,
        records=site.bearings(),
        troubles=list(of_agent(site.status(), site.broker_trouble)),
    )
    print(f"The report is in {output}", file=sys.stderr)


@app.command()
def dashboard(
    folder: StateArgument = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="On loopback.")] = 8470,
    state: StateFlag = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Show every agent on this broker instead.")
    ] = None,
    username: watch.Username = None,
    password_file: watch.PasswordFile = None,
    ca_file: watch.CaFile = None,
    cert_file: watch.CertFile = None,
    key_file: watch.KeyFile = None,
) -> None:
    """Open a state folder in the dashboard, or a broker's whole fleet. It only reads."""
    from bearingwatch.config import Web
    from bearingwatch.outputs.web.fleet import FleetDashboard
    from bearingwatch.outputs.web.server import Listener, Server
    from bearingwatch.service.asked_site import AskedSite

    settings = Web(listen=f"127.0.0.1:{port}")
    if broker and (folder or state):
        raise InputError("give a state folder or --broker, and not both")
    if broker:
        fleet = FleetDashboard(
            watch.broker_settings(broker, username, password_file, ca_file, cert_file, key_file)
        )
        with fleet.connection:
            fleet.connection.wait(BROKER_WAIT_S)
            _serve(lambda: Listener(settings, fleet.routes()))
    else:
        site = AskedSite(state_folder(folder or state), AGENT_WAIT_S)
        site.bearings()  # a wrong folder is refused now, and not on each page
        _serve(lambda: Server(settings, site.folder, site, None))


def _serve(make: Callable[[], "Listener"]) -> None:
    """Until Ctrl-C. A server is made on the loop that it runs on."""
    import asyncio

    async def serve() -> None:
        await make().start()
        await asyncio.Event().wait()

    with suppress(KeyboardInterrupt):
        asyncio.run(serve())


@app.command()
def export(
    folder: StateArgument = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Instead of standard output.")] = None,
    events: Annotated[bool, typer.Option("--events", help="The log of alerts and commands instead.")] = False,
    bearing: OnlyBearing = None,
    state: StateFlag = None,
) -> None:
    """Write the history in a state folder as CSV."""
    from bearingwatch.store.export import write_events, write_history
    from bearingwatch.store.reader import Reader

    check_writable(output)
    with Reader(state_folder(folder or state)) as reader:
        lives = reader.lives(bearing)
        # The mark at the start of a file is what tells Excel that it is UTF-8.
        with (
            output.open("w", encoding="utf-8-sig", newline="") if output else nullcontext(sys.stdout) as file
        ):
            (write_events if events else write_history)(reader, lives, file)
