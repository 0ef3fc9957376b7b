"""The general rules for waveforms: units, counts, other instruments, titles and shapes of table."""

import numpy as np
import pytest

from bearingwatch_drivers.errors import InputError
from tests.drivers.formats.test_exports import G, X, read, table, waves


def timed(top, scale=1.0, cell="{}"):
    return table(top, lambda n, x: f"{n / 5000};{cell.format(round(scale * x, 7))}")


@pytest.mark.parametrize(
    "content",
    [
        timed("t;drive end（m/s2）", G),  # noqa: RUF001
        timed("t;加速度【㎨】", G),
        timed("Время, с;Ускорение, м/с2", G).decode().encode("cp1251"),  # noqa: RUF001
        timed("t/s;a/(m/s²)", G),
        timed("t;motor_de_accel_mg", 1000),
        timed("t;x (DE) [mm/s^2]", 1000 * G),
        timed("t;x (Gal)", 100 * G),
        timed("t;x\ns;m/s²\nT0 =1.2.2024 10:00;T0 =1.2.2024 10:00\n-;fg = 480 Hz", G),
        timed("Einheit: mg\nt;x", 1000),
        timed("Amplitude: Acceleration in m/s2\nt;x", G),
        timed("t;x", G, "{} m/s²"),
        timed("t;x;unit", 1000, "{};mg"),
        table(
            "t;x", lambda n, x: f"{n / 5} ms;{x if n % 2 else round(1000 * x, 2)} {'g' if n % 2 else 'mg'}"
        ),
    ],
    ids=range(13),
)
def test_a_stated_unit_is_used(content):
    [wave] = waves(content).values()
    assert (wave.rate_hz, wave.unit_is_assumed) == (5000, False)
    assert wave.samples_g == pytest.approx(X, abs=1e-5)


@pytest.mark.parametrize("heading", ["x (furlong/s2)", "x [gee]", "x (kgf)", "x, м/ё2", "x m/s\ufffd"])
def test_an_unknown_unit_is_refused_by_name_until_one_is_told(heading):
    with pytest.raises(InputError, match=f"'{heading[2:].strip(' ()[]')}'"):
        read(timed(f"t;{heading}"))
    assert read(timed(f"t;{heading}"), units="g").channels


@pytest.mark.parametrize("heading", ["x", "Motor (DE)", "pump (I/B)", "Fan (drive end)", "a [ch1]", "pump_v"])
def test_without_a_unit_the_waveform_says_that_it_is_assumed(heading):
    assert [wave.unit_is_assumed for wave in waves(timed(f"t;{heading}")).values()] == [True]
    assert [wave.unit_is_assumed for wave in waves(timed(f"t;{heading}"), units="g").values()] == [False]


@pytest.mark.parametrize("top", ["t,x,y,z", "t,x (LSB),y (LSB),z (LSB)", "t,x (g),y (g),z (g)"])
def test_counts_need_a_scale(top):
    content = table(top, lambda n, x: f"{n / 5000},{2048 * x:.0f},{999 * x:.0f},{2048 + 999 * x:.0f}")
    with pytest.raises(InputError, match=r"raw counts.*--counts-per-g"):
        read(content)
    assert waves(content, counts_per_g=2048)["x"].samples_g == pytest.approx(X, abs=1e-3)


@pytest.mark.parametrize("names", ["gFx,gFy,gFz,wx,wy,Bz", "AcX,AcY,AcZ,Tmp,GyX,GyY", "x,y,z,gx,mx,omega_z"])
def test_other_instruments_with_short_names_are_left_out(names):
    found = waves(table(f"t,{names}", lambda n, x: f"{n / 5000},{x},{x},{1 + x},{x},{x},{x}"))
    assert list(found) == names.split(",")[:3] and not any(wave.unit_is_assumed for wave in found.values())


@pytest.mark.parametrize(
    "title",
    ["--- Made by X16 v1.2 at 5000 Hz  Filter Normal ---", "# ADXL355, 5 kHz, 1 kHz filter", "5000 sps"],
)
def test_a_rate_in_a_title_needs_no_label(title):
    found = read(table(f"{title}\nx (g)", "{x}"))
    assert found.channels["x"].rate_hz == 5000 and "in a title" in found.notes[0]


@pytest.mark.parametrize("title", ["Pump 3 at 50 Hz", "Low-pass 800 Hz", "10-1000 Hz", "Line: 60 Hz"])
def test_another_frequency_is_no_rate(title):
    with pytest.raises(InputError, match="--rate"):
        read(table(f"{title}\nx (g)", "{x}"))


def test_columns_whose_times_follow_on_are_one_waveform():
    rows = [" ".join(f"{n / 5:9.1f} {X[n]:9}" for n in range(row, len(X), 700)) for row in range(700)]
    [wave] = waves("\n".join(["Time (ms) Level " * 3, "------ " * 6, *rows, ""]).encode()).values()
    assert wave.rate_hz == 5000 and wave.samples_g == pytest.approx(X, abs=1e-6)


def test_columns_with_the_same_times_stay_apart():
    assert len(waves(table("t,x,t,y", "{t},{x},{t},{x}"))) == 2


@pytest.mark.parametrize(
    ("heading", "names", "told"),
    [("who", "AB", {}), ("sensor_id", "12", {}), ("k", "12", {"name_column": "k"})],
)
@pytest.mark.parametrize("in_turn", [True, False])
def test_each_sensor_of_a_long_table_is_its_own_waveform(heading, names, told, in_turn):
    owners = np.arange(2000) % 2 if in_turn else np.arange(2000) // 1000
    steps = np.arange(2000) // 2 if in_turn else np.arange(2000) % 1000
    found = waves(
        table(f"t,{heading},x (g)", lambda n, x: f"{steps[n] / 500},{names[owners[n]]},{x}"), **told
    )
    assert list(found) == [f"{name}/x" for name in names]
    for owner, wave in enumerate(found.values()):
        assert wave.rate_hz == 500 and wave.samples_g == pytest.approx(X[owners == owner], abs=1e-6)


def test_a_converter_at_the_middle_of_its_range_is_not_gravity_in_mg():
    with pytest.raises(InputError, match="raw counts"):
        read(
            table("t,x,y,z", lambda n, x: f"{n / 5000}" + f",{512 + 99 * x:.0f}" * 2 + f",{614 + 99 * x:.0f}")
        )


def test_a_label_that_lasts_names_no_sensor():
    assert list(waves(table("t,x,note", lambda n, x: f"{n / 5000},{x},{'ab'[n // 1000]}"))) == ["x"]
