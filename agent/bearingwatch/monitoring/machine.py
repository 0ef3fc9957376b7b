"""One machine's monitor: it owns its bearings' monitors, and whatever compares them."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.neighbours import neighbours_of
from bearingwatch.measurement.results import Measurement
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
from bearingwatch.monitoring.quiet import Backlog, BatchMonitor
from bearingwatch.monitoring.sharing import explain_together
from bearingwatch.prognosis.model import Model


class MachineMonitor:
    """A state machine with no I/O and no clock: measurements in, messages out.

    Args:
        machine: Each of its bearings starts on a new life, until `open_life` gives it another.
        model: A site model, if there is one.
        method: The method whose forecast is the headline.
        methods: The methods that run beside it. All by default.
    """

    def __init__(
        self,
        machine: Machine,
        *,
        model: Model | None = None,
        method: str = "fused",
        methods: Collection[str] | None = None,
    ) -> None:
        self._machine = machine
        self._model = model
        self._method = method
        self._methods = methods
        self.bearings: dict[str, BatchMonitor] = {}
        for bearing in machine.bearings:
            self.open_life(bearing)

    def open_life(
        self,
        bearing: Bearing,
        *,
        life_id: str = "",
        checkpoint: bytes | None = None,
        model: Model | None = None,
    ) -> BearingMonitor:
        """Begin a life of the bearing of that name, or go on with one from its checkpoint.

        `model` is for this bearing alone, and gives way to the machine's.
        """
        self.bearings[bearing.name] = BatchMonitor(
            bearing,
            machine=self._machine,
            model=self._model or model,
            method=self._method,
            methods=self._methods,
            life_id=life_id,
            checkpoint=checkpoint,
        )
        return self.bearings[bearing.name]

    def parts(self, most: int) -> list["MachineMonitor"]:
        """Monitors that share its bearings out among them, and need nothing of each other."""
        names = list(self.bearings)
        count = min(most, len(names)) if self._machine.is_collection else 1
        parts = [copy(self) for _ in range(count)]
        for first, part in enumerate(parts):
            part.bearings = {name: self.bearings[name] for name in names[first::count]}
        return parts

    def update(self, measurements: Mapping[str, Measurement]) -> dict[str, Assessment]:
        """Assess one snapshot, given and answered by bearing name."""
        return {name: self.bearings[name].decide(seen) for name, seen in self._explain(measurements)}

    def update_all(self, snapshots: Sequence[Mapping[str, Measurement]]) -> list[dict[str, Assessment]]:
        """The tuned twin of `update`, for many snapshots in a row."""
        backlogs = {name: Backlog() for name in self.bearings}
        for measurements in snapshots:
            for name, seen in self._explain(measurements):
                self.bearings[name].decide_later(seen, backlogs[name])
        for name, backlog in backlogs.items():
            self.bearings[name].work_off(backlog)
        said = {name: iter(backlog.done) for name, backlog in backlogs.items()}
        return [{name: next(said[name]) for name in measurements} for measurements in snapshots]

    def _explain(self, measurements: Mapping[str, Measurement]) -> list[tuple[str, Assessed]]:
        """Take each bearing as far as its evidence."""
        if len(measurements) == 1 or self._machine.is_collection:
            return [(name, self.bearings[name].explain_alone(one)) for name, one in measurements.items()]
        readings = {name: measurement.readings for name, measurement in measurements.items()}
        present = [bearing for bearing in self._machine.bearings if bearing.name in measurements]
        monitors = {bearing.name: self.bearings[bearing.name] for bearing in present}
        running = {name for name, monitor in monitors.items() if monitor.sounds_running(measurements[name])}
        # Each is observed before any is decided, so that their order does not matter.
        seen = {
            name: monitor.observe(measurements[name], others_run=bool(running - {name}))
            for name, monitor in monitors.items()
        }
        described = {name: one.as_neighbour(name) for name, one in seen.items()}
        members = [
            monitors[b.name].as_member(seen[b.name], neighbours_of(b, self._machine, readings, described))
            for b in present
        ]
        explain_together(members, self._machine)
        return list(seen.items())
