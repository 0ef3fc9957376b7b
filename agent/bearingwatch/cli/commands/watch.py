"""`watch`: a fleet, live from the broker."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.settings import Duration

if TYPE_CHECKING:
    from bearingwatch.config import Mqtt

app = typer.Typer()

Username = Annotated[str | None, typer.Option(help="Log in to the broker as this user.")]
PasswordFile = Annotated[Path | None, typer.Option(help="A file that holds the password.")]
CaFile = Annotated[Path | None, typer.Option(help="The authority of the broker's certificate.")]
CertFile = Annotated[Path | None, typer.Option(help="A client certificate.")]
KeyFile = Annotated[Path | None, typer.Option(help="The client certificate's key.")]


def broker_settings(
    url: str,
    username: str | None,
    password_file: Path | None,
    ca_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
) -> "Mqtt":
    from bearingwatch.config import Mqtt

    try:
        return Mqtt(
            url=url,
            username=username,
            password_file=password_file,
            ca_file=ca_file,
            cert_file=cert_file,
            key_file=key_file,
        )
    except ValueError as error:
        raise InputError(str(error)) from None


@app.command()
def watch(
    url: Annotated[str, typer.Argument(help="The broker: mqtt:// or mqtts://.")] = "mqtt://127.0.0.1:1883",
    json: Annotated[bool, typer.Option("--json", help="Print every message as a line of JSON.")] = False,
    alerts: Annotated[bool, typer.Option("--alerts", help="Show only alerts.")] = False,
    wait: Annotated[str, typer.Option(metavar="TIME", help="Give up on the broker after this.")] = "10s",
    username: Username = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
) -> None:
    """Show every agent's bearings and alerts, live from the broker."""
    from bearingwatch.cli.views.fleet import JsonView, follow, view_for_people

    try:
        wait_s = Duration.parse(wait)
    except ValueError as error:
        raise InputError(str(error)) from None
    settings = broker_settings(url, username, password_file, ca_file, cert_file, key_file)
    view = JsonView(alerts_only=alerts) if json else view_for_people(alerts_only=alerts)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        follow(settings, view, wait_s=wait_s)
