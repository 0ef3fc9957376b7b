"""Serves the dashboard, its JSON API and /metrics."""

import logging
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from bearingwatch.config import Web
from bearingwatch.outputs.prometheus import exposition
from bearingwatch.outputs.protocol import Host, Output
from bearingwatch.outputs.web import guard
from bearingwatch.outputs.web.certificate import given_context, own_context
from bearingwatch.outputs.web.routes import Dashboard, explain_errors
from bearingwatch.outputs.web.site import Site
from bearingwatch_drivers.errors import RunError

log = logging.getLogger(__name__)


class Listener:
    """Some routes behind the guard. `folder` keeps its own certificate, where it needs one."""

    def __init__(self, settings: Web, routes: list[web.RouteDef], folder: Path | None = None) -> None:
        self._settings = settings
        self._folder = folder
        self._tls = given_context(settings)
        app = web.Application(middlewares=[guard.guard(settings), explain_errors], client_max_size=1 << 16)
        app.on_response_prepare.append(guard.add_headers)
        app.add_routes(routes)
        # What a page has given up on is dropped, so that its tries do not queue up behind each other.
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, handler_cancellation=True)

    async def start(self) -> None:
        settings = self._settings
        if self._runner.server is None:
            await self._runner.setup()
        if settings.scheme == "https" and not self._tls:
            assert self._folder
            self._tls = own_context(settings, self._folder)
        site = web.TCPSite(self._runner, settings.host, settings.port, ssl_context=self._tls)
        try:
            await site.start()
        except OSError as error:
            await site.stop()
            raise RunError(
                f"the dashboard cannot listen on {settings.listen} ({error.strerror}): "
                "change listen under [web], or --port"
            ) from None
        log.info("Dashboard: %s://%s/", settings.scheme, settings.listen)

    async def stop(self) -> None:
        await self._runner.cleanup()


class Server(Listener):
    """The dashboard of one state folder."""

    def __init__(self, settings: Web, folder: Path, site: Site, metrics: Callable[[], bytes] | None) -> None:
        self._dashboard = Dashboard(folder, site, metrics)
        super().__init__(settings, self._dashboard.routes(), folder)

    async def stop(self) -> None:
        await super().stop()
        self._dashboard.worker.shutdown(wait=False, cancel_futures=True)


class WebOutput(Server, Output):
    """The agent's dashboard. It reads the store when asked, so it needs no cursor."""

    def __init__(self, host: Host) -> None:
        assert host.config.web and host.config.state_dir
        super().__init__(host.config.web, host.config.state_dir, host, exposition(host))
