"""Many spectra in one picture: the waterfall of a life, and the spectral coherence of one waveform."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bearingwatch.dsp.coherence import spectral_coherence
from bearingwatch.outputs.web.charts import BLUE, STATE_COLOURS, Chart, axis, chart, extremes, heatmap, line
from bearingwatch.outputs.web.workbench.inspection import Band, Inspection, SpectrumName

Unit = Literal["hz", "cpm", "orders"]

WATERFALL_POINTS = 900  # in each row
TALLEST_ROWS = 0.3  # the tallest line's height, as a share of the rows' whole stack
MAP_COLUMNS = 300
MAP_ROWS = 65
MAP_SAMPLES = 1 << 16
_AXES: dict[Unit, str] = {
    "hz": "Frequency (Hz)",
    "cpm": "Frequency (CPM)",
    "orders": "Multiple of shaft speed (orders)",
}


class Row(NamedTuple):
    """One moment of a waterfall."""

    inspection: Inspection
    snapshot: int
    label: str
    state: str


def waterfall(rows: Sequence[Row], name: SpectrumName, band_hz: Band, unit: Unit, span: Band) -> Chart:
    """One spectrum for each moment, the oldest in front.

    Args:
        band_hz: The envelope's band.
        span: The range to show, in `unit`. Within it, each peak keeps its own bin and its height.
    """
    curves = []
    for row in rows:
        lines = row.inspection.spectrum(name, band_hz)
        step = lines.step_hz * per_hz(unit, row.inspection)
        first = min(int(span[0] / step), len(lines.values) - 1)
        values = lines.values[first : int(span[1] / step) + 2]
        kept = extremes(values, WATERFALL_POINTS)
        curves.append(((first + kept) * step, values[kept]))
    tallest = max(float(values.max()) for _, values in curves) or 1.0
    gain = max(TALLEST_ROWS * len(rows), 1.5) / tallest
    data = [
        line(
            f"{row.label}, {row.state}",
            places,
            number + gain * values,
            STATE_COLOURS.get(row.state, BLUE),
            1,
            showlegend=False,
            hoverinfo="name",
            meta=row.snapshot,
        )
        for number, (row, (places, values)) in enumerate(zip(rows, curves, strict=True))
    ]
    level = f"{tallest:.3g} {'mm/s' if name == 'velocity' else 'g'}"
    x = axis(_AXES[unit], range=list(span), showgrid=False)
    y = axis("", tickvals=list(range(len(rows))), ticktext=[row.label for row in rows], showgrid=False)
    title = f"Waterfall of the {name} spectrum{rows[0].inspection.on_channel}, whose tallest line is {level}"
    return chart("waterfall", title, data[::-1], x, y, meta={"wide": True})


def coherence(inspection: Inspection, unit: Unit) -> Chart:
    """Which carriers are modulated, and at what rate."""
    signal = inspection.prepared.signal
    found = spectral_coherence(signal.samples_g[:MAP_SAMPLES], signal.rate_hz, signal.max_cyclic_hz)
    values = _pooled(_pooled(found.magnitude, MAP_COLUMNS).T, MAP_ROWS).T
    places = np.linspace(0, found.cyclic_hz[-1] * per_hz(unit, inspection), values.shape[1])
    carriers_hz = np.linspace(0, found.carrier_hz[-1], len(values))
    low = float(np.median(values))
    high = float(values.max())
    title = f"Spectral coherence{inspection.on_channel}, from {low:.2f} (dark) to {high:.2f} (yellow)"
    data = [heatmap(places, carriers_hz, values, low, high)]
    return chart("coherence", title, data, axis(_AXES[unit]), axis("Carrier (Hz)"), meta={"wide": True})


def per_hz(unit: Unit, inspection: Inspection) -> float:
    """How many of `unit` make one hertz. Orders need the speed."""
    if unit == "orders":
        assert inspection.shaft_hz
        return 1 / inspection.shaft_hz
    return 60.0 if unit == "cpm" else 1.0


def _pooled(values: NDArray[Any], most: int) -> NDArray[Any]:
    """At most `most` values along the last axis, each the highest of its bucket."""
    size = -(-values.shape[-1] // most)
    return np.maximum.reduceat(values, np.arange(0, values.shape[-1], size), axis=-1)
