"""TLS towards the broker. Its chain and host name are always verified."""

import ssl
from pathlib import Path
from typing import NoReturn

from bearingwatch_drivers.broker.settings import Mqtt
from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.secrets import locate_secret


def _unreadable(keys: str, error: OSError, *files: Path | None) -> InputError:
    cause = "not PEM, or not a matching pair" if isinstance(error, ssl.SSLError) else error.strerror
    named = ", ".join(str(file) for file in files if file)
    return InputError(f"{named}: cannot load {keys} ({cause}): give the path of a readable PEM file")


def tls_context(settings: Mqtt) -> ssl.SSLContext:
    """A client's context with the configured authority and certificate. Raises `InputError`."""
    ca_file = settings.ca_file and locate_secret(settings.ca_file)
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise _unreadable("ca_file", error, ca_file) from None
    if settings.cert_file:
        load_certificate(context, settings.cert_file, settings.key_file)
    return context


def load_certificate(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    """Give a client or a server its own certificate. Raises `InputError`."""
    cert_file = locate_secret(cert_file)
    key_file = key_file and locate_secret(key_file)

    def refuse_passphrase() -> NoReturn:
        """OpenSSL would otherwise ask the terminal, and a service has none."""
        raise InputError(f"{key_file or cert_file}: the key has a passphrase: remove it with `openssl pkey`")

    try:
        context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except OSError as error:
        raise _unreadable("cert_file and key_file", error, cert_file, key_file) from None
