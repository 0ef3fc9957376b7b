"""A simulated machine: `Rig` is the physics, and `SimulatorSettings` makes a source of it."""

from bearingwatch_drivers.simulator.crack import Crack
from bearingwatch_drivers.simulator.rig import ORDERS, Rig
from bearingwatch_drivers.simulator.source import SimulatorSettings

__all__ = ["ORDERS", "Crack", "Rig", "SimulatorSettings"]
