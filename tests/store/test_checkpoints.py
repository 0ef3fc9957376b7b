"""A store that is left without a word, as by a kill, goes on exactly where it was, and writes little."""

import sqlite3
from contextlib import closing
from itertools import islice
from threading import Event

import pytest
from msgspec.structs import replace

from bearingwatch.config import load_config
from bearingwatch.monitoring.bearing import measure
from bearingwatch.prognosis.method import Life
from bearingwatch.prognosis.methods.hhe_linear.method import HheLinear
from bearingwatch.prognosis.model import Model, save_model
from bearingwatch.service import opening
from bearingwatch.service.machine_run import MachineRun
from bearingwatch.store import backup, database
from bearingwatch.store.command import Command
from bearingwatch.store.reader import Reader
from bearingwatch.store.writer import Store
from bearingwatch_drivers.source import open_source
from tests.support.agent import FAILING, machine

SNAPSHOTS = 70


def configure(folder):
    (folder / "a.toml").write_text(f'agent = "edge"\n{machine(source=FAILING)}')
    return load_config(folder / "a.toml")


@pytest.fixture(scope="module")
def life(tmp_path_factory):
    [config] = configure(tmp_path_factory.mktemp("life")).machines
    snapshots = open_source(config.source, config.wiring).snapshots(Event(), None)
    return [(snapshot, measure(snapshot, config.machine)) for snapshot in islice(snapshots, SNAPSHOTS)]


class Bench:
    """One bearing's session on a store, with no agent around it."""

    def __init__(self, folder, life):
        folder.mkdir()
        self.config = configure(folder)
        self.life = life
        self.folder = self.config.state_dir
        self.store = None
        self.said = []
        self.restart()

    def restart(self):
        if self.store:
            self.store.close()
        self.store = Store(self.folder, prefix="edge/")
        self.run = MachineRun(self.config.machines[0], None, keeps_history=True)
        with self.store.commit():
            opening.open_bearings(self.store, self.config, [self.run])
        self.session = self.run.sessions["de"]

    def take(self, start, end):
        for snapshot, measurements in self.life[start:end]:
            with self.store.commit():
                assessment = self.run.monitor.update(measurements)["de"]
                messages = self.session.take(snapshot, assessment, 600.0)
                self.session.save_checkpoint()
            self.said += [replace(message.payload, id="") for message in messages]

    def rows(self, table):
        return self.store.query(f"SELECT * FROM {table}")


@pytest.fixture
def benches(tmp_path, life):
    made = Bench(tmp_path / "calm", life), Bench(tmp_path / "killed", life)
    yield made
    for bench in made:
        bench.store.close()


def test_the_filters_go_on_as_if_there_had_been_no_kill(benches):
    calm, killed = benches
    calm.take(0, SNAPSHOTS)
    for start in range(0, SNAPSHOTS, 7):
        killed.take(start, start + 7)
        killed.restart()
    assert killed.said == calm.said
    last = next(payload for payload in reversed(calm.said) if hasattr(payload, "methods"))
    assert last.methods["cscoh_pf"].remaining_s and last.methods["paris_upf"].remaining_s


def test_so_do_they_after_they_have_begun_anew(benches):
    for bench in benches:
        bench.take(0, 50)
        bench.run.monitor.bearings["de"].relearn_lines()
        bench.take(50, 53)
    calm, killed = benches
    killed.restart()
    for bench in benches:
        bench.take(53, SNAPSHOTS)
    assert killed.said == calm.said


def test_so_do_they_with_a_sites_model(benches):
    calm, killed = benches
    calm.take(0, SNAPSHOTS)
    with Reader(calm.folder) as reader:
        life = reader.training_life(reader.lives()[0])
    failed = Life(bearing=life.bearing, observations=life.observations, failed=True)
    model = Model(methods={"hhe_linear": HheLinear.fit([failed, failed])})
    for bench in benches:
        bench.said = []
        (path := bench.folder / "models/a.json").parent.mkdir()
        save_model(path, model)
        with bench.store.commit():
            bench.session.obey(Command(command="replaced", bearing="de", outcome="preventive"), "a test")
            bench.session.use_site_model(model, path, None)
        bench.take(0, 66)
    assert killed.rows("revision")
    killed.restart()
    for bench in benches:
        bench.take(66, SNAPSHOTS)
    assert killed.said == calm.said
    assert calm.said[-1].methods["hhe_linear"].remaining_s


def test_a_commit_that_is_given_up_leaves_no_gap_in_the_chain(benches):
    calm, killed = benches
    calm.take(0, 30)
    killed.take(0, 20)
    monitor = killed.run.monitor.bearings["de"]
    with pytest.raises(RuntimeError), killed.store.commit():
        killed.store.checkpoints.revise(1, monitor.outline() + b"more")
        raise RuntimeError
    killed.take(20, 25)
    killed.restart()
    killed.take(25, 30)
    assert killed.said == calm.said


def test_a_damaged_revision_undoes_no_alarm(benches):
    bench, _ = benches
    bench.take(0, SNAPSHOTS - 1)
    assert bench.rows("revision") and bench.session.record().health.state == "critical"
    with closing(sqlite3.connect(bench.folder / "store.db")) as db, db:
        db.execute("UPDATE revision SET change = zeroblob(40) WHERE id = (SELECT min(id) FROM revision)")
    bench.restart()
    bench.take(SNAPSHOTS - 1, SNAPSHOTS)
    health = bench.session.record().health
    assert (health.state, health.snapshot) == ("critical", SNAPSHOTS - 1)


def test_a_revision_is_a_small_part_of_a_checkpoint_and_a_stop_leaves_none(benches):
    bench, _ = benches
    bench.take(0, SNAPSHOTS)
    [(_, whole, _)] = bench.rows("checkpoint")
    assert 0 < max(len(change) for _, change, _ in bench.rows("revision")) < len(whole) / 15
    with bench.store.commit():
        bench.session.finish()
    assert not bench.rows("revision")


@pytest.mark.parametrize("waiting", [1, 2])
def test_what_the_broker_has_not_taken_outlasts_a_kill(benches, waiting):
    bench, _ = benches
    for number in range(5):
        bench.take(number, number + 1)
        assert not bench.rows("outbox")
        bench.store.broker.accept(bench.store.broker.after(0, 10))
    bench.take(5, 5 + waiting)
    before = [(entry.topic, entry.payload) for entry in bench.store.broker.after(0, 10)]
    bench.restart()
    assert [(entry.topic, entry.payload) for entry in bench.store.broker.after(0, 10)] == before
    assert len(before) == 2 * waiting


def dump(path):
    with closing(sqlite3.connect(path)) as db:
        return list(db.iterdump())


@pytest.mark.parametrize("damage", [False, True])
def test_the_oldest_daily_backup_is_brought_up_to_date(benches, monkeypatch, damage):
    bench, _ = benches
    copies = []
    whole = backup._copy_database
    monkeypatch.setattr(backup, "_copy_database", lambda *paths: copies.append(whole(*paths)))
    for day in range(4):
        monkeypatch.setattr(backup.time, "strftime", lambda *_, day=day: f"day{day}")
        bench.take(15 * day, 15 * day + 15)
        if damage and day == 3:
            oldest = bench.folder / "backups/store-day1.db"
            stat = oldest.stat()
            oldest.write_bytes(oldest.read_bytes()[: -3 * database.PAGE_BYTES].ljust(stat.st_size, b"\xff"))
            backup.os.utime(oldest, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        backup.make_daily_backup(bench.folder)
        assert dump(backup.newest_daily_backup(bench.folder)) == dump(bench.folder / "store.db")
    assert sorted(path.name for path in bench.folder.glob("backups/*")) == ["store-day2.db", "store-day3.db"]
    assert len(copies) == 2 + damage
