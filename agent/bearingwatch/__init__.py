"""Bearing health, fault and remaining life from vibration.

These names and `bearingwatch.dsp` are public. Every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bearingwatch.api import Monitor
    from bearingwatch.assets.geometry import Geometry, Orders
    from bearingwatch.notebook import read_history, read_waveforms

__all__ = ["Geometry", "Monitor", "Orders", "read_history", "read_waveforms"]
__version__ = "0.3.0"

_HOMES = {
    "Geometry": "assets.geometry",
    "Monitor": "api",
    "Orders": "assets.geometry",
    "read_history": "notebook",
    "read_waveforms": "notebook",
}


def __getattr__(name: str) -> object:
    """Imported when first used, so that the command line starts without numpy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
