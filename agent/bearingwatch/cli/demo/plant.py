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
CATCH_UP_S = 5.0  # at most, for the analysis of the worn bearing's last snapshots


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
        self._worn: dict[str, WornMachine] = {}
        super().__init__(replace(config, machines=tuple(map(self._mendable, config.machines))))
        self.adapters.append(control.attach)

    async def command(self, command: Command, by: str) -> str:
        if not command.outcome:
            return await super().command(command, by)
        for name, machine in self._worn.items():
            await asyncio.to_thread(machine.halt.acquire)
            await self._catch_up(name)
        try:
            lives = self._first_lives()
            answer = await super().command(command, by)
            for name, machine in self._worn.items():
                machine.is_mended |= self._first_lives()[name] != lives[name]
            return answer
        finally:
            for machine in self._worn.values():
                machine.halt.release()

    def _mendable(self, config: MachineConfig) -> MachineConfig:
        if not (isinstance(config.source, SimulatorSettings) and config.source.fault):
            return config
        self._worn[config.machine.name] = WornMachine(config.source.open(config.wiring))
        return replace(config, source=Opened(source=self._worn[config.machine.name]))

    async def _catch_up(self, name: str) -> None:
        """One snapshot of the worn bearing in the new life would spoil its baseline."""
        until_s = time.monotonic() + CATCH_UP_S
        while time.monotonic() < until_s:
            if self.status().sources[name].snapshots >= self._worn[name].worn_snapshots:
                return
            await asyncio.sleep(0.02)

    def _first_lives(self) -> dict[str, int]:
        """The life of each machine's first bearing, under which the simulator puts its fault."""
        lives = {(record.machine, record.name): record.life.id for record in self.bearings()}
        return {machine.name: lives[machine.name, machine.bearings[0].name] for machine in self.machines}
