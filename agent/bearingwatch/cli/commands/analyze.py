"""`analyze`: one recording, judged by itself."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from bearingwatch.cli.flags import AsJson, ReportFile, check_writable, with_description

if TYPE_CHECKING:
    from bearingwatch.recordings import Description

app = typer.Typer()


@app.command()
@with_description
def analyze(
    description: "Description",
    file: Annotated[Path, typer.Argument(help="One recording.")],
    report: ReportFile = None,
    as_json: AsJson = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Say how the file was read, and why, on standard error.")
    ] = False,
) -> None:
    """Diagnose one recording."""
    from bearingwatch.monitoring.analysis import analyse
    from bearingwatch.recordings import open_recording
    from bearingwatch_drivers.formats.explaining import explaining

    check_writable(report)
    with explaining(sys.stderr) if explain else nullcontext():
        machine, snapshot = open_recording(file, description)
    analysis = analyse(snapshot, machine)
    if as_json:
        print(msgspec.json.encode(analysis).decode())
    else:
        from bearingwatch.cli.views.channels import print_analysis

        print_analysis(analysis)
    if report:
        from bearingwatch.outputs.web.report import write_analysis_report

        write_analysis_report(snapshot, machine, analysis, report, title=file.name)
        print(f"The report is in {report}", file=sys.stderr)
