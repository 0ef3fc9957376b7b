"""A real Mosquitto on loopback, and a subscriber that owes nothing to the code under test."""

import getpass
import itertools
import json
import os
import shutil
import socket
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack, suppress
from typing import NamedTuple

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

PROGRAM = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")
PATIENCE_S = int(os.environ.get("PATIENCE_S", 120))


# A block for this process alone: above the ports that browsers refuse, under those that the kernel gives out.
_FIRST_PORT = 11_000 + os.getpid() % 100 * 200
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 200))


def free_port():
    """A port that no other test takes while its server is starting, or is down."""
    for port in itertools.islice(_ports, 200):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError(f"the ports from {_FIRST_PORT} on are all in use")


def make_certificate(folder, name, signer=None):
    """Write name.crt and name.key: an authority, or one for 127.0.0.1 that `signer` vouches for."""
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    command += f" -subj /CN={name} -keyout {name}.key -out {name}.crt"
    if signer:
        command += f" -CA {signer}.crt -CAkey {signer}.key -addext subjectAltName=IP:127.0.0.1"
        command += " -addext basicConstraints=CA:FALSE"
    else:
        command += " -addext keyUsage=keyCertSign"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / f"{name}.crt", folder / f"{name}.key"


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    qos: int

    @property
    def json(self):
        return json.loads(self.payload)


class Subscriber:
    """Reconnects by itself. A durable one misses nothing while it is away."""

    def __init__(self, broker, topic, durable, login):
        self.messages = []
        self._arrived = threading.Condition()
        subscribed = threading.Event()

        def note_grant(_client, _data, _mid, codes, _properties):
            self.granted_qos = codes[0].value
            subscribed.set()

        self.client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=not durable)
        self.client.reconnect_delay_set(0.1, 0.5)
        # To subscribe again where the broker remembers us would repeat the retained messages.
        self.client.on_connect = lambda client, _data, flags, *_: (
            flags.session_present or client.subscribe(topic, 1)
        )
        self.client.on_subscribe = note_grant
        self.client.on_message = self._keep
        if login:
            self.client.username_pw_set(login, broker.passwords[login])
        if broker.ca_file:
            self.client.tls_set(broker.ca_file, broker.cert_file, broker.key_file)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        assert subscribed.wait(PATIENCE_S), "the broker did not take the subscription"

    def _keep(self, _client, _userdata, message):
        with self._arrived:
            self.messages.append(Received(message.topic, message.payload, message.retain, message.qos))
            self._arrived.notify_all()

    def wait_until(self, condition, timeout_s=PATIENCE_S):
        """`condition` is given the list of messages. Returns what it returned."""
        with self._arrived:
            result = self._arrived.wait_for(lambda: condition(self.messages), timeout_s)
        assert result, f"still waiting after {len(self.messages)} messages; the last: {self.messages[-3:]}"
        return result

    def wait_for(self, matches, timeout_s=PATIENCE_S, after=0):
        """The first message that `matches`, passing over the first `after` messages."""

        def find(messages):
            nonlocal after
            unseen, after = messages[after:], max(after, len(messages))
            return next(filter(matches, unseen), None)

        return self.wait_until(find, timeout_s)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Mosquitto:
    """Keeps its port, sessions and retained messages across `stop` and `start`."""

    def __init__(self, folder, *, tls=False, client_certificates=False, passwords=None, acl=None, extra=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.port, self.passwords = folder, free_port(), passwords or {}
        self.ca_file = self.cert_file = self.key_file = self.process = None
        self._subscribers = []
        lines = [
            f"listener {self.port} 127.0.0.1",
            f"user {getpass.getuser()}",
            f"allow_anonymous {'false' if passwords else 'true'}",
            f"persistence true\npersistence_location {folder}/",
            "max_queued_messages 1000000\nset_tcp_nodelay true",
            extra,
        ]
        if tls or client_certificates:
            self.ca_file, _ = make_certificate(folder, "ca")
            certificate, key = make_certificate(folder, "broker", "ca")
            lines.append(f"cafile {self.ca_file}\ncertfile {certificate}\nkeyfile {key}")
        if client_certificates:
            self.cert_file, self.key_file = make_certificate(folder, "client", "ca")
            lines.append("require_certificate true")
        if passwords:
            file = folder / "passwords"
            file.touch(0o600)
            for user, password in passwords.items():
                subprocess.run(["mosquitto_passwd", "-b", file, user, password], check=True)
            lines.append(f"password_file {file}")
        if acl is not None:
            (folder / "acl").write_text(acl + "\n")
            lines.append(f"acl_file {folder / 'acl'}")
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.url = f"{'mqtts' if self.ca_file else 'mqtt'}://127.0.0.1:{self.port}"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        for subscriber in self._subscribers:
            subscriber.close()

    def start(self):
        log = self.folder / "mosquitto.log"
        with log.open("w") as output:
            self.process = subprocess.Popen([PROGRAM, "-c", self.folder / "mosquitto.conf"], stderr=output)
        deadline = time.monotonic() + PATIENCE_S
        while " running" not in log.read_text():
            assert self.process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()
            self.process = None

    def subscriber(self, topic="#", *, durable=False, login=None):
        """`login` is a user in `passwords`: the first by default."""
        self._subscribers.append(Subscriber(self, topic, durable, login or next(iter(self.passwords), None)))
        return self._subscribers[-1]

    def publish(self, topic, payload, retain=False, *, login=None):
        sender = Subscriber(self, "unused", False, login or next(iter(self.passwords), None))
        if isinstance(payload, dict):
            payload = json.dumps(payload)
        sender.client.publish(topic, payload, 1, retain).wait_for_publish(PATIENCE_S)
        sender.close()

    def publish_all(self, messages):
        """Topics and contents, at once."""
        sender = Subscriber(self, "unused", False, next(iter(self.passwords), None))
        sent = [sender.client.publish(topic, json.dumps(content), 1) for topic, content in messages]
        for each in sent:
            each.wait_for_publish(PATIENCE_S)
        sender.close()

    def retained(self, topic="#"):
        """What a new subscriber is handed, by topic."""
        subscriber = self.subscriber(topic)
        end = f"end/{uuid.uuid4().hex}"
        subscriber.client.subscribe(end, 1)
        # At a lower QoS it would overtake those that are queued.
        subscriber.client.publish(end, "end", subscriber.granted_qos)
        subscriber.wait_for(lambda message: message.topic == end)
        subscriber.close()
        return {message.topic: message for message in subscriber.messages if message.retained}


@pytest.fixture
def start_mosquitto(tmp_path_factory):
    """Call it with the options of `Mosquitto`."""
    if not PROGRAM:
        pytest.skip("Mosquitto is not installed")
    with ExitStack() as started:
        yield lambda **options: started.enter_context(Mosquitto(tmp_path_factory.mktemp("broker"), **options))


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()
