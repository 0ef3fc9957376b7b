"""The squared envelope spectrum of a band, and the fault lines in it."""

import numpy as np

from bearingwatch.condition.geometry import Fault
from bearingwatch.condition.signal import HARMONICS, SLIP, Signal
from bearingwatch.condition.spectrum import Spectrum, local_median

HIGH_BAND_FROM_HZ = 2000.0


def fault_lines(signal: Signal) -> tuple[dict[Fault, float], dict[Fault, float]]:
    """Each fault's harmonics in the high-band envelope: their height over the floor, and their level in g."""
    count = len(signal.samples_g)
    step_hz = signal.rate_hz / count
    band = np.fft.rfft(signal.samples_g)[int(min(HIGH_BAND_FROM_HZ, signal.rate_hz / 4) / step_hz) :]
    wanted = int(signal.max_cyclic_hz / step_hz) + 2
    size = 1 << (len(band) + wanted).bit_length()
    envelope = np.abs(np.fft.ifft(band, size) * (2 * size / count)) ** 2
    amplitude = np.abs(np.fft.rfft(envelope - envelope.mean(), 2 * size))[: 2 * wanted] * (2 / size)
    spectrum = Spectrum(amplitude, step_hz / 2)
    floor = local_median(amplitude, 200)
    heights, levels_g = {}, {}
    for fault, hz in signal.fault_hz.items():
        spans = [spectrum.bins(n * hz * (1 - SLIP), n * hz * (1 + SLIP)) for n in range(1, HARMONICS + 1)]
        peaks = [s.start + int(amplitude[s].argmax()) for s in spans if len(amplitude[s])]
        if peaks:
            heights[fault] = float(np.mean(amplitude[peaks] / floor[peaks]))
            levels_g[fault] = float(np.sqrt(np.mean(amplitude[peaks])))
    return heights, levels_g
