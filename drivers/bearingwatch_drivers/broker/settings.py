"""Which broker to use, and how."""

from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from bearingwatch_drivers.address import parse_address
from bearingwatch_drivers.secrets import read_password

DEFAULT_URL = "mqtt://127.0.0.1:1883"
SMALLEST_LIMIT_BYTES = 512  # of a packet: a shortened alert must fit
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class Mqtt(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[mqtt]` table: the broker, and how to log in to it."""

    url: str = DEFAULT_URL
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None  # the system's authorities by default
    cert_file: Path | None = None
    key_file: Path | None = None
    allow_commands: bool = False  # take operator commands from the broker
    # An MQTT 5 broker tells its limits, and they are obeyed. These are for one that does not.
    qos: Literal[0, 1] = 1
    retain: bool = True
    max_packet_bytes: Annotated[int, Meta(ge=SMALLEST_LIMIT_BYTES)] | None = None

    def __post_init__(self) -> None:
        # No message repeats the URL: a wrong one may hold a password.
        if "@" in self.url:
            raise ValueError("the URL must not hold a user or a password: use username and password_file")
        scheme, _, address = self.url.partition("://")
        found = parse_address(address)
        if scheme.lower() not in _DEFAULT_PORTS or not found or found.port == 0:
            raise ValueError('not a broker\'s URL: write "mqtt://host:1883", or "mqtts://host:8883" for TLS')
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("certificates are given but the URL is not TLS: begin it with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate: add cert_file")
        if self.password_file and not self.username:
            raise ValueError("password_file needs a user: add username")

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    def password(self) -> str | None:
        return read_password(self.password_file) if self.password_file else None
