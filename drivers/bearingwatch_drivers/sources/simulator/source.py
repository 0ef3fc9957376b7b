"""The simulator as a source: `type = "simulator"`."""

import itertools
import time
from collections.abc import Generator
from dataclasses import dataclass, replace
from threading import Event
from typing import Annotated

from msgspec import Meta

from bearingwatch_drivers.room import ROOM
from bearingwatch_drivers.settings import Count, Duration, EstimatedSpeed, FixedSpeed, Positive, Wiring
from bearingwatch_drivers.snapshot import Snapshot
from bearingwatch_drivers.source import SourceSettings, check_snapshot_size
from bearingwatch_drivers.sources.simulator.crack import Crack
from bearingwatch_drivers.sources.simulator.rig import ORDERS, Fault, Rig

Amount = Annotated[float, Meta(ge=0, le=1e9)]
FATAL_IMPACT_G = 8.0


class SimulatorSettings(SourceSettings, frozen=True, kw_only=True):
    """The keys of `[machine.source]` for a simulated machine."""

    seed: Annotated[int, Meta(ge=0)] = 0
    rate_hz: Positive = 20_000.0
    duration: Duration = Duration.default(1)
    speed: Amount = 1.0  # times real time; 0 is as fast as the analysis goes
    snapshots: Count | None = None  # end after so many
    rpm: Annotated[float, Meta(ge=1, le=1e5)] | None = None  # by default that of [machine.speed], or 1800
    profile: tuple[tuple[Duration, Annotated[float, Meta(ge=0, le=1e5)]], ...] = ()
    load_profile: tuple[tuple[Duration, Annotated[float, Meta(ge=0, le=200)]], ...] = ()  # in percent
    fault: Fault | None = None
    life: Duration | None = None  # the fault is a crack that ends the bearing, and the source, then
    run_on: bool = False  # past its life the source does not end, and the crack stays at its fatal size
    onset: Duration | None = None  # of the fault; by default at once, or at half the life
    impact_g: Amount | None = None
    unbalance_g: Amount = Rig.unbalance_g
    unbalance_onset: Duration | None = None  # by default at once
    noise_g: Amount = Rig.noise_g

    def __post_init__(self) -> None:
        check_snapshot_size(self.rate_hz, self.duration)
        if self.fault is None and (self.life, self.onset, self.impact_g) != (None, None, None):
            raise ValueError('life, onset and impact_g describe a fault: add one, like fault = "outer_race"')
        if self.life is not None and not (self.onset or 0) < self.life:
            raise ValueError("life must be longer than onset")
        for name, points in (("profile", self.profile), ("load_profile", self.load_profile)):
            times_s = [time_s for time_s, _ in points]
            if times_s != sorted(times_s):
                raise ValueError(f"the times in {name} must not go backwards")

    def open(self, wiring: Wiring) -> "Simulator":
        stated = wiring.speed.rpm if isinstance(wiring.speed, FixedSpeed | EstimatedSpeed) else None
        crack = None
        if self.life is not None:
            crack = Crack(onset_s=self.life / 2 if self.onset is None else self.onset, life_s=self.life)
        elif self.onset is not None:
            crack = Crack(onset_s=self.onset, life_s=float("inf"), first_size=1.0)
        usual_impact_g = FATAL_IMPACT_G if self.life else Rig.impact_g
        rig = Rig(
            seed=self.seed,
            rpm=self.rpm or stated or Rig.rpm,
            profile=self.profile,
            load_profile=self.load_profile,
            fault=self.fault,
            impact_g=usual_impact_g if self.impact_g is None else self.impact_g,
            crack=crack,
            orders={**ORDERS, **wiring.fault_orders},
            train_orders=wiring.train_orders,
            unbalance_g=self.unbalance_g,
            unbalance_onset_s=self.unbalance_onset or 0.0,
            noise_g=self.noise_g,
        )
        return Simulator(self, wiring, rig)


@dataclass(frozen=True)
class Simulator:
    """The source. A position is a snapshot's number and its time."""

    settings: SimulatorSettings
    wiring: Wiring
    rig: Rig

    @property
    def live(self) -> bool:
        return self.settings.speed == 1

    def snapshots(self, stop: Event, after: str | None) -> Generator[Snapshot, None, None]:
        settings = self.settings
        rig = self.rig
        interval_s = float(self.wiring.interval_s or settings.duration)
        first, first_time_s = _resume(after, interval_s)
        due_s = time.monotonic()
        for number in itertools.count(first):
            age_s = number * interval_s
            failed = rig.crack is not None and rig.running_s(age_s) > rig.crack.life_s
            counted_out = settings.snapshots is not None and number >= settings.snapshots
            if counted_out or (failed and not settings.run_on):
                return
            if stop.wait(max(due_s - time.monotonic(), 0)):
                return
            with ROOM.turn():
                snapshot = rig.snapshot(
                    age_s,
                    inputs=[channel.input for channel in self.wiring.channels],
                    speed=self.wiring.speed,
                    rate_hz=settings.rate_hz,
                    duration_s=settings.duration,
                    elapsed_s=interval_s,
                )
            time_s = time.time() if self.live else first_time_s + (number - first) * interval_s
            yield replace(snapshot, time_s=time_s, position=f"{number}@{time_s:.3f}")
            del snapshot  # or it stays until the next is due
            if settings.speed:
                due_s += interval_s / settings.speed


def _resume(position: str | None, interval_s: float) -> tuple[int, float]:
    """The next snapshot's number and simulated time. Another source's position starts afresh."""
    try:
        number, time_s = (position or "").split("@")
        return int(number) + 1, max(float(time_s) + interval_s, time.time())
    except ValueError:
        return 0, time.time()
