"""A logger that writes a file for each snapshot, and a wireless sensor. A file's level tells its number."""

import io
import time

import numpy as np
from scipy.io import wavfile

from tests.support.agent import machine

_NOISE = np.random.default_rng(0).standard_normal(1024)
_NOISE = (_NOISE - _NOISE.mean()) / _NOISE.std()
_STEP_G = 2e-6


class Logger:
    def __init__(self, folder):
        self.folder = folder
        self.count = 0
        self.clock_s = 1_700_000_000
        folder.mkdir()

    def next(self, off_s=0):
        """The next file's path and content. `off_s` is wrong with its stamp alone."""
        self.clock_s += 2
        wavfile.write(content := io.BytesIO(), 5000, (_NOISE * (0.1 + _STEP_G * self.count)).astype("f4"))
        stamp = time.strftime("%Y-%m-%dT%H-%M-%S", time.gmtime(self.clock_s + off_s))
        self.count += 1
        path = self.folder / f"{stamp}.wav"
        while path.exists():
            path = path.with_stem(f"{path.stem}_b")
        return path, content.getvalue()

    def write(self, count=1, off_s=0):
        for _ in range(count):
            path, content = self.next(off_s)
            path.write_bytes(content)

    def machine(self, path=None):
        return machine(
            source=f'type = "replay", path = "{path or self.folder}", follow = true', interval="2s"
        )


class Sensor:
    """A wireless one. As with a logger's file, a message's level tells its number."""

    machine = machine("fan", 'type = "mqtt", topic = "sensor"', channels='[{ input = "x" }]')

    def __init__(self, broker):
        self.broker = broker
        self.count = 0
        self.clock_s = 1_700_000_000
        self.last = None

    def next(self, off_s=0, step_s=600, **others):
        self.clock_s += step_s
        channels = {"x": {"rms_g": 0.1 + _STEP_G * self.count}}
        self.count += 1
        self.last = {"time": self.clock_s + off_s, "channels": channels, **others}
        return self.last

    def send(self, *messages):
        self.broker.publish_all(("sensor", message) for message in messages)


def numbers_analysed(subscriber, name="pump"):
    """A message that the broker repeats, with the same id, counts once."""
    healths = {
        m.json["id"]: m.json for m in list(subscriber.messages) if m.topic.endswith(f"/{name}/de/health")
    }
    return [round((health["channels"][0]["rms_g"] - 0.1) / _STEP_G) for health in healths.values()]
