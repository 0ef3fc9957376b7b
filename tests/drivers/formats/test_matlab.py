"""MATLAB's structs and cells, and damage on which scipy alone would crash."""

import io
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import eye

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.reader import blaming, read_recording
from bearingwatch_drivers.formats.recording import Hints

X = np.random.default_rng(0).normal(size=300)


def saved(**options):
    rigs = np.array([(X,), (2 * X,)], [("y", object)])
    others = {"complex": 1j * X, "sparse": eye(3), "nothing": {}, "empty": []}
    content = {"a": {"b": {"x": X}, "unit": "m/s²"}, "cell": np.array([3 * X, "g"], object), "rig": rigs}
    savemat(file := io.BytesIO(), content | others, **options)
    return file.getvalue()


def read(content):
    with blaming("a.mat"):
        return read_recording(io.BytesIO(content), Hints()).traces


@pytest.mark.parametrize("compressed", [False, True])
def test_every_real_array_is_a_channel(compressed):
    traces = read(saved(do_compression=compressed))
    expected = {"x": X, "cell1": 3 * X, "rig1.y": X, "rig2.y": 2 * X}
    np.testing.assert_equal({trace.name: trace.samples for trace in traces}, expected)
    assert traces[0].unit == "m/s²"


def test_no_damaged_tag_crashes_the_process():
    whole = saved()
    for at in range(128, whole.index(X.tobytes())):
        for byte in (0, 6, 8, 14, 200):
            with suppress(InputError):
                read(whole[:at] + bytes([byte]) + whole[at + 1 :])
    with pytest.raises(InputError, match="damaged"):
        read(whole[: whole.index(X.tobytes()) - 8].ljust(len(whole), b"\0"))
