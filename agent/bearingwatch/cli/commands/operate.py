"""Operators' commands to a running agent."""

import os
import re
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from bearingwatch.cli.flags import AsJson, check_writable, seconds
from bearingwatch_drivers.errors import InputError, RunError

app = typer.Typer()

SERVICE_STATE = Path("/var/lib/bearingwatch")
_WHERE = "The state folder, or the configuration that names it. By default ./state, or the service's."
StateArgument = Annotated[Path | None, typer.Argument(metavar="[STATE]", help=_WHERE)]
StateFlag = Annotated[Path | None, typer.Option("--state", "--config", metavar="PATH", help=_WHERE)]
BearingName = Annotated[str, typer.Argument(help="machine/bearing, or the bearing's name alone.")]
Note = Annotated[str, typer.Option(metavar="TEXT", help="For the log.")]
Kind = Annotated[str | None, typer.Option(help="Only this kind of alert, like bearing, machine or sensor.")]
Worst = Annotated[
    str | None,
    typer.Option(
        metavar="LEVEL", help="What you saw: watch, warning or critical. If it is worse, do nothing."
    ),
]
Raised = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="With --kind: the alert's `raised`. If it is another, do nothing."),
]


def state_folder(given: Path | None) -> Path:
    if given and given.is_file():
        from bearingwatch.config import load_config

        return load_config(given).state_dir or given.parent
    managed = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return given or (Path(managed) if managed else Path("state") if Path("state").is_dir() else SERVICE_STATE)


def _send(state: Path | None, **fields: Any) -> None:
    from bearingwatch.service.control_client import ask
    from bearingwatch.store.command import decode_command

    request = msgspec.json.encode(decode_command(msgspec.json.encode(fields)))
    print(ask(state_folder(state), request).answer)


@app.command()
def status(folder: StateArgument = None, state: StateFlag = None, as_json: AsJson = False) -> None:
    """Show the agent, its sources and its bearings. It needs no broker."""
    from bearingwatch.cli.views.status import show_status

    show_status(state_folder(folder or state), as_json=as_json)


@app.command()
def ack(
    bearing: BearingName,
    kind: Kind = None,
    severity: Worst = None,
    raised: Raised = None,
    note: Note = "",
    state: StateFlag = None,
) -> None:
    """Acknowledge a bearing's alerts. A worse state breaks through."""
    _send(state, command="ack", bearing=bearing, kind=kind, severity=severity, raised=raised, note=note)


@app.command()
def shelve(
    bearing: BearingName,
    for_: Annotated[str, typer.Option("--for", metavar="TIME", help="Like 8h or 3d.")],
    kind: Kind = None,
    severity: Worst = None,
    raised: Raised = None,
    note: Note = "",
    state: StateFlag = None,
) -> None:
    """Hold a bearing's alerts as acknowledged for a while, even if they clear and return."""
    shown = {"kind": kind, "severity": severity, "raised": raised}
    _send(state, command="shelve", bearing=bearing, note=note, for_s=seconds("for", for_), **shown)


@app.command()
def unshelve(bearing: BearingName, kind: Kind = None, note: Note = "", state: StateFlag = None) -> None:
    """End a shelf early. An alert that was acknowledged stays so."""
    _send(state, command="unshelve", bearing=bearing, kind=kind, note=note)


@app.command()
def verdict(
    bearing: BearingName,
    found: Annotated[str, typer.Argument(metavar="confirmed|false", help="Whether the alert was right.")],
    fault: Annotated[str, typer.Option(metavar="PART", help="What was found, like outer_race.")] = "",
    kind: Kind = None,
    severity: Worst = None,
    raised: Raised = None,
    note: Note = "",
    state: StateFlag = None,
) -> None:
    """Say what was found, for the standing or the last alert. A false one stays quiet until it is worse."""
    if found.lower() not in ("confirmed", "false"):
        raise InputError(f"{found!r} is no verdict: say confirmed or false")
    part = re.sub(r"[\s-]+", "_", fault.strip().lower())
    shown = {"kind": kind, "severity": severity, "raised": raised}
    _send(state, command="verdict", bearing=bearing, verdict=found.lower(), fault=part, note=note, **shown)


@app.command()
def rebaseline(bearing: BearingName, note: Note = "", state: StateFlag = None) -> None:
    """Take today's vibration as healthy, and clear the bearing's alert. The life goes on."""
    _send(state, command="rebaseline", bearing=bearing, note=note)


@app.command()
def replaced(
    bearing: BearingName,
    failed: Annotated[bool, typer.Option("--failed", help="The old bearing was at its end.")] = False,
    preventive: Annotated[bool, typer.Option("--preventive", help="It still had life left.")] = False,
    note: Note = "",
    state: StateFlag = None,
) -> None:
    """Close a bearing's life and begin a new one."""
    if failed == preventive:
        raise InputError("say how the old bearing ended, for `train`: give either --failed or --preventive")
    _send(state, command="replaced", bearing=bearing, note=note, outcome="failed" if failed else "preventive")


@app.command()
def rename(
    old: Annotated[str, typer.Argument(help="A machine, machine/bearing, or a bearing's name alone.")],
    new: Annotated[str, typer.Argument(help="Its name in the configuration from now on.")],
    state: StateFlag = None,
) -> None:
    """Keep a bearing's or a machine's lives under another name. The agent need not run."""
    from bearingwatch.service.control_client import NoAgent
    from bearingwatch.store import renaming
    from bearingwatch.store.reader import Reader
    from bearingwatch.store.writer import Store

    try:
        _send(state, command="rename", bearing=old, to=new)
    except NoAgent:
        with Reader(state_folder(state)):  # which refuses a folder that holds no store
            pass
        with closing(Store(state_folder(state))) as store:
            with store.commit():
                renaming.move(store, renaming.plan_moves(store, old, new))
            if store.trouble:
                raise RunError(f"nothing was renamed: {store.trouble}") from None
        print(f"{old} is now {new}. Give it that name in the configuration before the agent starts")


@app.command()
def backup(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The zip file to write.")],
    state: StateFlag = None,
) -> None:
    """Copy a state folder, with its kept waveforms. The agent may go on running."""
    from bearingwatch.store.backup import write_backup

    check_writable(output)
    waveforms = write_backup(state_folder(state), output)
    print(f"The store and {waveforms} waveforms are in {output}")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="From `backup`, or a daily backup.")], state: StateFlag = None
) -> None:
    """Put a backup in a state folder. Stop the agent first. What was there is set aside, not deleted."""
    from bearingwatch.store.restore import restore as put_back

    aside = put_back(file, state_folder(state))
    print(f"Restored into {state_folder(state)}." + (f" What was there is in {aside}" if aside else ""))


@app.command()
def capture(bearing: BearingName, note: Note = "", state: StateFlag = None) -> None:
    """Keep a bearing's latest waveform, as a file that `analyze` opens."""
    _send(state, command="capture", bearing=bearing, note=note)
