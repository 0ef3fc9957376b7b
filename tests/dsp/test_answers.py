"""Each function against an answer that is found another way."""

import numpy as np
import pytest
import pywt
from scipy.signal import hilbert
from scipy.spatial.distance import pdist

from bearingwatch import dsp
from bearingwatch.dsp import fourier
from bearingwatch.dsp.hilbert import marginal_entropy, marginal_spectrum
from bearingwatch.dsp.wavelets import FEATURED, featured_bands, packet_bands, packet_features
from bearingwatch_drivers.sources.simulator import Rig

RATE_HZ = 20_000
TIMES_S = np.arange(RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).standard_normal(RATE_HZ)


def tone(hz):
    return np.sin(2 * np.pi * hz * TIMES_S)


def test_emd_parts_two_tones():
    fast, slow = dsp.emd(tone(900) + tone(70))[:2, 1000:-1000]
    assert np.std(fast - tone(900)[1000:-1000]) < 0.02
    assert np.std(slow - tone(70)[1000:-1000]) < 0.02
    assert len(dsp.emd(NOISE, max_modes=3)) == 4


@pytest.mark.parametrize(("m", "r"), [(1, 0.1), (2, 0.2), (3, 0.5)])
def test_sample_entropy_is_its_definition(m, r):
    x = NOISE[:600]
    runs = np.lib.stride_tricks.sliding_window_view(x, m + 1)
    short, long = ((pdist(runs[:, :n], "chebyshev") <= r * x.std()).sum() for n in (m, m + 1))
    assert dsp.sample_entropy(x, m, r) == pytest.approx(np.log(short / long))


def test_the_envelope_spectrum_finds_a_modulation_at_any_level():
    x = NOISE * (1 + 0.5 * tone(137))
    cyclic_hz, amplitude = dsp.enhanced_envelope_spectrum(x, RATE_HZ, 500)
    assert cyclic_hz[amplitude.argmax()] == pytest.approx(137, abs=1)
    np.testing.assert_allclose(dsp.enhanced_envelope_spectrum(1e6 * x, RATE_HZ, 500)[1], amplitude, atol=1e-4)


@pytest.mark.parametrize("resonance_hz", [1700, 4400, 8100])
def test_the_kurtogram_finds_the_band_that_rings(resonance_hz):
    since_s = TIMES_S % 0.05
    x = NOISE + 4 * np.exp(-400 * since_s) * np.sin(2 * np.pi * resonance_hz * since_s)
    found = dsp.kurtogram(x, RATE_HZ, 6)
    assert abs(found.centre_hz - resonance_hz) <= found.bandwidth_hz / 2 < 1000


def test_the_marginal_spectrum_of_a_tone_is_one_line():
    hz, amplitude = marginal_spectrum(2 * tone(1500), RATE_HZ)
    assert hz[amplitude.argmax()] == pytest.approx(1500, abs=20)
    assert amplitude.sum() == pytest.approx(2, rel=0.02)
    assert marginal_entropy(tone(1500)) < 0.2 < 0.8 < marginal_entropy(NOISE)


@pytest.mark.parametrize("band", range(8))
def test_packet_bands_come_in_order_of_frequency(band):
    energies = np.square(packet_bands(tone((band + 0.5) * RATE_HZ / 16))).sum(axis=1)
    assert energies.argmax() == band and energies.sum() == pytest.approx(RATE_HZ / 2)


@pytest.mark.parametrize("size", [*sorted({fourier.fast_length(n) for n in range(60, 1300)}), 20_480, 48_000])
def test_the_transforms_are_numpys_in_double_precision(size):
    x = np.resize(NOISE, size - 3).astype(np.float32)
    bins = fourier.rfft(x, size)
    np.testing.assert_allclose(bins, np.fft.rfft(x.astype(float), size) / size, atol=1e-6)
    np.testing.assert_allclose(fourier.irfft(bins, size), np.pad(x, (0, 3)), atol=1e-5)
    np.testing.assert_allclose(fourier.quadrature(x, size), hilbert(x.astype(float), size).imag, atol=1e-5)
    np.testing.assert_allclose(
        fourier.ifft(bins, size), np.fft.ifft(bins.astype(complex), size) * size, atol=1e-5
    )


@pytest.mark.parametrize("acceleration", [0, 20])
def test_resampling_by_angle_makes_an_order_a_plain_sine(acceleration):
    turns = 20 * TIMES_S + acceleration * TIMES_S**2 / 2
    pulses_s = np.interp(np.arange(20), turns, TIMES_S)
    tracked = dsp.resample_by_angle(np.sin(2 * np.pi * 7 * turns), RATE_HZ, pulses_s, 1, 128)
    expected = np.sin(2 * np.pi * 7 * np.arange(19 * 128) / 128)
    np.testing.assert_allclose(tracked[50:-50], expected[50:-50], atol=2e-3)


def test_a_run_up_smears_the_fault_line_unless_it_is_tracked():
    rig = Rig(fault="outer_race", profile=[(0, 1200), (1, 2400), (2, 1200)])
    x = rig.acceleration_g(0, RATE_HZ, RATE_HZ, [0])[0]
    pulses_s = np.interp(np.arange(30), 20 * TIMES_S + 10 * TIMES_S**2, TIMES_S)

    def tallest(samples, per_rev):
        orders, amplitude = dsp.enhanced_envelope_spectrum(samples, per_rev, 12)
        orders, amplitude = orders[orders > 1], amplitude[orders > 1]  # below lies the rise of the level
        return orders[amplitude.argmax()], amplitude.max() / np.median(amplitude)

    order, height = tallest(dsp.resample_by_angle(x, RATE_HZ, pulses_s, 1, 1024), 1024)
    assert order == pytest.approx(7.0929, rel=0.005)
    assert tallest(x, RATE_HZ / 30)[1] < height / 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dsp.emd([[1, 2], [3, 4]]), "one row"),
        (lambda: dsp.sample_entropy([1, 2]), "at least 4"),
        (lambda: dsp.enhanced_envelope_spectrum(NOISE, 1000, 600), "half of rate_hz"),
        (lambda: dsp.kurtogram(NOISE[:300], 1000, 6), "at most 3"),
        (lambda: dsp.resample_by_angle(NOISE, RATE_HZ, [0.2, 0.1], 1, 64), "must rise"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("size", [64, 1001, 4096])
def test_the_wavelet_bands_are_those_of_a_packet_in_order_of_frequency(size):
    x = np.random.default_rng(0).standard_normal(size)
    nodes = pywt.WaveletPacket(x, "db10", "periodization", maxlevel=3).get_level(3, "freq")
    np.testing.assert_array_equal(packet_bands(x), [node.data for node in nodes])


@pytest.mark.parametrize("size", [64, 144, 152, 1001, 2560])
def test_the_wavelet_features_are_those_of_the_whole_packet(size):
    x = NOISE[:size].astype(np.float32)
    bands = packet_bands(x)
    shares = np.square(bands).sum(axis=1) / np.square(bands).sum()
    expected = [*shares[FEATURED], *map(dsp.sample_entropy, bands[FEATURED])]
    np.testing.assert_allclose(packet_features(x), expected, rtol=1e-5)


@pytest.mark.parametrize("size", [*range(144, 300, 8), 20_000])
def test_the_featured_bands_are_their_twins(size):
    x = NOISE[:size].astype(np.float32)
    np.testing.assert_allclose(featured_bands(x), packet_bands(x)[FEATURED], atol=1e-5)
