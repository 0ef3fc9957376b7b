"""Files and rows that come after newer ones are history. The marks that show them are each machine's own."""

import csv
import sqlite3
from contextlib import closing

from bearingwatch.store import database
from bearingwatch.store.codec import json_of
from bearingwatch.store.writer import Store
from tests.support.agent import machine, on, wait_until, write_trend
from tests.support.logger import Logger

DAY_S = 86400


def history(agent):
    return list(csv.DictReader(agent.command("export").stdout.splitlines()))


def test_septembers_route_file_after_decembers(agent, mosquitto):
    logger = Logger(agent.folder / "logs")
    for day in (60, 90):
        logger.write(off_s=day * DAY_S)
    subscriber = mosquitto.subscriber()
    agent.configure(mosquitto, logger.machine().replace('interval = "2s"', "")).start()
    newest = subscriber.wait_for(on("/health", snapshot=1)).json
    logger.write()
    subscriber.wait_for(on("/health", snapshot=2))
    status = agent.status()
    assert (status["bearings"][0]["health"], status["sources"]["pump"]["late"]) == (newest, 1)
    agent.stop()
    assert [row["time"][:10] for row in history(agent)] == ["2024-01-13", "2024-02-12", "2023-11-14"]


def test_rows_that_are_filled_in_while_the_agent_is_stopped(agent, mosquitto):
    def run(numbers, snapshots):
        rows = (f"{1_700_000_000 + 600 * n},de,0.1\n" for n in numbers)
        (agent.folder / "trend.csv").write_text("".join(["time,bearing,rms_g\n", *rows]))
        agent.start()
        source = wait_until(lambda: (s := agent.status()["sources"]["pump"])["snapshots"] == snapshots and s)
        agent.stop()
        return source["late"]

    source = 'type = "replay", path = "trend.csv", follow = true'
    agent.configure(mosquitto, machine(source=source, channels='[{ input = "de" }]'))
    assert run([0, 1, 5], 3) == 0
    assert run(range(7), 4) == 3
    assert len({row["time"] for row in history(agent)}) == len(history(agent)) == 7


def test_format_1s_count_of_a_trends_rows_becomes_their_time(agent, mosquitto):
    pump = machine(source='type = "replay", path = "trend.csv"', channels='[{ input = "de" }]')
    write_trend(agent.folder / "trend.csv", [0.1] * 5, interval_s=600.2507)
    agent.configure(mosquitto, pump).start().wait()
    (agent.state / "store.db").rename(newer := agent.folder / "newer.db")
    with closing(sqlite3.connect(agent.state / "store.db")) as db:
        db.executescript(f"{database.MIGRATIONS[0]}; PRAGMA user_version = 1; ATTACH '{newer}' AS newer")
        for table in ("life", "checkpoint", "latest", "history", "source"):
            columns = ", ".join(row[1] for row in db.execute(f"PRAGMA main.table_info({table})"))
            db.execute(f"INSERT INTO {table} SELECT {columns} FROM newer.{table}")
        db.create_function("json_of", 1, json_of)
        db.execute("UPDATE latest SET payload = json_of(payload)")
        db.execute("UPDATE source SET position = '5'")
        db.commit()
    write_trend(agent.folder / "trend.csv", [0.1] * 8, interval_s=600.2507)
    agent.start().wait()
    assert len({row["time"] for row in history(agent)}) == len(history(agent)) == 8


def test_one_machines_marks_do_not_evict_anothers(tmp_path):
    with closing(Store(tmp_path)) as store:
        with store.commit():
            store.save_marks("fan", range(5), most=10)
            store.save_marks("pump", range(3000), most=10)
        assert (list(store.marks("fan")), list(store.marks("pump"))) == ([*range(5)], [*range(2990, 3000)])
