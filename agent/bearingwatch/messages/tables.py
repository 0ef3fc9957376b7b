"""Channels' reports as a table for people."""

from collections.abc import Sequence

from bearingwatch.messages.payloads import ChannelReport


def channel_table(channels: Sequence[ChannelReport]) -> list[Sequence[str]]:
    """As a table of text, the headings first."""
    levels = ("RMS g", "Peak g", "Kurtosis", "mm/s", "1x/2x/3x mm/s")
    headings = ("Channel", "Hz", "rpm", *levels, "Zone", "Sensor", "Fault", "Causes")
    rows = [
        (
            channel.name,
            _figure(channel.rate_hz, ".6g"),
            _figure(channel.rpm, ".0f"),
            _figure(channel.rms_g, ".4g"),
            *map(_figure, (channel.peak_g, channel.kurtosis, channel.velocity_mm_s)),
            "/".join(f"{level:.2f}" for level in channel.shaft_harmonics_mm_s) or "-",
            channel.iso_zone or "-",
            channel.sensor.replace("_", " "),
            (channel.fault or ("part unclear" if channel.unclear_order else "-")).replace("_", " "),
            ", ".join(channel.causes) or "-",
        )
        for channel in channels
    ]
    return [headings, *rows]


def _figure(value: float | None, spelling: str = ".3g") -> str:
    return "-" if value is None else format(value, spelling)
