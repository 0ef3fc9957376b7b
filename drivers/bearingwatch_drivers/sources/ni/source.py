"""The settings of an NI source, and the checks of its wiring that need no device."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bearingwatch_drivers.settings import CounterTach, Wiring
from bearingwatch_drivers.sources.ni.names import CHANNEL, canonical, device_of
from bearingwatch_drivers.sources.ni.server import Server, require_nidaqmx
from bearingwatch_drivers.sources.streaming.source import StreamSettings, StreamSource
from bearingwatch_drivers.sources.streaming.stream import Request, Stream, analog_inputs
from bearingwatch_drivers.sources.streaming.wiring import check_inputs, sensitivity_mv_g


@dataclass(frozen=True)
class NiBackend:
    """One computer's NI devices. It imports nidaqmx only when it is first used."""

    server: Server

    def open(self, requests: Sequence[Request]) -> Stream:
        from bearingwatch_drivers.sources.ni.stream import NiStream

        return NiStream(self.server, requests)

    def check_joinable(self, request: Request, others: Sequence[Request]) -> None:
        from bearingwatch_drivers.sources.ni.stream import check_joinable

        check_joinable(self.server, request, others)


class NiSettings(StreamSettings, frozen=True, kw_only=True):
    """The keys of `[machine.source]` for `type = "ni"`."""

    grpc: str | None = None  # "host:port" of NI's gRPC Device Server
    ca_file: Path | None = None  # turns on TLS towards that server
    cert_file: Path | None = None
    key_file: Path | None = None
    task: str | None = None  # machines that name the same task share it, even on different modules

    def __post_init__(self) -> None:
        super().__post_init__()
        self._server()

    def open(self, wiring: Wiring) -> StreamSource:
        check_inputs(wiring, CHANNEL, 'one NI channel: write it like "cDAQ1Mod1/ai0"')
        for channel in wiring.channels:
            sensitivity_mv_g(channel)
        require_nidaqmx()
        return self.source_on(NiBackend(self._server()), self._claims(wiring), wiring)

    def _server(self) -> Server:
        return Server(self.grpc, self.ca_file, self.cert_file, self.key_file)

    def _claims(self, wiring: Wiring) -> set[str]:
        """A module runs one task at a time, and so does a counter."""
        claims = {device_of(canonical(channel.input)) for channel in analog_inputs(wiring)}
        if isinstance(wiring.speed, CounterTach):
            claims.add(canonical(wiring.speed.channel))
        if self.task:
            claims.add(f"task {self.task}")
        return claims
