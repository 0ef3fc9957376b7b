"""Where NI's driver is: on this computer, or behind its gRPC Device Server."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from bearingwatch_drivers.errors import InputError, missing_extra

_ADDRESS = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", re.ASCII)


@dataclass(frozen=True)
class Server:
    """The way to one computer's NI devices.

    Attributes:
        address: "host:port" of a gRPC Device Server, or None for the driver on this computer.
        ca_file: The authority of the server's certificate, or that certificate itself. It turns TLS on.
        cert_file: This computer's certificate, for a server that asks for one.
        key_file: That certificate's key.
    """

    address: str | None = None
    # Two machines on one server share its tasks, whichever files they name.
    ca_file: Path | None = field(default=None, compare=False)
    cert_file: Path | None = field(default=None, compare=False)
    key_file: Path | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if bool(self.cert_file) != bool(self.key_file):
            raise InputError("cert_file and key_file go together: give both")
        if self.cert_file and not self.ca_file:
            raise InputError("cert_file is for TLS, which needs the server's authority: add ca_file")
        if self.address is None:
            if self.ca_file:
                raise InputError('ca_file is for NI\'s gRPC Device Server: add grpc = "host:port"')
            return
        match = _ADDRESS.fullmatch(self.address)
        if not match or not 0 < int(match[1]) < 2**16:
            raise InputError(
                f'grpc is {self.address!r}: write the server\'s host and port, like "daq-pc:31763"'
            )


def require_nidaqmx() -> None:
    if not (find_spec("nidaqmx") and find_spec("grpc")):
        raise missing_extra("ni", "Reading NI devices")
