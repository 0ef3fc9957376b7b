"""`replay`: recordings through the agent, as fast as it goes."""

import secrets
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bearingwatch.cli.flags import AsJson, ReportFile, check_writable, seconds, with_description
from bearingwatch_drivers.errors import InputError, RunError
from bearingwatch_drivers.timezones import timezone_named

if TYPE_CHECKING:
    from bearingwatch.recordings import Description

app = typer.Typer()

MANY_SNAPSHOTS = 50


@app.command()
@with_description
def replay(
    description: "Description",
    path: Annotated[
        Path, typer.Argument(help="A folder or zip of snapshots, one long recording, or a trend file.")
    ],
    mqtt: Annotated[str | None, typer.Option(metavar="URL", help="Publish to this broker.")] = None,
    wait: Annotated[str, typer.Option(metavar="TIME", help="Give up on the broker after this.")] = "10s",
    agent: Annotated[str, typer.Option(metavar="NAME", help="The agent's name in topics.")] = "replay",
    speed: Annotated[float, typer.Option(metavar="N", help="Times real time; 0 is as fast as it goes.")] = 0,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Cut files into snapshots this long.")
    ] = None,
    files: Annotated[
        str | None, typer.Option(metavar="PATTERN", help="Only these files. '*' takes all as one point's.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep history here, and go on from it.")
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The method that gives `remaining_s`; fused by default."),
    ] = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="A site model, from `train`.")] = None,
    running_hours: Annotated[
        float | None, typer.Option(metavar="N", help="Age at the first snapshot.")
    ] = None,
    lead_time: Annotated[
        str | None, typer.Option(metavar="TIME", help="Warn when failure within this is likely.")
    ] = None,
    next_stop: Annotated[
        datetime | None,
        typer.Option(metavar="DATE", formats=["%Y-%m-%d"], help="Give the chance of reaching it."),
    ] = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Run recordings through the monitor."""
    from bearingwatch.cli.views.replay import ReplayView
    from bearingwatch.config import Config, mqtt_from_url
    from bearingwatch.config.names import safe_name
    from bearingwatch.learning.workers import cores, local_processes
    from bearingwatch.prognosis.registry import choose
    from bearingwatch.recordings.planning import plan_replay
    from bearingwatch.service import launch
    from bearingwatch.service.agent import MOST_WORKERS

    choose([method or description.method])
    check_writable(report)
    if not (0 <= speed < 1e12 and 0 <= (running_hours or 0) < 1e7):
        raise InputError("--speed and --running-hours cannot be negative or endless")
    broker = mqtt_from_url(mqtt) if mqtt else None
    description = replace(
        description,
        duration_s=seconds("duration", duration) or description.duration_s,
        files=files or description.files,
        method=method or description.method,
        model=model or description.model,
        initial_age_s=None if running_hours is None else 3600 * running_hours,
        lead_time_s=seconds("lead-time", lead_time),
        next_stop_s=next_stop.replace(tzinfo=timezone_named(description.timezone)).timestamp()
        if next_stop
        else None,
    )
    machine, count = plan_replay(path.absolute() if state else path, description, speed)
    with ExitStack() as stack:
        folder = state or (Path(stack.enter_context(tempfile.TemporaryDirectory())) if report else None)
        config = Config(agent=safe_name(agent), state_dir=folder, machines=(machine,), mqtt=broker)
        # Two replays may share a name, and must not evict each other from the broker.
        client_id = f"bearingwatch-{config.agent}-{secrets.token_hex(4)}"
        running = launch.agent_for(config, client_id=client_id, patience_s=seconds("wait", wait))
        if count >= MANY_SNAPSHOTS and not speed and cores() > 1:
            # Threads take turns at the interpreter, which costs a long replay its other cores.
            running.workers = stack.enter_context(local_processes(MOST_WORKERS))
        with ReplayView(running, count, as_json=as_json) as view:
            finished = launch.run_until_signalled(running)
        view.summarise()
        if not finished:
            raise RunError("the replay was stopped before its end")
        if report and folder:
            from bearingwatch.outputs.web.report import write_store_report

            write_store_report(folder, report, title=path.absolute().name)
            print(f"The report is in {report}", file=sys.stderr)
