"""The C kernels and their numpy twins agree, on awkward input too."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch import dsp
from bearingwatch.assets.geometry import Orders
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.dsp import combs, hilbert, lines, moments, native
from bearingwatch.monitoring.bearing import measure
from bearingwatch_drivers.formats import numbers
from bearingwatch_drivers.settings import FixedSpeed
from bearingwatch_drivers.snapshot import Snapshot, Waveform
from bearingwatch_drivers.sources.simulator import Rig
from tests.support.compiler import no_compiler

pytestmark = pytest.mark.skipif(not (native.kernels and numbers.parser), reason="the C part is not built")


@st.composite
def signals(draw):
    rng, size = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(4, 700))
    shapes = {
        "noise": rng.standard_normal(2 * size),
        "constant": np.ones(2 * size),
        "steps": rng.integers(-2, 3, 2 * size).astype(float),
        "tone": np.sin(np.arange(2 * size) * rng.uniform(0.01, 1)),
        "ramp": np.arange(2.0 * size),
    }
    x = shapes[draw(st.sampled_from(sorted(shapes)))] * draw(st.sampled_from([1, 1e-310, 1e-30, 1e300]))
    return draw(st.sampled_from([x[:size], x[::2], x[::-2]]))


@st.composite
def spectra(draw):
    """Noise, or a few levels, which make flat tops and ties."""
    rng, size = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 700))
    return draw(st.sampled_from([rng.rayleigh(size=size), rng.integers(0, 4, size)])).astype(np.float32)


def both(work, *arguments):
    compiled = work(*arguments)
    with no_compiler():
        return compiled, work(*arguments)


def leaves(tree):
    if isinstance(tree, dict):
        tree = list(tree.items())
    return [leaf for branch in tree for leaf in leaves(branch)] if isinstance(tree, list | tuple) else [tree]


def dithered(x):
    """A band that holds only rounding error has no one right answer."""
    return x + 1e-3 * np.ptp(x) * np.random.default_rng(0).standard_normal(x.size)


@given(signals())
def test_modes(x):
    compiled, plain = both(dsp.emd, x)
    np.testing.assert_allclose(plain, compiled, rtol=0, atol=1e-7 * abs(x).max())
    np.testing.assert_allclose(compiled.sum(0), x, rtol=0, atol=1e-9 * abs(x).max())


@given(signals(), st.integers(1, 4), st.floats(0.01, 3))
def test_entropy(x, m, r):
    m = min(m, x.size - 2)
    np.testing.assert_equal(*both(dsp.sample_entropy, x, m, r))


@given(signals(), st.floats(0.002, 0.5))
def test_envelope_spectrum(x, max_hz):
    x = dithered(np.resize(x, max(x.size, 64)))
    np.testing.assert_allclose(*both(dsp.enhanced_envelope_spectrum, x, 1, max_hz), atol=2e-3)


@given(signals(), st.integers(1, 4), st.integers(0, 99))
def test_kurtogram(x, levels, more):
    x = dithered(np.resize(x, (32 << levels) + more))
    compiled, plain = both(dsp.kurtogram, x, 1, levels)
    np.testing.assert_allclose(plain.values, compiled.values, rtol=2e-3, atol=2e-3)


@given(signals())
def test_centring(x):
    compiled, plain = both(moments.centred, np.ascontiguousarray(x))
    np.testing.assert_allclose(compiled, plain, rtol=0, atol=2e-7)
    assert compiled.any() == (x.min() < x.max())


@given(signals())
def test_sums_of_squares(x):
    x = moments.centred(np.ascontiguousarray(x))
    exact = x.astype(float)
    assert both(moments.energy, x) == pytest.approx([exact @ exact] * 2, rel=1e-6)
    expected = pytest.approx(np.mean(exact**4) / np.mean(exact**2) ** 2, rel=2e-6) if x.any() else None
    assert both(moments.kurtosis, x) == (expected, expected)


@given(spectra(), st.integers(1, 99))
def test_the_floor(amplitude, width):
    np.testing.assert_allclose(*both(lines.local_median, amplitude, width), rtol=1e-6)


@given(spectra(), st.floats(0, 3, width=32))
def test_peaks(amplitude, least):
    compiled, plain = both(lines.find_peaks, amplitude, amplitude, least)
    np.testing.assert_array_equal(compiled.bins, plain.bins)
    np.testing.assert_allclose(compiled.places, plain.places, rtol=0, atol=1e-9)


@given(st.lists(st.floats(-20, 120)), st.integers(0, 9), st.integers(1, 100))
def test_bins_apart_from_lines(places, reach, count):
    expected = [all(abs(k - round(place)) > reach for place in places) for k in range(count)]
    np.testing.assert_array_equal(both(lines.apart_from, np.array(places), reach, count), [expected] * 2)


@given(spectra(), st.integers(0, 9))
def test_the_tallest_nearby(amplitude, reach):
    values, counted = amplitude - 1, np.arange(amplitude.size) % 3 > 0
    near = [slice(max(k - reach, 0), k + reach + 1) for k in range(values.size)]
    expected = [values[part][counted[part]].max(initial=0) for part in near] + [0]
    np.testing.assert_array_equal(both(lines.tallest_within, values, counted, reach), [expected] * 2)


@given(spectra(), st.floats(1, 60), st.builds(combs.Reach, *[st.floats(0, top) for top in (2, 0.5, 0.02, 9)]))
def test_lines_near_multiples(amplitude, hz, reach):
    np.testing.assert_array_equal(*both(combs.near_multiples, 99.0 * amplitude, hz, reach))


@given(
    spectra(), st.integers(0, 2**32), st.integers(1, 9), st.integers(1, 6), st.floats(1, 50), st.floats(0, 3)
)
def test_the_best_comb(heights, seed, rows, teeth, tail, log_tries):
    places = np.random.default_rng(seed).uniform(-5, heights.size + 5, (rows, teeth))
    (row, compiled), (plain_row, plain) = both(combs.best_comb, heights, places, combs.Noise(tail, log_tries))
    assert compiled.sum() == pytest.approx(plain.sum(), abs=1e-9)
    if row == plain_row:  # of two rows that tie, rounding may favour either
        np.testing.assert_allclose(compiled, plain, atol=1e-9)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("work", [dsp.emd, dsp.sample_entropy])
def test_both_refuse_what_is_not_finite(work, bad):
    x = np.append(np.arange(99.0), bad)
    with pytest.raises(ValueError, match=r"x\[99\]"):
        work(x)
    with no_compiler(), pytest.raises(ValueError, match=r"x\[99\]"):
        work(x)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    st.sampled_from(",;\t "),
    st.sampled_from(["{!r}", "{:.3f}", "{:+.6E}", "{:.20g}"]),
)
def test_the_parser_reads_what_python_reads(rows, delimiter, spelling):
    cells = [[spelling.format(value) for value in row] for row in rows]
    text = "\r\n".join(map(delimiter.join, cells)).encode()
    expected = np.array([[float(cell) for cell in row] for row in cells])
    if (table := numbers.parse_table(text)) is not None or abs(expected).max() < 1e20:
        np.testing.assert_array_equal(table, expected)


@given(st.text("0123456789+-.eE ,;\t\r\nx", max_size=30))
def test_the_parsers_never_disagree_on_a_value(text):
    compiled, plain = both(numbers.parse_table, text.encode())
    if compiled is not None:
        np.testing.assert_array_equal(compiled, plain)


@given(st.integers(0, 2**32), st.integers(1, 3000), st.floats(0, np.pi))
def test_amplitudes_by_turn(seed, size, step):
    """One step may lie on the edge of a bin, and fall to either side."""
    rng = np.random.default_rng(seed)
    z = rng.uniform(0, 1, size) * np.exp(1j * np.cumsum(rng.normal(step, 0.3, size)))
    parts = z.real.astype(np.float32), z.imag.astype(np.float32)
    compiled, plain = np.ones((2, hilbert.MARGINAL_BINS))
    native.kernels.add_by_turn(*parts, compiled)
    hilbert.add_by_turn(*parts, plain)
    assert compiled.sum() == pytest.approx(plain.sum())
    assert np.count_nonzero(~np.isclose(compiled, plain)) <= 2


@pytest.mark.parametrize("fault", [None, "outer_race", "inner_race"])
@pytest.mark.parametrize("orders", [None, Orders(outer=7.09, inner=8.91, ball=8.4, cage=0.44)])
def test_a_whole_measurement(fault, orders):
    samples_g = Rig(fault=fault, gear_g=0.2).acceleration_g(0, 20_000, 20_000, [0])[0].astype(float)
    snapshot = Snapshot(channels={"1": Waveform(samples_g=samples_g, rate_hz=20_000)}, time_s=0, elapsed_s=1)
    machine = Machine(name="m", bearings=(Bearing(orders=orders),), speed=FixedSpeed(rpm=1800))
    compiled, plain = both(measure, snapshot, machine)
    assert bool(compiled["bearing1"].readings[0].findings) == bool(fault)
    assert leaves(msgspec.to_builtins(compiled)) == [
        pytest.approx(leaf, rel=1e-3) if isinstance(leaf, float) else leaf
        for leaf in leaves(msgspec.to_builtins(plain))
    ]
