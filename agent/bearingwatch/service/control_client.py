"""The operator's end of the control socket."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
from msgspec import Struct

from bearingwatch.messages.payloads import Status
from bearingwatch.store.codec import decode
from bearingwatch.store.records import BearingRecord
from bearingwatch_drivers.errors import InputError, RunError

SOCKET_NAME = "agent.sock"
STATUS_REQUEST = b"status"
LONGEST_ADDRESS = 100
PATIENCE_S = 20.0


class Reply(Struct, frozen=True, kw_only=True):
    answer: str = ""
    error: str | None = None
    failed: bool = False  # the error is the agent's, and not the command's
    status: Status | None = None
    bearings: list[BearingRecord] = []
    broker_trouble: str | None = None


class NoAgent(RunError):
    pass


@contextmanager
def socket_address(folder: Path) -> Iterator[str]:
    """An address may be only so long, so a deep folder is reached through a descriptor."""
    address = str(folder / SOCKET_NAME)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        yield (
            address
            if len(os.fsencode(address)) < LONGEST_ADDRESS
            else f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
        )
    finally:
        os.close(descriptor)


def ask(folder: Path, request: bytes, patience_s: float = PATIENCE_S) -> Reply:
    try:
        with socket.socket(socket.AF_UNIX) as link, socket_address(folder) as address:
            link.settimeout(patience_s)
            link.connect(address)
            link.sendall(request + b"\n")
            reply = decode(link.makefile("rb").readline(), Reply)
    except (FileNotFoundError, ConnectionRefusedError):
        raise NoAgent(
            f"{folder}: no agent is running on this state folder: start it, or check --state"
        ) from None
    except PermissionError:
        raise InputError(f"{folder}: no permission: use sudo, or join the agent's group") from None
    except (OSError, msgspec.DecodeError) as error:
        raise RunError(f"{folder}: the agent did not answer ({error}): see its log") from None
    if reply.error:
        raise (RunError if reply.failed else InputError)(reply.error)
    return reply
