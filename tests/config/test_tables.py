"""Machines from a spreadsheet, and what they take from `[defaults]`."""

import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest

from bearingwatch.config import load_config
from bearingwatch_drivers.errors import InputError
from tests.support.cli import bearingwatch
from tests.support.mosquitto import free_port
from tests.support.routes import write_visits

TABLE = """machine,bearing,area,kind,rpm,part,path,files,critical_g,next_stop
P-100,MDE,Kiln 2,pump,1480.5,6205,route,P-100_MDE,2.5,2027-03-14
P-100,MNDE,Kiln 2,pump,1480.5,6307,route,P-100_MNDE,,2027-03-14
"""
BY_HAND = """
[[machine]]
name = "P-100"
area = "Kiln 2"
kind = "pump"
next_stop = 2027-03-14
speed = { type = "fixed", rpm = 1480.5 }
source = { type = "replay", path = "route" }
[[machine.bearing]]
name = "MDE"
part = "6205"
files = "P-100_MDE"
channels = [{ input = "1" }]
limits = { critical_g = 2.5 }
[[machine.bearing]]
name = "MNDE"
part = "6307"
files = "P-100_MNDE"
channels = [{ input = "1" }]
"""
AS_SAVED = """Route 7;;;
;;;
MACHINE;Bearing;Area;Kind;Speed (rpm);Part;Path;Files;Critical (g);Next stop;Remarks
P-100;MDE;Kiln 2;Pump;1480,5 rpm;6.205;route;P-100_MDE;2,5 g;14.03.2027;läuft laut
;MNDE;;;;6307;;P-100_MNDE;-;;
;;;;;;;;;;
"""


def load(folder, table=None, toml="", name="m.csv"):
    if table:
        (folder / name).write_text(table, encoding="cp1252")
    listed = f'machine_tables = ["{name}"]' if (folder / name).exists() else ""
    (folder / "a.toml").write_text(f'agent = "a"\n{listed}\n{toml}')
    return load_config(folder / "a.toml").machines


@pytest.mark.parametrize("table", [TABLE, AS_SAVED, TABLE.replace(",", "\t")])
def test_a_table_says_what_toml_would(tmp_path, table):
    by_hand = load(tmp_path, toml=BY_HAND)
    assert load(tmp_path, table) == by_hand


def test_a_workbook(tmp_path):
    by_hand = load(tmp_path, toml=BY_HAND)
    book = openpyxl.Workbook()
    book.active.append(TABLE.splitlines()[0].split(","))
    book.active.append(
        ["P-100", "MDE", "Kiln 2", "pump", 1480.5, 6205, "route", "P-100_MDE", 2.5, date(2027, 3, 14)]
    )
    book.active.append([None, "MNDE", None, None, None, 6307, None, "P-100_MNDE"])
    book.save(tmp_path / "m.xlsx")
    assert load(tmp_path, name="m.xlsx") == by_hand


def test_defaults_fill_only_what_is_not_given(tmp_path):
    defaults = """
        [defaults]
        interval = "30d"
        iso_class = "group1-rigid"
        speed = { type = "estimate" }
        source = { type = "replay", path = "all", follow = true }
        [defaults.bearing]
        part = "6205"
        [[machine]]
        name = "own"
        iso_limits_mm_s = [1, 2, 3]
        speed = { type = "fixed" }
        source = { type = "simulator" }
        bearing = [{ name = "de", channels = [{ input = "1" }], orders = { outer = 3 } }]
    """
    own, a, b = load(tmp_path, "machine,bearing,rpm,interval,path\na,de,990,,\nb,de,740,7 days,b", defaults)
    assert [m.wiring.interval_s / 86400 for m in (own, a, b)] == [30, 30, 7]
    assert [m.machine.bearings[0].zone_limits_mm_s[0] for m in (own, a)] == [1, 2.3]
    assert [round(m.machine.bearings[0].orders.outer, 1) for m in (own, a)] == [3, 3.6]
    assert [(m.source.path.name, m.source.follow) for m in (a, b)] == [("all", True), ("b", True)]
    assert (type(a.machine.speed).__name__, a.machine.speed.rpm) == ("EstimatedSpeed", 990)


def test_rows_add_channels_and_bearings_never_share_one_unasked(tmp_path):
    [fan] = load(tmp_path, "machine,bearing,input,path\nfan,de,x,f\nfan,de,y,\nfan,nde,,")
    assert [[c.input for c in bearing.channels] for bearing in fan.machine.bearings] == [["x", "y"], ["nde"]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("pump,1480.5,6307", "pump,740,6307", "row 3, column 'rpm': row 2 gives this machine another"),
        ("2.5", "high", "row 2, column 'critical_g': 'high' is not a number"),
        ("2.5", "-1", "row 2, column 'critical_g': -1 is out of range"),
        ("pump", "pmup", "row 2, column 'kind': 'pmup' is not known: did you mean 'pump'?"),
        ("6307", "what", "row 3, column 'part': the part 'what' is not known"),
        ("P-100,MNDE", "P-100,M/DE", "row 3, column 'bearing': the name 'M/DE' holds '/'"),
        ("P-100,MNDE", "P-100,mde", "row 3, column 'bearing': a second row"),
        ("P-100,MNDE", "P-100,", "row 3, column 'bearing': it is empty"),
        ("P-100,MNDE", "#2 fan,MNDE", "row 3 begins with #"),
        ("critical_g", "critcal_g", "did you mean 'critical_g'?"),
        ("route", "", "row 2: nothing says where its readings come from"),
        ("2027-03-14", "03/04/2027", "may be day-first or month-first"),
    ],
)
def test_an_error_names_its_row_and_column(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"m\.csv.*{re.escape(cause)}"):
        load(tmp_path, TABLE.replace(old, new))


def test_a_wrong_default_is_blamed_where_it_stands(tmp_path):
    with pytest.raises(InputError, match=r"a\.toml, line 4, at defaults\.intervall: .*'interval'"):
        load(tmp_path, TABLE, '[defaults]\nintervall = "1d"')


def test_check_sums_a_large_plant_up_and_names_a_point_without_files(tmp_path):
    rows = [f"m{n},de,Area {n % 2},route,m{n}_de" for n in range(12)] + ["m0,nde,,,m0_nde"]
    load(tmp_path, "\n".join(["machine,bearing,area,path,files", *rows]), "mqtt = false")
    for n in range(12):
        write_visits(tmp_path / "route", f"m{n}_de", [0])
    done = bearingwatch("check", tmp_path / "a.toml", status=2)
    assert "12 machines with 13 bearings" in done.stdout
    assert re.search(r"Area 0 +6 +7", done.stdout) and len(done.stdout.splitlines()) < 12
    assert "machine 'm0'" in done.stderr and "'m0_nde'" in done.stderr and "'m1'" not in done.stderr


def test_the_example_table_is_valid(tmp_path):
    bearingwatch("init", tmp_path / "a.toml", "--table", tmp_path / "m.csv")
    assert [m.machine.area for m in load_config(tmp_path / "a.toml").machines] == ["Boiler house", "Kiln 2"]


def test_the_how_to_gives_a_ranked_list_in_three_commands(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/a-route.md").read_text()
    table, console = re.findall(r"```\w+\n(.*?)```", page, re.S)
    (tmp_path / "machines.csv").write_text(table)
    first = date.today() - timedelta(days=210)
    for point, damaged_from in {"P-100_MDE": None, "P-100_MNDE": None, "F-200_DE": 5}.items():
        write_visits(tmp_path / "route", point, range(8), damaged_from, first=first)
    config = tmp_path / "plant.toml"
    for command in re.findall(r"\$ bearingwatch (.*)", console):
        printed = bearingwatch(*shlex.split(command), cwd=tmp_path).stdout
        config.write_text(
            re.sub(r"\[web\] ", f'[web]\nlisten = "127.0.0.1:{free_port()}" ', config.read_text())
        )
    shown = ".*".join(re.escape(" ".join(line.strip("…").split())) for line in console.splitlines()[3:])
    assert re.search(shown, " ".join(printed.split())), printed
    assert "overdue" not in printed
