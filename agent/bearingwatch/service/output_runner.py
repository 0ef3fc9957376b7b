"""Runs one output on a thread and an event loop of its own, so that it can hold up nothing else."""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress

from bearingwatch.messages.payloads import Message
from bearingwatch.outputs.protocol import Output
from bearingwatch.service.failures import in_words, log_failure
from bearingwatch_drivers.backoff import Backoff

log = logging.getLogger(__name__)

WAITING_MESSAGES = 10_000
TICK_S = 1.0
STALLED_S = 60.0  # in one call
START_WAIT_S = 5.0
STOP_WAIT_S = 4.0


class OutputRunner:
    """Its methods are for the agent's threads, and none of them waits for the output unless it says so."""

    def __init__(self, name: str, output: Output) -> None:
        self.name = name
        self.output = output
        self.tried = threading.Event()  # set once the first attempt to start has ended
        self._waiting: deque[Message] = deque(maxlen=WAITING_MESSAGES)
        self._failure: str | None = None
        self._busy_since_s: float | None = None
        self._stopping = False
        self._loop = asyncio.new_event_loop()
        self._woken = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name=f"output {name}", daemon=True)

    @property
    def trouble(self) -> str | None:
        busy_since_s = self._busy_since_s
        if busy_since_s is not None and time.monotonic() - busy_since_s > STALLED_S:
            return "it has stalled"
        return self._failure or self.output.trouble

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive() and self.output.is_alive

    def start(self) -> None:
        self._thread.start()

    def hand_over(self, messages: Sequence[Message]) -> None:
        self._waiting.extend(messages)
        self._wake()

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def join(self, until_s: float) -> None:
        """Wait for it to stop, until this time on the monotonic clock."""
        self._thread.join(max(until_s - time.monotonic(), 0))

    def _wake(self) -> None:
        with suppress(RuntimeError):  # its loop has closed
            self._loop.call_soon_threadsafe(self._woken.set)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        if not await self._start():
            return
        while not self._stopping:
            await self._sleep(TICK_S)
            await self._deliver()
        await self._deliver()
        try:
            await self.output.stop()
        except Exception as error:
            self._report(error)

    async def _start(self) -> bool:
        """Try until it has started. Returns False if the agent stops first."""
        backoff = Backoff(0.5, 10.0)
        while True:
            self._busy_since_s = time.monotonic()
            try:
                await self.output.start()
                self._failure = None
                return True
            except Exception as error:
                self._report(error)
            finally:
                self._busy_since_s = None
                self.tried.set()
            retry_at_s = time.monotonic() + backoff.failed()
            while time.monotonic() < retry_at_s:
                if self._stopping:
                    return False
                await self._sleep(retry_at_s - time.monotonic())

    async def _deliver(self) -> None:
        messages = [self._waiting.popleft() for _ in range(len(self._waiting))]
        self._busy_since_s = time.monotonic()
        try:
            await self.output.deliver(messages)
            if messages:
                self._failure = None
        except Exception as error:
            self._report(error)
        self._busy_since_s = None

    async def _sleep(self, most_s: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._woken.wait(), most_s)
        self._woken.clear()

    def _report(self, error: Exception) -> None:
        if in_words(error) != self._failure:
            log_failure(log, f"output {self.name}", error)
        self._failure = in_words(error)


class Outputs:
    """All of an agent's outputs, by name."""

    def __init__(self, outputs: Mapping[str, Output]) -> None:
        self._runners = [OutputRunner(name, output) for name, output in outputs.items()]

    @property
    def troubles(self) -> dict[str, str | None]:
        return {runner.name: runner.trouble for runner in self._runners}

    @property
    def are_alive(self) -> bool:
        return all(runner.is_alive for runner in self._runners)

    @property
    def are_delivering(self) -> bool:
        return any(runner.output.is_delivering for runner in self._runners)

    @property
    def are_ready(self) -> bool:
        return all(runner.output.is_ready for runner in self._runners)

    @property
    def refused(self) -> int:
        return sum(runner.output.refused for runner in self._runners)

    def give_up_if_due(self, patience_s: float) -> None:
        for runner in self._runners:
            runner.output.give_up_if_due(patience_s)

    def hand_over(self, messages: Sequence[Message]) -> None:
        for runner in self._runners:
            runner.hand_over(messages)

    def start(self) -> None:
        """Waits a little for them. The work begins without any that take longer."""
        until_s = time.monotonic() + START_WAIT_S
        for runner in self._runners:
            runner.start()
        for runner in self._runners:
            if not runner.output.starts_slowly:
                runner.tried.wait(max(until_s - time.monotonic(), 0))

    def stop(self) -> None:
        until_s = time.monotonic() + STOP_WAIT_S
        for runner in self._runners:
            runner.stop()
        for runner in self._runners:
            runner.join(until_s)
