"""Our messages as Sparkplug metrics, in a folder for each bearing."""

from bearingwatch.messages.payloads import Alert, Health, Rul, unix_s
from bearingwatch.outputs.metrics import METRICS, Value, values_of
from bearingwatch.outputs.sparkplug.payload import DataType, Metric

_DATA_TYPES = {bool: DataType.BOOLEAN, int: DataType.INT64, float: DataType.DOUBLE, str: DataType.STRING}


def declared_metrics(bearing: str, asset: str | None, time_ms: int) -> list[Metric]:
    """Every metric with its unit, as it stands before the first snapshot."""
    first: dict[str, Value] = {name: False for name, definition in METRICS.items() if definition.type is bool}
    return [
        Metric(f"{bearing}/{name}", _DATA_TYPES[kind], (first | {"Asset": asset}).get(name), time_ms, unit)
        for name, (kind, unit) in METRICS.items()
    ]


def metrics_of(payload: Health | Rul | Alert) -> list[Metric]:
    time_ms = round(unix_s(payload.time) * 1000)
    return [
        Metric(f"{payload.bearing}/{name}", _DATA_TYPES[METRICS[name].type], value, time_ms)
        for name, value in values_of(payload).items()
    ]
