"""Signal processing: arrays in, arrays out.

The five functions named here are public; the modules behind them are private. Each takes a list or array
of finite real numbers, leaves it unchanged, and raises ValueError for an argument that it cannot use.
"""

from bearingwatch.dsp.coherence import enhanced_envelope_spectrum
from bearingwatch.dsp.entropy import sample_entropy
from bearingwatch.dsp.modes import emd
from bearingwatch.dsp.order_tracking import resample_by_angle
from bearingwatch.dsp.spectral_kurtosis import kurtogram

__all__ = ["emd", "enhanced_envelope_spectrum", "kurtogram", "resample_by_angle", "sample_entropy"]
