"""Historians' exports, long and wide, each with its right sensors and levels."""

import io
from datetime import datetime, timedelta
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bearingwatch.recordings import Description
from bearingwatch.recordings.planning import plan_replay
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats import trend_columns
from bearingwatch_drivers.formats.recording import Hints
from bearingwatch_drivers.formats.trend import find_trend, read_trend

TIMES = [datetime(2024, 3, 25) + timedelta(hours=n) for n in range(30)]
LEVELS = 0.1 + np.arange(30) / 1000


def read(text, unit=None, counts_per_g=None, **hints):
    table = find_trend(io.BytesIO(text.encode()), Hints(**hints))
    return read_trend(table, Hints(**hints), unit=unit, counts_per_g=counts_per_g)


def export(top, *rows, grouped=False):
    """`{a}` is the fan's level and `{b}` the pump's."""
    lines = [
        [
            row.format(
                t=t, unix=1711324800000 + 3600000 * n, a=round(a, 4), b=round(2 * a, 4), mg=round(1000 * a)
            )
            for row in rows
        ]
        for n, (t, a) in enumerate(zip(TIMES, LEVELS, strict=True))
    ]
    return "\n".join([top, *np.ravel(lines, "F" if grouped else "C"), ""])


def levels(trend, quantity="rms_g"):
    return {"/".join(s): trend.values[quantity][trend.sensor_of == n] for n, s in enumerate(trend.sensors)}


LONG = {
    "a panel's": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        '"fan_RMS_g";"{t}";{a};1;4{mg}.5',
        '"pump_RMS_g";"{t}";{b};1;4{mg}.5',
        '"$RT_OFF$";"{t}";0;2;45.5',
    ),
    "entities": (
        "entity_id,state,last_changed",
        "fan_rms_g,{a},{t}",
        "pump_rms_g,{b},{t}",
        "door,on,{t}",
        "power,7.5,{t}",
    ),
    "annotated": (
        "#group,false,true,false,false,true,true,true\n#datatype,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n,table,_start,_time,_value,_field,_measurement,host",
        ",0,2024-01-01,{t},{a},rms_g,plant,fan",
        ",1,2024-01-01,{t},{b},rms_g,plant,pump",
        ",2,2024-01-01,{t},40.5,temperature,plant,pump",
    ),
    "no known heading": ("Quoi;Quand;Combien;Bon", "fan (g);{t};{a};1", "pump (g);{t};{b};1"),
    "headings under others": ("Info,,Values\nWhen,What,Reading", "{t},fan (g),{a}", "{t},pump (g),{b}"),
    "Unix time": ("k,ts,v,unit", "fan,{unix},{mg},mg", "pump,{unix},{b},g", "fan,{unix},40,°C"),
    "units in cells": ("Time,Tag,Value", "{t},fan,{mg} mg", "{t},pump,{b} g"),
    "a unit in a title": ("Unit: g\nTime,Tag,Value", "{t},fan,{a}", "{t},pump,{b}"),
    "an unknown column of names": ("time,Anlage,rms_g,operator", "{t},fan,{a},Ann", "{t},pump,{b},Ann"),
    "peaks and velocities": (
        "time,name,value",
        "{t},fan RMS (g),{a}",
        "{t},fan Peak (g),9",
        "{t},pump RMS (g),{b}",
        "{t},fan Velocity (mm/s),2",
    ),
}


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("name", LONG)
def test_a_long_table_has_a_time_a_name_and_a_value(name, grouped):
    trend = read(export(*LONG[name], grouped=grouped))
    assert levels(trend) == {"fan/1": pytest.approx(LEVELS), "pump/1": pytest.approx(2 * LEVELS)}
    assert not trend.unit_is_assumed and np.ptp(trend.times_s) == 29 * 3600


def test_a_sensors_rows_of_one_time_are_one_reading():
    trend = read(export(*LONG["peaks and velocities"]))
    assert set(levels(trend, "peak_g")["fan/1"]) == {9} and set(levels(trend, "velocity_mm_s")["fan/1"]) == {
        2
    }


def test_a_sensor_that_is_marked_bad_throughout_is_still_one():
    trend = read(export("time,tag,value,quality", "{t},fan,{a},Good", "{t},pump,{b},Bad"))
    assert set(levels(trend, "set aside")["pump/1"]) == {1}


def test_the_columns_may_be_named():
    text = export("a,b,c,d,e", "{t},7,{b},{mg},x", "{t},8,{b},{mg},x")
    trend = read(text, time_column="a", name_column="b", value_column="d (mg)")
    assert levels(trend) == dict.fromkeys(("7/1", "8/1"), pytest.approx(LEVELS))


@pytest.mark.parametrize(
    ("headings", "sensors"),
    [
        ("AccX RMS (g),AccY RMS (g)", ["bearing1/X", "bearing1/Y"]),
        ("X_Axis_High_Freq_RMS_Acc_G,Z_Axis_High_Freq_RMS_Acc_G", ["bearing1/X", "bearing1/Z"]),
        ("fan_de_x_rms_g,fan_de_y_rms_g", ["fan_de/x", "fan_de/y"]),
        ("Fan horizontal (g),Fan axial (g)", ["Fan/horizontal", "Fan/axial"]),
        ("Fan RMS (g),Fan RMS 1000-4000 Hz (g)", ["Fan/1", "Fan/1000-4000 Hz"]),
        ("RMS_G,pump_a_grms", ["bearing1/1", "pump_a/1"]),
    ],
)
def test_a_heading_holds_an_axis_a_band_a_quantity_and_a_unit(headings, sensors):
    trend = read(export(f"time,{headings},Drive_Frequency_Hz", "{t},{a},{b},47.5"))
    assert levels(trend) == dict(zip(sensors, map(pytest.approx, (LEVELS, 2 * LEVELS)), strict=True))
    assert not trend.unit_is_assumed


@pytest.mark.parametrize(
    "table",
    [
        ("time,entry_id,fan", "{t},{mg},{a}"),
        ("time,fan,Mode", "{t},{a},Auto"),
        ("time,fan_rms_g,fan_max_g", "{t},{a},0.9"),
        ("time,fan a-RMS (g),fan v-RMS (mm/s)", "{t},{a},2"),
        ("time,name,min,max,avg", "{t},fan_rms_g,0.01,0.9,{a}"),
        ("time,name,state", "{t},fan_vibration,{a}", "{t},fan_vibration_battery,88"),
        ("time,bearing,sensor,rms", "{t},fan,1,{a}"),
    ],
)
def test_what_is_no_level_is_no_bearing(table):
    assert levels(read(export(*table))) == {"fan/1": pytest.approx(LEVELS)}


def test_an_input_may_be_a_heading_as_it_is_written(tmp_path):
    (tmp_path / "a.csv").write_text(export("time,Fan_X_RMS,Fan_Y_RMS", "{t},{a},{b}"))
    plan, _ = plan_replay(tmp_path / "a.csv", Description(channels=("Fan_Y_RMS",)))
    assert [channel.input for channel in plan.wiring.channels] == ["Fan/Y"]


@pytest.mark.parametrize("slip", ["FAN", "fan.", "\uff46an"])
def test_a_name_is_the_same_however_it_is_typed(slip):
    assert list(levels(read(export("time,bearing,rms", "{t},fan,{a}").replace("fan", slip, 1)))) == ["fan/1"]


def test_a_unit_is_assumed_only_where_there_is_none():
    text = export("time,fan_rms,pump_rms_g", "{t},{a},{b}")
    assert (read(text).unit_is_assumed, read(text, unit="g").unit_is_assumed) == ({0}, set())


@pytest.mark.parametrize("unit", ["furlong/s2", "counts"])
def test_a_unit_without_a_scale_is_refused_by_name(unit):
    text = export(f"time,fan_rms ({unit}),pump_rms (g)", "{t},{mg},{b}")
    with pytest.raises(InputError, match=unit):
        read(text)
    assert levels(read(text, counts_per_g=1000))["fan/1"] == pytest.approx(LEVELS)


@given(
    st.sampled_from(["1970-01-01", "1899-12-30", "2000-01-01", "1980-01-06", "2016-11-03", "2099-05-05"]),
    st.integers(0, 25),
    st.integers(1, 20),
    st.booleans(),
)
def test_a_time_that_cannot_be_right_is_set_aside_and_named(day, at, count, newest_first):
    if day[5:7] not in ("01", "12"):  # these show only by being out of turn
        at = max(at, 1)
    rows = [f"{time},{level}" for time, level in zip(TIMES, LEVELS, strict=True)]
    rows[at:at] = [f"{day} {hour:02}:00:36,0.9" for hour in range(count)]
    trend = read("\n".join(["time,rms_g", *rows[:: -1 if newest_first else 1]]))
    assert trend.values["rms_g"] == pytest.approx(LEVELS)
    assert any(note.startswith(f"{count} readings") and "clock" in note for note in trend.notes)


def test_readings_from_years_before_are_kept():
    assert len(read(export("time,rms_g\n2015-06-07 10:00:00,0.1", "{t},{a}")).times_s) == 31


@pytest.mark.parametrize(
    ("factor", "is_named"), [(100, True), (1000, True), (0.001, True), (30, False), (300, False)]
)
def test_a_step_of_100_or_1000_is_named(factor, is_named):
    rows = [f"{time},{0.1 * (factor if n > 20 else 1)}" for n, time in enumerate(TIMES)]
    assert any("change of scale" in note for note in read("\n".join(["time,rms_g", *rows])).notes) == is_named


def test_a_wide_table_has_each_heading_read_only_a_few_times():
    top = ",".join(["time", *(f"pump{n} rms (g)" for n in range(200))])
    with patch.object(trend_columns, "key_of", wraps=trend_columns.key_of) as key_of:
        trend = read(export(top, "{t}" + ",{a}" * 200))
    assert len(trend.sensors) == 200
    assert key_of.call_count < 10 * 200
