"""One machine's monitor: it owns its bearings' monitors, and whatever compares them."""

from collections.abc import Collection, Mapping

from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.neighbours import neighbours_of
from bearingwatch.measurement.results import Measurement
from bearingwatch.monitoring.bearing import Assessment, BearingMonitor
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
        self.bearings: dict[str, BearingMonitor] = {}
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
        self.bearings[bearing.name] = BearingMonitor(
            bearing,
            machine=self._machine,
            model=self._model or model,
            method=self._method,
            methods=self._methods,
            life_id=life_id,
            checkpoint=checkpoint,
        )
        return self.bearings[bearing.name]

    def update(self, measurements: Mapping[str, Measurement]) -> dict[str, Assessment]:
        """Assess one snapshot, given and answered by bearing name."""
        if len(measurements) == 1 or self._machine.is_collection:
            return {name: self.bearings[name].update(one) for name, one in measurements.items()}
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
        return {name: monitor.decide(seen[name]) for name, monitor in monitors.items()}
