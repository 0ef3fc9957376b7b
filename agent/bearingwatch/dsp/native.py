"""The C kernels, or None where they were not built. Each has a numpy twin of the same name."""

from importlib import import_module
from types import ModuleType

kernels: ModuleType | None
try:
    kernels = import_module("bearingwatch.dsp._kernels")
except ImportError:
    kernels = None
