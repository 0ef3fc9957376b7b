"""Why a broker cannot be used, with the cure."""

import socket
import ssl
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

# MQTT 5's reason codes
_UNSUPPORTED_PROTOCOL = 132
_BAD_LOGIN = 134
_NOT_AUTHORIZED = 135
_TAKEN_OVER = 142

_STRICT_CHECKS = range(80, 95)  # OpenSSL's codes for the failures of X509_V_FLAG_X509_STRICT

_TLS_CURE = "check that the port speaks TLS, and cert_file and key_file if the broker asks for a certificate"


class Trouble(NamedTuple):
    """Why a connection failed or ended."""

    cause: str
    lasting: bool = False  # only a person can cure it
    may_be_protocol: bool = False  # MQTT 3.1.1 is worth a try


def explain_error(error: OSError, *, tls: bool = False) -> Trouble:
    """The trouble behind an error of the socket or of TLS."""
    if isinstance(error, ssl.SSLCertVerificationError) and error.verify_code in _STRICT_CHECKS:
        return Trouble(
            f"its TLS certificates lack what Python 3.13 and later ask for ({error.verify_message}): "
            "make them again, the authority with a keyUsage, as in docs/how-to/service.md",
            lasting=True,
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return Trouble(
            f"its TLS certificate is not trusted ({error.verify_message.rstrip('.')}): "
            "set ca_file to its authority, and use the host name that it was issued for",
            lasting=True,
        )
    if tls and isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        return Trouble(f"TLS failed: {_TLS_CURE}")
    if isinstance(error, socket.gaierror):
        return Trouble("its host name is not known: check the URL")
    cause = (error.strerror or "no answer").lower()
    return Trouble(f"{cause}: check the URL, and that the broker is running")


def explain_refusal(reason: ReasonCode) -> Trouble:
    """The trouble behind the broker's refusal to connect."""
    if reason.value in (_BAD_LOGIN, _NOT_AUTHORIZED):
        return Trouble(
            f"it refused the login ({str(reason).lower()}): check username and password_file", lasting=True
        )
    return Trouble(
        f"it refused the connection ({str(reason).lower()}): see the broker's log",
        may_be_protocol=reason.value == _UNSUPPORTED_PROTOCOL,
    )


def explain_hang_up(reason: ReasonCode, *, accepted: bool, tls: bool) -> Trouble:
    """The trouble behind a closed connection, which the broker had `accepted` or not yet."""
    if reason.value == _TAKEN_OVER:
        return Trouble("another client took over the connection: give each agent its own name")
    if accepted:
        return Trouble("the connection was lost: check the broker, and that no other agent has this name")
    cure = _TLS_CURE if tls else "check that the port speaks MQTT, and use mqtts:// if it wants TLS"
    return Trouble(f"it hung up before the login: {cure}", may_be_protocol=True)
