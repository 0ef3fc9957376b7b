"""Puts an agent together with what its configuration asks for, and runs it."""

import asyncio
import logging
import signal

from bearingwatch.config import Config
from bearingwatch.messages.payloads import Alert, Message
from bearingwatch.service import control
from bearingwatch.service.agent import Agent
from bearingwatch.service.memory import settle_memory

log = logging.getLogger(__name__)


def agent_for(config: Config, *, client_id: str | None = None, patience_s: float | None = None) -> Agent:
    agent = Agent(config, client_id=client_id, patience_s=patience_s)
    if config.state_dir:
        agent.adapters.append(control.attach)
    settle_memory()
    return agent


def run_until_signalled(agent: Agent) -> bool:
    """Returns whether it ended by itself."""
    signalled = False

    def stop() -> None:
        nonlocal signalled
        signalled = True
        agent.stop()

    async def main() -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        await agent.run()

    asyncio.run(main())
    return not signalled


def log_alerts(messages: list[Message]) -> None:
    for alert in (message.payload for message in messages):
        if isinstance(alert, Alert) and not alert.acknowledged:
            level, state = (logging.WARNING, alert.severity) if alert.active else (logging.INFO, "cleared")
            log.log(
                level,
                "%s/%s: %s alert, %s: %s",
                alert.machine,
                alert.bearing,
                alert.kind,
                state,
                alert.message,
            )
