"""The agent: every machine's snapshots go through the monitors to the store, and on to the outputs."""

import asyncio
import logging
import secrets
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from functools import partial

from bearingwatch import __version__
from bearingwatch.config import Config
from bearingwatch.learning.workers import cores
from bearingwatch.messages.payloads import Message, Status, timestamp
from bearingwatch.outputs.registry import open_outputs
from bearingwatch.prognosis.model import load_model
from bearingwatch.service import commands, opening
from bearingwatch.service.failures import in_words
from bearingwatch.service.machine_run import MachineRun
from bearingwatch.service.output_runner import Outputs
from bearingwatch.service.session import BearingSession
from bearingwatch.service.site_learning import SiteLearning
from bearingwatch.service.upkeep import StartAgain, Upkeep
from bearingwatch.store.command import Command
from bearingwatch.store.outbox import Cursor
from bearingwatch.store.records import BearingName, BearingRecord
from bearingwatch.store.watching import as_of
from bearingwatch.store.writer import Store

log = logging.getLogger(__name__)

Adapter = Callable[["Agent"], AbstractAsyncContextManager[None]]

MOST_WORKERS = 8
STUCK_S = 300.0  # on one snapshot
TICK_S = 0.5
SOURCES_STOP_S = 1.5


class Agent:
    """All state changes on one thread, a commit at a time, so monitors and commands need no locks.

    It is the `Host` of its outputs. Without `config.mqtt` nothing is published.

    Args:
        client_id: On the broker.
        patience_s: How long an output's outage is borne. By default for ever.
    """

    def __init__(
        self, config: Config, *, client_id: str | None = None, patience_s: float | None = None
    ) -> None:
        self.name = config.agent
        self.config = config
        self.prefix = f"bearingwatch/{config.agent}/"
        self.client_id = client_id or f"bearingwatch-{config.agent}"
        self.machines = [machine.machine for machine in config.machines]
        self.listeners: list[Callable[[list[Message]], object]] = []  # called on the loop, after the commit
        self.adapters: list[Adapter] = []
        self.workers: Executor | None = None  # for the measuring; threads by default
        self.stays = False  # when every source has ended, so that its outputs go on serving
        self.departed: list[BearingName] = []
        self.bearing_numbers: Mapping[BearingName, int] = {}
        self.instance = secrets.token_hex(4)
        self.patience_s = patience_s
        self._models = {path: load_model(path) for path in {m.model for m in config.machines} if path}
        self._runs = self._new_runs()
        self._latest: dict[str, Message] = {}
        self._outputs = Outputs({})
        self._learning = SiteLearning(None, [], self._commit)
        self._stop = threading.Event()

    def stop(self) -> None:
        """From any thread."""
        self._stop.set()

    async def run(self) -> None:
        """Until `stop`, or until every source has ended and the outbox is delivered."""
        self._loop = asyncio.get_running_loop()
        while True:
            try:
                return await self._run_on_the_store()
            except StartAgain as cause:
                log.warning("opening the store again: %s", cause)
                self._runs = self._new_runs()

    def status(self) -> Status:
        troubles = {"store": self._store.trouble, "backup": self._upkeep.trouble} | self._outputs.troubles
        troubles["learning"] = self._learning.trouble
        return Status(
            time=timestamp(time.time()),
            online=True,
            version=__version__,
            instance=self.instance,
            dashboard=self.config.web.url if self.config.web else None,
            backlog=self._store.broker.count,
            thinned=self._store.broker.thinned,
            refused=self._outputs.refused,
            sources={run.name: run.status for run in self._runs},
            troubles={name: trouble for name, trouble in troubles.items() if trouble},
        )

    @property
    def broker_trouble(self) -> str | None:
        return self._outputs.troubles.get("mqtt")

    @property
    def processing_s(self) -> dict[str, float]:
        return {run.name: run.processing_s for run in self._runs}

    def latest(self) -> list[Message]:
        return list(self._latest.values())

    def bearings(self) -> list[BearingRecord]:
        """From memory, which is right even while the store cannot be written."""
        now_s = time.time()
        return [
            as_of(session.record(), now_s, store_trouble=self._store.trouble) for session in self._sessions
        ]

    def cursor(self, name: str, wants: Callable[[Message], bool] | None = None) -> Cursor:
        return self._store.outbox.cursor(name, wants)

    def recall(self, key: str) -> bytes | None:
        return self._store.recall(key)

    def remember(self, key: str, value: bytes) -> None:
        self._change_soon(partial(self._store.remember, key, value))

    def clear_if_stale(self, topic: str) -> None:
        def clear() -> None:
            if topic.removeprefix(self.prefix) not in self._latest:
                self._store.broker.add(topic, b"")

        self._change_soon(clear)

    async def advances(self) -> bool:
        """Whether all its parts are still at work. It does not return while the store's thread is stuck."""
        await self._loop.run_in_executor(self._writer, time.monotonic)
        now_s = time.monotonic()
        stuck = (
            run.acquisition.has_hung or now_s - (run.busy_since_s or now_s) > STUCK_S for run in self._runs
        )
        return not any(stuck) and self._outputs.are_alive

    async def command(self, command: Command, by: str) -> str:
        return await commands.carry_out(command, by, self._sessions, self._store, self._commit, self._upkeep)

    @property
    def _sessions(self) -> list[BearingSession]:
        return [session for run in self._runs for session in list(run.sessions.values())]

    def _new_runs(self) -> list[MachineRun]:
        return [
            MachineRun(
                m, self._models[m.model] if m.model else None, keeps_history=bool(self.config.state_dir)
            )
            for m in self.config.machines
        ]

    async def _run_on_the_store(self) -> None:
        config = self.config
        async with AsyncExitStack() as stack:
            prefix = self.prefix if config.mqtt else None
            self._store = Store(config.state_dir, prefix=prefix, outbox_mb=config.storage.outbox_mb)
            stack.callback(self._store.close)
            self._writer = stack.enter_context(ThreadPoolExecutor(1, "store"))
            self._upkeep = Upkeep(self._store, self._commit)
            self._outputs = Outputs(open_outputs(self))
            await self._commit(partial(opening.make_renames, self._store, self.machines))
            await self._commit(self._open_bearings)
            learners = [s for run in self._runs if not run.config.model for s in run.sessions.values()]
            self._learning = SiteLearning(config.state_dir, learners, self._commit)
            await self._learning.resume()
            stack.push_async_callback(asyncio.to_thread, self._outputs.stop)
            await asyncio.to_thread(self._outputs.start)
            for adapter in self.adapters:
                await stack.enter_async_context(adapter(self))
            workers = self.workers
            if not workers:
                workers = ThreadPoolExecutor(min(cores(), MOST_WORKERS), "measure")
                stack.callback(workers.shutdown, wait=False, cancel_futures=True)
            stack.push_async_callback(self._stop_machines)
            jobs = (self._work(workers), self._wait_for_stop(), self._keep_watch(), self._learning.follow())
            tasks = [asyncio.create_task(job) for job in jobs]
            done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in pending:
                task.cancel()
            await asyncio.wait(tasks)
            for task in done:
                task.result()

    def _open_bearings(self) -> list[Message]:
        opened = opening.open_bearings(self._store, self.config, self._runs)
        self.bearing_numbers = opened.numbers
        self.departed = opened.departed
        self._latest = opened.latest
        return opened.messages

    async def _commit(self, change: Callable[[], list[Message]]) -> None:
        await asyncio.wrap_future(self._submit(change))

    def _change_soon(self, change: Callable[[], None]) -> None:
        def without_messages() -> list[Message]:
            change()
            return []

        with suppress(RuntimeError):  # the agent has stopped
            self._submit(without_messages)

    def _submit(self, change: Callable[[], list[Message]]) -> Future[None]:
        def commit() -> None:
            with self._store.commit():
                messages = change()
                current = [message for message in messages if message.retain]
                self._latest = self._latest | {message.topic: message for message in current}
            self._outputs.hand_over(current)
            # From here, so that listeners hear of a commit even if its task has been cancelled meanwhile.
            self._loop.call_soon_threadsafe(self._tell, messages)

        return self._writer.submit(commit)

    def _tell(self, messages: list[Message]) -> None:
        for listener in self.listeners if messages else ():
            try:
                listener(messages)
            except Exception:
                log.exception("internal error in a listener")

    async def _work(self, workers: Executor) -> None:
        while self.patience_s is not None and not self._outputs.are_ready:
            await asyncio.sleep(0.02)
        await asyncio.gather(*(self._follow(run, workers) for run in self._runs))
        errors = [run.error for run in self._runs if run.error]
        while len(errors) < len(self._runs) and (self.stays or self._outputs.are_delivering):
            await asyncio.sleep(0.02)
        if errors:
            raise errors[0]

    async def _follow(self, run: MachineRun, workers: Executor) -> None:
        await run.follow(self._store, workers, self._commit)
        if run.error and len(self._runs) > 1:
            log.error("%s: %s", run.name, in_words(run.error))

    async def _keep_watch(self) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            for run in self._runs:
                run.confirm_stored(self._store)
                await run.check_silence(self._commit)
            await self._upkeep.tick(self._sessions)

    async def _wait_for_stop(self) -> None:
        while not self._stop.is_set():
            if self.patience_s is not None:
                self._outputs.give_up_if_due(self.patience_s)
            await asyncio.sleep(0.1)

    async def _stop_machines(self) -> None:
        def finish() -> list[Message]:
            for session in self._sessions:
                session.finish()
            return []

        until_s = time.monotonic() + SOURCES_STOP_S
        for run in self._runs:
            run.acquisition.stop()
        await self._commit(finish)
        for run in self._runs:
            run.confirm_stored(self._store)
        for run in self._runs:
            await asyncio.to_thread(run.acquisition.join, until_s)
