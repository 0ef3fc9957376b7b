"""The layouts that scopes, loggers, terminals and analysers write, each with its right values."""

import io
import struct

import h5py
import numpy as np
import pytest
import pyuff
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.clock import read_clock
from bearingwatch_drivers.formats.reader import read_recording
from bearingwatch_drivers.sources.replay.channels import Overrides, vibration_of
from tests.support.cli import bearingwatch

G = 9.80665
X = np.random.default_rng(0).normal(0, 0.2, 2000).round(5)


def table(top, row, count=None):
    rows = [row(n, x) if callable(row) else row.format(n=n, t=n / 5000, x=x) for n, x in enumerate(X[:count])]
    return "\n".join([*top.splitlines(), *rows, ""]).encode()


def read(content, **told):
    told = Overrides(**told)
    return vibration_of(read_recording(io.BytesIO(content), told.hints(10**7)), told)


def waves(content, **told):
    return read(content, **told).snapshot().channels


SIDE = [
    "Record Length,2000,Points",
    "Sample Interval,2e-4,s",
    ",,",
    "Vertical Units,V,",
    "Horizontal Units,s,",
]
VOLTS = {"sensitivity_mv_g": 1000}
TEXTS = {
    "exponent": (table("Sample rate: 5e+03Hz", "{x}"), {}),
    "prefix": (table("# Fs = 0.005 MS/s", "{x}"), {}),
    "kilo before": (table("Sampling frequency (kHz);5", "{x};{x}"), {}),
    "full scale": (table("# FS = 16 g, ODR = 5000 Hz\nx (g)", "{x}"), {}),
    "baud": (table("Baud rate: 115200\nsampled at 5 kHz", "{x}"), {}),
    "samples a second": (table("Rate: 5,000 samples/s", "{x}"), {}),
    "step": (table("Sample Interval,200 us\nx,y", "{x},{x}"), {}),
    "increment": (table("X,CH1,Start,Increment,\nSequence,Volt,-0.2,2.0e-04", "{n},{x},"), VOLTS),
    "two units": (
        table("Horizontal Units,ms\nVertical Units,V\nTIME,CH1", lambda n, x: f"{n / 5},{x}"),
        VOLTS,
    ),
    "settings left": (table("", lambda n, x: f"{SIDE[n] if n < 5 else ',,'},{n / 5000},{x},"), VOLTS),
    "settings right": (table("", lambda n, x: f"{n / 5000},{x},,{SIDE[n] if n < 5 else ''}"), VOLTS),
    "microseconds of 1970": (
        table("stamp_time,x", lambda n, x: f"{1_700_000_000_000_000 + 200 * n},{x}"),
        {},
    ),
    "only microseconds fit": (table("time,x", lambda n, x: f"{81_000 + 200 * n},{x}"), {}),
    "bursts": (table("time,x", lambda n, x: f"{n // 32 * 32 / 5000 + n % 32 * 1e-5:.6f},{x}"), {}),
    "terminal": (table("", lambda n, x: f"10:00:00.{n // 50 * 10:03} -> {x} 0.1"), {}),
    "bracketed terminal": (table("", lambda n, x: f"[10:00:00.{n // 5:03}] {x},{x}"), {}),
    "told column": (table("a,b", lambda n, x: f"{x},{2 * n}"), {"time_column": "b (ms)", "rate_hz": 5000}),
    "told rows": (table("1,2\n3,4\nt (s),x", "{t},{x}"), {"skip_rows": 2}),
}


@pytest.mark.parametrize("name", TEXTS)
def test_each_layout_gives_the_samples_and_the_rate(name):
    content, told = TEXTS[name]
    wave = next(iter(waves(content, **told).values()))
    assert wave.rate_hz == pytest.approx(5000, rel=0.002)
    assert wave.samples_g == pytest.approx(X, abs=1e-6)


def test_a_sound_time_column_beats_a_title_and_says_so():
    found = read(table("Sample rate: 1000 Hz\nt (s),x (g)", "{t},{x}"))
    assert found.channels["x"].rate_hz == 5000 and "the rates disagree" in found.notes[0]


def test_a_clock_that_may_be_in_two_units_gives_no_rate():
    with pytest.raises(InputError, match="unit of the time column"):
        read(table("time,x", lambda n, x: f"{10 * n},{x}"))


@given(st.integers(300, 1700), st.floats(1.5, 1e4), st.sampled_from([1, 8, 50]))
def test_a_pause_is_found_even_among_bursts(at, bursts_lost, burst):
    at -= at % burst
    times = np.arange(2000) // burst * burst * 0.001
    assert read_clock(times).pauses == {}
    times[at:] += bursts_lost * burst * 0.001
    clock = read_clock(times)
    assert list(clock.pauses) == [at] and clock.step == pytest.approx(0.001, rel=0.01)


def test_no_snapshot_spans_a_pause():
    found = read(table("t (s),x (g)", lambda n, x: f"{n / 5000 + 7 * (n >= 1200)},{x}"))
    assert [(piece.duration_s, round(piece.offset_s, 3)) for piece in found.pieces(1)] == [
        (0.24, 0),
        (0.16, 7.24),
    ]
    assert found.longest_stretch().channels["x"].samples_g == pytest.approx(X[:1200], abs=1e-6)


def test_a_sample_out_of_range_is_an_overload_and_one_blank_is_bridged():
    cells = {7: "∞", 9: "-∞", 500: ""}
    wave = waves(table("t (s),x (g),y (g)", lambda n, x: f"{n / 5000},{cells.get(n, x)},{x}"))["x"]
    assert wave.device_flag == "overload"
    assert wave.samples_g[[7, 9, 500]] == pytest.approx([X.max(), X.min(), (X[499] + X[501]) / 2], abs=1e-6)


@pytest.mark.parametrize(
    ("cell", "cause"), [("({})", "brackets"), ("{}-", "minus sign"), ("{} zz", "unit in")]
)
@pytest.mark.parametrize("every", [1, 700])
def test_a_near_number_is_refused_with_its_cause(cell, cause, every):
    with pytest.raises(InputError, match=cause):
        read(table("t,x", lambda n, x: f"{n / 5000},{x if (n + 1) % every else cell.format(abs(x))}"))


def test_only_the_accelerometer_of_an_imu_is_taken_in_the_unit_that_gravity_shows():
    content = table("t,ax,ay,az,gx,gy,gz,yaw", lambda n, x: f"{n / 5000},{G * x},{x},{G + x}" + f",{x}" * 4)
    found = waves(content)
    assert list(found) == ["ax", "ay", "az"] and found["ax"].samples_g == pytest.approx(X, abs=1e-5)


def test_a_legend_names_the_channels():
    top = "Legend\tInboard\tOutboard\nVolts/Unit\t0.1\t0.1\nData"
    assert list(waves(table(top, "{x}\t{x}"), rate_hz=5000)) == ["Inboard", "Outboard"]


def tdms(segments, **properties):
    file, ends = io.BytesIO(), []
    with TdmsWriter(file) as writer:
        for _ in range(segments):
            writer.write_segment(
                [ChannelObject("g", "x", X, {"wf_increment": 2e-4, "unit_string": "g"} | properties)]
            )
            ends.append(file.tell())
    return file.getvalue(), ends


@pytest.mark.parametrize("past", [10, 40, 4000])
def test_a_cut_tdms_file_keeps_its_whole_segments_and_says_so(past):
    content, ends = tdms(3)
    found = read(content[: ends[1] + past])
    assert "cut short" in found.notes[0]
    assert found.snapshot().channels["x"].samples_g[:4000] == pytest.approx(np.tile(X, 2), abs=1e-6)
    assert read(content).notes == []


def test_a_tdms_spectrum_is_refused():
    with pytest.raises(InputError, match="spectrum"):
        read(tdms(1, wf_xname="Frequency", wf_xunit_string="Hz")[0])


def wav(head=b"RIFF", before=b"", size=4000, after=b""):
    layout = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 1, 5000, 10_000, 2, 16)
    samples = (X * 2**15).astype("<i2").tobytes()
    return (
        head + b"\xff" * 4 + b"WAVE" + before + layout + b"data" + struct.pack("<I", size) + samples + after
    )


@pytest.mark.parametrize(
    "content",
    [
        wav(b"RF64", b"ds64" + struct.pack("<IQQQI", 28, 0, 4000, 2000, 0), 2**32 - 1, b"LIST\4\0\0\0INFO"),
        *(wav(size=size) for size in (0, 0x7FFFF000, 2**32 - 1)),
    ],
    ids=range(4),
)
def test_rf64_and_piped_wav(content):
    assert waves(content, full_scale=1)["1"].samples_g == pytest.approx(X, abs=1e-4)


def test_a_wav_carries_its_calibration():
    code = b"333D01 10004173300066000240101"
    wave = waves(wav(after=b"CAL1" + struct.pack("<I", len(code)) + code))["1"]
    assert wave.samples_g == pytest.approx(X * 2**23 / 33_000 / G, abs=2e-3)


def test_a_uff_file_by_its_own_definitions(tmp_path):
    (path := tmp_path / "a.uff").write_text(
        "    -1\n    18\n         1         0         0         0         0\n    -1\n"
    )
    factors = {"length": 1000.0, "force": 1.0, "temp": 1.0, "temp_offset": 0.0}
    pyuff.UFF(str(path)).write_sets({"type": 164, "units_code": 5, **factors}, "add")
    for name, holds in (("Motor DE", 12), ("Motor NDE", 11)):
        points = {"rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1, "abscissa_spacing": 1}
        kinds = {
            "ordinate_spec_data_type": holds,
            "abscissa_spec_data_type": 17,
            "orddenom_spec_data_type": 0,
        }
        wave = {"type": 58, "func_type": 1, "binary": 0, "id1": name, "ordinate_axis_lab": "Amplitude"}
        data = {"data": 1000 * G * X, "x": np.arange(2000) / 5000}
        pyuff.UFF(str(path)).write_sets(wave | points | kinds | data, "add")
    found = waves(path.read_bytes())
    assert list(found) == ["Motor DE"] and found["Motor DE"].samples_g == pytest.approx(X, abs=1e-5)


def test_each_matlab_record_has_its_own_rate_unit_and_speed():
    first = {"x": X, "fs": 5000, "unit": "g", "rpm": 900}
    savemat(file := io.BytesIO(), {"a": first, "b": {"x": G * X, "fs": 8000, "unit": "m/s2", "rpm": 1500}})
    found = read(file.getvalue(), inputs={"b.x": None})
    wave = found.snapshot().channels["b.x"]
    assert (wave.rate_hz, found.rpm) == (8000, 1500) and wave.samples_g == pytest.approx(X, abs=1e-6)
    assert read(file.getvalue()).rpm is None


def test_cells_in_matlab_73(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        references = [file.create_dataset(f"#refs#/{n}", data=n * X[None]).ref for n in (1, 2)]
        file.create_dataset("runs", data=[references], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = b"cell"
    content = b"MATLAB 7.3".ljust(128) + (tmp_path / "a.mat").read_bytes()[128:]
    assert waves(content, rate_hz=5000)["runs2"].samples_g == pytest.approx(2 * X, abs=1e-6)


@pytest.mark.parametrize("has_times", [True, False])
def test_an_lvm_files_rounded_step(has_times):
    top = "LabVIEW Measurement\t\nY_Unit_Label\tg\nDelta_X\t0.000039\nX_Value\tx"
    content = table(top, lambda n, x: f"{f'{n / 25_600:.6f}' if has_times else ''}\t{x}")
    assert waves(content)["x"].rate_hz == 25_600


def test_explain_tells_each_decision(tmp_path):
    (tmp_path / "a.csv").write_bytes(table("Fs: 5 kHz\nn,x (g),gyro", "{n},{x},{x}"))
    said = bearingwatch("analyze", tmp_path / "a.csv", "--explain").stderr
    for words in (
        "begin on line 3",
        "'n' only counts up",
        "5000 Hz, from the title 'Fs'",
        "'gyro' is left out",
    ):
        assert words in said
