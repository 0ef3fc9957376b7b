"""The C kernels and their numpy twins agree, on awkward input too."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch import dsp
from bearingwatch.dsp import hilbert, native
from bearingwatch_drivers.formats import numbers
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


def dithered(x):
    """A band that holds only rounding error has no one right answer."""
    return x + 1e-3 * np.ptp(x) * np.random.default_rng(0).standard_normal(x.size)


@given(signals())
def test_modes(x):
    compiled = dsp.emd(x)
    with no_compiler():
        np.testing.assert_allclose(dsp.emd(x), compiled, rtol=0, atol=1e-7 * abs(x).max())
    np.testing.assert_allclose(compiled.sum(0), x, rtol=0, atol=1e-9 * abs(x).max())


@given(signals(), st.integers(1, 2), st.floats(0.01, 3))
def test_entropy(x, m, r):
    compiled = dsp.sample_entropy(x, m, r)
    with no_compiler():
        np.testing.assert_equal(dsp.sample_entropy(x, m, r), compiled)


@given(signals(), st.floats(0.002, 0.5))
def test_envelope_spectrum(x, max_hz):
    x = dithered(np.resize(x, max(x.size, 64)))
    compiled = dsp.enhanced_envelope_spectrum(x, 1, max_hz)
    with no_compiler():
        np.testing.assert_allclose(dsp.enhanced_envelope_spectrum(x, 1, max_hz), compiled, atol=2e-3)


@given(signals(), st.integers(1, 4), st.integers(0, 99))
def test_kurtogram(x, levels, more):
    x = dithered(np.resize(x, (32 << levels) + more))
    compiled = dsp.kurtogram(x, 1, levels).values
    with no_compiler():
        np.testing.assert_allclose(dsp.kurtogram(x, 1, levels).values, compiled, rtol=2e-3, atol=2e-3)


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
    compiled = numbers.parse_table(text.encode())
    with no_compiler():
        plain = numbers.parse_table(text.encode())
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
