"""The demo's plant. It has a stop planned, and a worn bearing that is replaced gives way to a sound one."""

import asyncio
import threading
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from importlib.resources import as_file, files

import msgspec

from bearingwatch.config import Config, MachineConfig, load_config
from bearingwatch.service import control
from bearingwatch.service.agent import Agent
from bearingwatch.store.command import Command
from bearingwatch_drivers.settings import Wiring
from bearingwatch_drivers.snapshot import Snapshot
from bearingwatch_drivers.source import Source, SourceSettings
from bearingwatch_drivers.sources.simulator import SimulatorSettings
from bearingwatch_drivers.sources.simulator.source import Simulator

DAY_S = 86400
DAYS_TO_THE_STOP = 10
CATCH_UP_S = 12.0  # at most, for the analysis of the worn bearing's last snapshots


def load_plant(speed: float) -> Config:
    """`speed` is in times real time."""
    with as_file(files(__package__) / "demo.toml") as path:
        plant = load_config(path)
    stop_s = (time.time() // DAY_S + DAYS_TO_THE_STOP) * DAY_S
    machines = (
        replace(
            config,
            machine=msgspec.structs.replace(config.machine, next_stop_s=stop_s),
            source=msgspec.structs.replace(config.source, speed=speed),
        )
        for config in plant.machines
    )
    return replace(plant, machines=tuple(machines))


class WornMachine:
    """A simulator as a source, whose fault goes with its first bearing."""

    def __init__(self, simulator: Simulator) -> None:
        self.halt = threading.Lock()  # while another holds it, the worn bearing gives no snapshot
        self.is_mended = False
        self.worn_snapshots = 0
        self.live = simulator.live
        self._worn = simulator
        self._sound = replace(simulator, rig=replace(simulator.rig, fault=None))

    def snapshots(self, stop: threading.Event, after: str | None) -> Generator[Snapshot, None, None]:
        with closing(self._worn.snapshots(stop, after)) as worn:
            for snapshot in worn:
                with self.halt:
                    if self.is_mended:
                        break
                    self.worn_snapshots += 1
                after = snapshot.position
                yield snapshot
        yield from self._sound.snapshots(stop, after)


class Opened(SourceSettings, frozen=True, kw_only=True):
    """In place of the settings of a source that is open already."""

    source: Source

    def open(self, wiring: Wiring) -> Source:
        return self.source


class DemoAgent(Agent):
    """An agent that also does the fitter's part of `replaced`."""

    def __init__(self, config: Config) -> None:
        self._worn: dict[str, WornMachine] = {}  # by the name of the worn bearing, as "machine/bearing"
        super().__init__(replace(config, machines=tuple(map(self._mendable, config.machines))))
        self.adapters.append(control.attach)

    async def command(self, command: Command, by: str) -> str:
        name = next((name for name in self._worn if f"/{name}".endswith(f"/{command.bearing}")), None)
        if not (command.outcome and name):
            return await super().command(command, by)
        machine = self._worn[name]
        await asyncio.to_thread(machine.halt.acquire)
        try:
            await self._catch_up(name.partition("/")[0], machine.worn_snapshots)
            answer = await super().command(command, by)
            machine.is_mended = True
        finally:
            machine.halt.release()
        return answer

    def _mendable(self, config: MachineConfig) -> MachineConfig:
        if not (isinstance(config.source, SimulatorSettings) and config.source.fault):
            return config
        machine = WornMachine(config.source.open(config.wiring))
        self._worn[f"{config.machine.name}/{config.machine.bearings[0].name}"] = machine
        return replace(config, source=Opened(source=machine))

    async def _catch_up(self, machine: str, snapshots: int) -> None:
        """One snapshot of the worn bearing in the new life would spoil its baseline."""
        until_s = time.monotonic() + CATCH_UP_S
        while self.status().sources[machine].snapshots < snapshots and time.monotonic() < until_s:
            await asyncio.sleep(0.02)
