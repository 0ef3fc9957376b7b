"""The addresses that pages and notifications link to."""

from urllib.parse import quote

from bearingwatch.messages.payloads import Alert, AlertKind

VELOCITY_KINDS: tuple[AlertKind, ...] = ("iso", "machine")  # the velocity spectrum shows these


def bearing_address(machine: str, bearing: str) -> str:
    return f"/bearings/{quote(machine, '')}/{quote(bearing, '')}"


def waveform_address(alert: Alert, life: int) -> str | None:
    """Of the chart that shows an active alert, if it has kept a waveform."""
    if not alert.active or alert.waveform_snapshot is None:
        return None
    page = bearing_address(alert.machine, alert.bearing)
    chart = "velocity" if alert.kind in VELOCITY_KINDS else "spectra"
    return f"{page}?life={life}&moment={alert.waveform_snapshot}#{chart}"
