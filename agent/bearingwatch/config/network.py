"""The tables that say where the agent connects and listens."""

import ipaddress
import re
import socket
from pathlib import Path
from urllib.parse import urlsplit

from bearingwatch.config.names import check_name
from bearingwatch_drivers.address import parse_address
from bearingwatch_drivers.broker.settings import Mqtt as Mqtt
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.secrets import read_password
from bearingwatch_drivers.settings import Settings


def mqtt_from_url(url: str) -> Mqtt:
    """The settings for a broker that needs no login. Raises `InputError`."""
    try:
        return Mqtt(url=url)
    except ValueError as error:
        raise InputError(str(error)) from None


def _check_pair(cert_file: Path | None, key_file: Path | None) -> None:
    if (cert_file is None) != (key_file is None):
        raise ValueError("cert_file and key_file belong together: give both")


class Listener(Settings, frozen=True, kw_only=True):
    """The table of a server."""

    listen: str

    def __post_init__(self) -> None:
        found = parse_address(self.listen)
        if not found or found.port is None:
            example = type(self)().listen  # type: ignore[call-arg]  # each server has its default
            raise ValueError(f'listen = {self.listen!r} is not an address: write it like "{example}"')

    @property
    def host(self) -> str:
        return urlsplit(f"//{self.listen}").hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(f"//{self.listen}").port or 0

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class Web(Listener, frozen=True, kw_only=True):
    """The `[web]` table: where the dashboard and the metrics are served."""

    listen: str = "127.0.0.1:8470"
    password_file: Path | None = None
    host_names: tuple[str, ...] = ()  # by which browsers reach it, besides its address and its own name
    public_url: str | None = None  # for links to it, where a proxy stands in front
    cert_file: Path | None = None
    key_file: Path | None = None
    allow_insecure: bool = False  # plain HTTP beyond loopback, for a proxy on another computer

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_pair(self.cert_file, self.key_file)
        if not (self.loopback or self.password_file):
            raise ValueError(
                f"other computers can reach {self.listen}, so it needs a password: "
                "add password_file, or listen on 127.0.0.1"
            )
        if self.public_url is not None and not re.fullmatch(r"https?://[^\s@#?]+", self.public_url):
            raise ValueError('public_url is not a plain web address: write it like "https://edge1.example"')

    @property
    def scheme(self) -> str:
        return "http" if (self.loopback or self.allow_insecure) and not self.cert_file else "https"

    @property
    def url(self) -> str:
        """Where people find the dashboard, without a closing slash."""
        if self.public_url:
            return self.public_url.rstrip("/")
        if self.host_names:
            return f"{self.scheme}://{self.host_names[0]}:{self.port}"
        if self.host in ("0.0.0.0", "::"):
            return f"{self.scheme}://{socket.gethostname()}:{self.port}"
        return f"{self.scheme}://{self.listen.rstrip('/')}"

    def password(self) -> str | None:
        return read_password(self.password_file) if self.password_file else None


class Modbus(Listener, frozen=True, kw_only=True):
    """The `[modbus]` table. The protocol has no login, so whoever reaches the address can read."""

    listen: str = "127.0.0.1:5020"


class OpcUa(Listener, frozen=True, kw_only=True):
    """The `[opcua]` table."""

    listen: str = "127.0.0.1:4840"
    cert_file: Path | None = None  # with it, only encrypted connections are taken
    key_file: Path | None = None
    username: str = "bearingwatch"
    password_file: Path | None = None  # with it, anonymous clients are refused
    allow_insecure: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_pair(self.cert_file, self.key_file)
        if not (self.loopback or self.allow_insecure or (self.cert_file and self.password_file)):
            raise ValueError(
                f"other computers can reach {self.listen}, so it needs a certificate and a password: "
                "add cert_file, key_file and password_file, listen on 127.0.0.1, or say allow_insecure = true"
            )

    def password(self) -> str | None:
        return read_password(self.password_file) if self.password_file else None


class Sparkplug(Settings, frozen=True, kw_only=True):
    """The `[sparkplug]` table."""

    group: str
    primary_host: str | None = None  # whose STATE says when to publish

    def __post_init__(self) -> None:
        check_name(self.group)
        if self.primary_host is not None:
            check_name(self.primary_host)


class HomeAssistant(Settings, frozen=True, kw_only=True):
    """The `[home_assistant]` table."""

    prefix: str = "homeassistant"  # its discovery prefix

    def __post_init__(self) -> None:
        check_name(self.prefix)
