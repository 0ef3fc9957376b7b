"""What an output is, and what the running agent offers it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from bearingwatch.assets.machine import Machine
from bearingwatch.config import Config
from bearingwatch.messages.payloads import Message, Status
from bearingwatch.store.command import Command
from bearingwatch.store.outbox import Cursor
from bearingwatch.store.records import BearingName, BearingRecord


class Host(Protocol):
    """The running agent, as an output sees it. Any thread and any event loop may use it."""

    name: str
    config: Config
    prefix: str  # of its topics: bearingwatch/<name>/
    client_id: str  # on the broker
    patience_s: float | None  # how long an output's outage is borne, as by `replay`; None is for ever
    instance: str  # tells this process from another of the same name
    machines: list[Machine]
    departed: list[BearingName]  # those that have left the configuration, or were renamed
    bearing_numbers: Mapping[BearingName, int]  # from 0, given when first seen, and kept for good

    @property
    def processing_s(self) -> dict[str, float]:
        """Time spent measuring, by machine."""

    @property
    def broker_trouble(self) -> str | None:
        """Why messages do not reach the broker, if they do not."""

    def status(self) -> Status:
        """The agent and its sources, now."""

    def latest(self) -> list[Message]:
        """The last message on each topic."""

    def bearings(self) -> list[BearingRecord]:
        """Each configured bearing as it stands now, and whether it is being watched."""

    def cursor(self, name: str, wants: Callable[[Message], bool] | None = None) -> Cursor:
        """A durable cursor over the committed messages, or over those that `wants` chooses.

        Open it in the output's constructor, and it misses nothing. `name` finds it again after a restart.
        """

    def recall(self, key: str) -> bytes | None:
        """What `remember` last stored under this key."""

    def remember(self, key: str, value: bytes) -> None:
        """Keep a little of an output's own state across restarts. It returns at once."""

    def clear_if_stale(self, topic: str) -> None:
        """Remove a retained message from the broker, unless the agent has one of its own on that topic."""

    async def command(self, command: Command, by: str) -> str:
        """Carry out an operator's command and return the answer. Raises `InputError` or `RunError`."""


class Output(Protocol):
    """Carries committed messages somewhere. A subclass overrides only what it needs.

    Its constructor takes the `Host`, before the bearings are opened. It checks the settings, raising
    `InputError`, and opens its cursors. The rest runs on a thread and an event loop of the output's own,
    so one that blocks or raises holds up nothing else.
    """

    starts_slowly: bool = False  # the agent then does not wait for `start`

    @property
    def refused(self) -> int:
        """How many messages the other end would not take."""
        return 0

    @property
    def is_ready(self) -> bool:
        """An agent that has a `patience_s` begins its work only once this holds."""
        return True

    def give_up_if_due(self, patience_s: float) -> None:
        """Raise `RunError` if it has been out of use for this long, or if waiting cannot help."""
        return

    @property
    def is_delivering(self) -> bool:
        """Whether an agent whose sources have all ended should wait for it."""
        return False

    @property
    def trouble(self) -> str | None:
        """Why it cannot do its work just now, for `status`."""
        return None

    @property
    def is_alive(self) -> bool:
        """False once a thread of its own has died. The watchdog then restarts the agent."""
        return True

    async def start(self) -> None:
        """Begin to listen or to connect. If it raises, that is reported and it is tried again."""
        return

    async def deliver(self, messages: Sequence[Message]) -> None:
        """Called after commits with their messages, and at least once a second, perhaps with none.

        These are held in memory, and the oldest go if the output falls far behind. One that must lose
        nothing reads its cursor when it is called.
        """
        return

    async def stop(self) -> None:
        """Called if `start` succeeded. The agent waits a few seconds for it."""
        return
