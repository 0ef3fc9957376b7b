"""`init`: a first configuration, for the device that is found."""

import json
import os
import socket
import sys
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated, NamedTuple

import typer

from bearingwatch_drivers.errors import InputError, RunError

app = typer.Typer()


class _Found(NamedTuple):
    """A source, as the lines of the configuration that differ."""

    name: str
    source: list[str]
    channel: str
    to_enter: str = "your sensor's sensitivity, the speed and the bearing"
    tach: str = "cDAQ1Mod1/ai3"


_SIMULATOR = _Found(
    "a simulator",
    [
        'type = "simulator"               # no device was found; docs/reference/hardware.md shows the others',
        "rate_hz = 20000",
        'duration = "1s"',
        '# fault = "outer_race"           # with life = "2h", a crack that grows to its end',
    ],
    'input = "1"',
    "",
)


@app.command()
def init(
    config: Annotated[Path, typer.Argument(help="The file to write.")] = Path("bearingwatch.toml"),
    grpc: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Ask NI's gRPC Device Server.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For this table of machines; an example if it is new.")
    ] = None,
) -> None:
    """Write a commented configuration for the devices that are found."""
    from bearingwatch.config.names import safe_name
    from bearingwatch_drivers.sources.devices import serial_ports

    agent = json.dumps(safe_name(socket.gethostname()))
    if table:
        _init_plant(config, table, agent)
        return
    found = _ni(grpc) or _mcc172() or _sound() or _SIMULATOR
    text = Template(_shipped("init.toml")).substitute(
        agent=agent,
        interval='"10min"' if found.to_enter else '"5s"   ',
        source="\n".join(found.source),
        channel=found.channel,
        tach=json.dumps(found.tach),
        port=json.dumps(next((port.path for port in serial_ports()), "/dev/ttyUSB0")),
    )
    _write_new(config, text)
    to_enter = f" Enter {found.to_enter}." if found.to_enter else ""
    print(f"Wrote {config} for {found.name}.{to_enter} Next: bearingwatch check {config}", file=sys.stderr)


def _init_plant(config: Path, table: Path, agent: str) -> None:
    is_new = not table.exists()
    if is_new and table.suffix.lower() != ".csv":
        raise InputError(f"{table}: there is no such file: check the path, or name a .csv for an example")
    listed = json.dumps(os.path.relpath(table, config.parent), ensure_ascii=False)
    _write_new(config, Template(_shipped("init_plant.toml")).substitute(agent=agent, table=listed))
    if is_new:
        _write_new(table, _shipped("init_plant.csv"))
    to_enter = f" Enter your machines in {table}, in place of the examples." if is_new else ""
    print(f"Wrote {config}.{to_enter} Next: bearingwatch check {config}", file=sys.stderr)


def _shipped(name: str) -> str:
    return files(__package__).joinpath(name).read_text()


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: not written ({error.strerror}): choose another name") from None


def _ni(grpc: str | None) -> _Found | None:
    from bearingwatch_drivers.sources.devices import ni_devices

    try:
        device = next((device for device in ni_devices(grpc) if device.inputs), None)
    except InputError:
        if grpc:
            raise
        return None
    if device is None:
        return None
    source = [
        f'type = "ni"                      # {device.product}',
        f"rate_hz = {min(device.max_rate_hz or 25600, 25600):g}",
    ]
    source += ['duration = "1s"', *([f"grpc = {json.dumps(grpc)}"] if grpc else [])]
    kind = "" if device.iepe else ', kind = "voltage"'
    channel = f"input = {json.dumps(device.inputs[0])}, sensitivity_mv_g = 100{kind}"
    return _Found(device.name, source, channel, tach=device.inputs[-1])


def _mcc172() -> _Found | None:
    from bearingwatch_drivers.sources.devices import mcc172_boards

    for address in mcc172_boards():
        source = ['type = "mcc172"', "rate_hz = 25600", 'duration = "1s"']
        return _Found(
            f"MCC 172 {address}",
            source,
            f'input = "{address}/0", sensitivity_mv_g = 100',
            tach=f"{address}/1",
        )
    return None


def _sound() -> _Found | None:
    """A computer's own microphone is no sensor, so only a calibrated or a USB device counts."""
    from bearingwatch_drivers.sources.devices import sound_devices

    try:
        devices = [
            device for device in sound_devices() if device.calibrated_in or "usb" in device.name.lower()
        ]
    except (InputError, RunError):
        return None
    for device in sorted(devices, key=lambda device: not device.calibrated_in):
        source = [
            'type = "sound"',
            f"device = {json.dumps(device.name, ensure_ascii=False)}",
            "rate_hz = 48000",
        ]
        if device.calibrated_in == "g":
            return _Found(device.name, source, 'input = "1"', "the speed and the bearing", "2")
        if device.calibrated_in:
            return _Found(device.name, source, 'input = "1", sensitivity_mv_g = 100', tach="2")
        return _Found(
            device.name, source, 'input = "1"', "full_scale_g for its channel, the speed and the bearing", "2"
        )
    return None
