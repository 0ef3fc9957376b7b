"""A machine's speeds and frequencies for the terminal, and what its sensors will not be able to tell."""

from bearingwatch.assets.frequencies import fault_frequencies, frequencies_of
from bearingwatch.assets.machine import Machine
from bearingwatch.cli.views.channels import print_table, printable
from bearingwatch.measurement.blind_spots import blind_spots
from bearingwatch_drivers.settings import EstimatedSpeed, FixedSpeed


def print_train(machine: Machine, duration_s: float | None) -> None:
    """`duration_s` is that of a snapshot, if it is known."""
    speeds_rpm = _speeds_rpm(machine)
    ratios = [(line.name, line.ratio) for line in frequencies_of(machine)]
    ratios += [(line.name, line.ratio) for line in fault_frequencies(machine)]
    if len(ratios) == 1:
        return

    def span(factor: float) -> str:
        return " to ".join(f"{factor * rpm:.5g}" for rpm in speeds_rpm) or "-"

    print("\n" + printable(f"Frequencies of {machine.name}"))
    rows = [[name, f"{ratio:.4g}", span(ratio / 60), span(ratio)] for name, ratio in ratios]
    print_table([["Of", "Order", "Hz", "A minute"], *rows])
    for warning in blind_spots(machine, min(speeds_rpm) / 60 if speeds_rpm else None, duration_s):
        print(printable(f"Warning: {warning}."))


def _speeds_rpm(machine: Machine) -> tuple[float, ...]:
    """The first shaft's: one, the ends of a range, or none where a tachometer will tell."""
    speed = machine.speed
    if isinstance(speed, EstimatedSpeed) and speed.rpm_range:
        return speed.rpm_range
    return (speed.rpm,) if isinstance(speed, FixedSpeed | EstimatedSpeed) and speed.rpm else ()
