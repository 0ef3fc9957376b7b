"""A seeded schedule of faults, kills and restarts, against a real agent and broker.

The rule: each snapshot is analysed once or is counted as lost, and a blind agent says so.
"""

import random
import resource
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing

from aiosmtpd.controller import Controller

from bearingwatch.service.control_client import STATUS_REQUEST, ask
from bearingwatch_drivers.errors import RunError
from tests.support.agent import machine, on, wait_until, write_trend
from tests.support.logger import Logger, Sensor, numbers_analysed
from tests.support.mosquitto import free_port
from tests.support.recipients import Mailbox, Webhook

# The slow ones are rare.
WEIGHTS = {
    "kill": 12, "restart": 3, "broker_outage": 4, "future_stamp": 8, "late_file": 8, "clock_reset": 8,
    "half_written": 8, "emptied": 4, "new_symlink": 4, "folder_away": 2, "corrupt_file": 1, "full_disk": 1.5,
    "silence": 0.3, "wild_number": 10, "old_messages": 8, "repeated_message": 8, "frozen_clock": 4,
    "burst": 3, "slow_recipient": 1, "refusing_recipients": 1,
}  # fmt: skip
WILD = [1e39, -1e39, 1e300, float("nan"), float("inf"), "n/a"]
PEOPLE = ("fitter@example.com", "planner@example.com")


class Plant(ExitStack):
    """A pump with a logger, a fan with a wireless sensor, and a worn kiln of which people are told."""

    def __init__(self, agent, broker, seed):
        super().__init__()
        self.agent = agent
        self.broker = broker
        self.chance = random.Random(seed)
        self.logger = Logger(agent.folder / "logs")
        self.sensor = Sensor(broker)
        self.link = agent.folder / "link"
        self.link.symlink_to(self.logger.folder)
        self.subscriber = broker.subscriber("bearingwatch/#", durable=True)
        self.unfinished = []
        self.notifications = 0
        self.logger.write(3)
        broker.publish("sensor", self.sensor.next(), retain=True)  # the agent has no session yet
        write_trend(agent.folder / "kiln.csv", [0.1] * 30 + [2] * 40)
        kiln = machine("kiln", 'type = "replay", path = "kiln.csv"', channels='[{ input = "de" }]')
        tables = (*self.open_recipients(), self.logger.machine(self.link), self.sensor.machine, kiln)
        agent.configure(broker, *tables).start()
        self.settle()
        broker.publish("sensor", "", retain=True)
        self.subscriber.wait_for(on("/kiln/de/health", snapshot=69))
        self.wait_until_notified()
        self.webhook.posts.clear()
        self.mailbox.clear()

    def open_recipients(self):
        self.webhook = self.enter_context(Webhook())
        self.mailbox = Mailbox()
        server = Controller(self.mailbox, "127.0.0.1", free_port())
        server.start()
        self.callback(server.stop)
        mail = f'[[notify]]\nurl = "mailto://127.0.0.1:{server.port}?from=edge@example.com&to={",".join(PEOPLE)}"'
        return [f'{table}\nmachines = ["kiln"]\nkinds = ["bearing"]' for table in (self.webhook.table, mail)]

    def run(self, faults):
        """Returns how many snapshots and notifications were lost, and how many repeated."""
        for number, name in enumerate(faults, 1):
            getattr(self, name)()
            self.logger.write()
            self.sensor.send(self.sensor.next())
            time.sleep(self.chance.uniform(0, 0.15))
            if number % 10 == 0:
                self.finish_files()
        self.settle()
        time.sleep(5)  # for any repeat to show
        self.agent.stop()
        due = Counter(dict.fromkeys(("webhook", *PEOPLE), self.notifications))
        came = Counter(["webhook"] * len(self.webhook.posts) + [mail["To"] for mail in self.mailbox])
        for name, count in self.snapshots.items():
            due.update((name, number) for number in range(count))
            came.update((name, number) for number in numbers_analysed(self.subscriber, name))
        return (due - came).total(), (came - due).total()

    @property
    def snapshots(self):
        return {"pump": self.logger.count, "fan": self.sensor.count}

    def schedule(self, count):
        return self.chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count)

    def finish_files(self):
        for name, content in self.unfinished:
            (self.logger.folder / name).write_bytes(content)
        self.unfinished.clear()

    def settle(self):
        self.finish_files()
        for name, count in self.snapshots.items():
            wait_until(
                lambda name=name, count=count: len(set(numbers_analysed(self.subscriber, name))) == count
            )

    def wait_until_notified(self):
        with closing(sqlite3.connect(f"file:{self.agent.state}/store.db?mode=ro", uri=True)) as db:
            wait_until(lambda: not db.execute("SELECT 1 FROM outbox WHERE cursor LIKE 'notify %'").fetchall())

    def make_news(self):
        """The kiln's alert comes back from the shelf."""
        self.now()
        ask(self.agent.state, b'{"command": "shelve", "bearing": "kiln/de", "kind": "bearing", "for_s": 999}')
        ask(self.agent.state, b'{"command": "unshelve", "bearing": "kiln/de", "kind": "bearing"}')
        self.notifications += 1

    def now(self):
        def reply():
            assert self.agent.process.poll() is None, self.agent.log
            try:
                return ask(self.agent.state, STATUS_REQUEST)
            except RunError:
                return None

        return wait_until(reply)

    def is_said(self, kind):
        """Waits until it shows in `status` and at the subscriber."""
        wait_until(
            lambda: (b := self.now().bearings[0]).state != "healthy" and any(a.kind == kind for a in b.alerts)
        )
        wait_until(
            lambda: next((m for m in self.subscriber.messages[::-1] if on(f"/pump/de/alert/{kind}")(m)), None)
        )
        wait_until(
            lambda: next(m for m in self.subscriber.messages[::-1] if on(f"/pump/de/alert/{kind}")(m)).json[
                "active"
            ]
        )

    def kill(self):
        self.agent.kill()
        self.agent.start()
        if self.chance.random() < 0.7:  # or else the next fault may strike while it starts
            self.now()

    def restart(self):
        self.now()
        self.agent.stop()
        self.agent.start()

    def broker_outage(self):
        self.broker.stop()
        time.sleep(self.chance.uniform(0, 0.5))
        self.broker.start()

    def future_stamp(self):
        self.logger.write(off_s=10**9)

    def late_file(self):
        self.logger.write(off_s=-86_401)

    def clock_reset(self):
        self.logger.clock_s -= self.chance.choice([3600, 10**5]) + 1

    def half_written(self):
        path, content = self.logger.next()
        path.write_bytes(content[: self.chance.randrange(len(content))])
        self.unfinished.append((path.name, content))

    def emptied(self):
        (aside := self.agent.folder / "aside").mkdir(exist_ok=True)
        for source, target in ((self.logger.folder, aside), (aside, self.logger.folder)):
            for path in list(source.iterdir()):
                path.rename(target / path.name)
            time.sleep(self.chance.uniform(0, 0.6))

    def new_symlink(self):
        self.link.unlink()
        self.logger.folder = shutil.move(self.logger.folder, self.agent.folder / f"logs{self.logger.count}")
        self.link.symlink_to(self.logger.folder)

    def folder_away(self):
        self.link.unlink()
        self.is_said("source")
        self.link.symlink_to(self.logger.folder)

    def corrupt_file(self):
        self.settle()
        before = self.now().status.sources["pump"].skipped
        (self.logger.folder / f"bad{self.logger.count}.wav").write_bytes(self.chance.randbytes(4000))
        wait_until(lambda: self.now().status.sources["pump"].skipped > before)

    def full_disk(self):
        self.settle()
        self.now()
        resource.prlimit(self.agent.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        self.logger.write()
        self.sensor.send(*(self.sensor.next() for _ in range(30)))
        self.is_said("storage")
        self.settle()
        resource.prlimit(self.agent.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_until(lambda: "store" not in self.now().status.troubles)

    def silence(self):
        self.is_said("source")

    def wild_number(self):
        key = self.chance.choice(["load", "rpm", "temperature_c"])
        self.sensor.send(self.sensor.next(**{key: self.chance.choice(WILD)}))
        self.sensor.send(
            {"time": self.sensor.clock_s + 1, "channels": {"x": {"rms_g": self.chance.choice(WILD)}}}
        )

    def old_messages(self):
        self.sensor.send(*(self.sensor.next(off_s=-7 * 86400 - 1) for _ in range(self.chance.randint(1, 10))))

    def repeated_message(self):
        self.sensor.send(self.sensor.last | {"rssi": self.chance.randint(-90, -40)})

    def frozen_clock(self):
        self.sensor.send(*(self.sensor.next(step_s=0) for _ in range(4)))

    def burst(self):
        self.sensor.send(*(self.sensor.next() for _ in range(self.chance.randint(50, 300))))

    def slow_recipient(self):
        self.webhook.delay_s = 6
        self.make_news()
        self.wait_until_notified()
        self.webhook.delay_s = 0

    def refusing_recipients(self):
        self.webhook.status = 503
        self.mailbox.refused = {refused := self.chance.choice(PEOPLE)}
        self.make_news()
        wait_until(
            lambda: all(word in self.now().status.troubles.get("notify", "") for word in ("503", refused))
        )
        self.webhook.status = 200
        self.mailbox.refused = set()
        self.wait_until_notified()
