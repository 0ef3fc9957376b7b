"""Bearing health, fault and remaining life from vibration."""

__version__ = "0.1.0"
