"""`dashboard --broker`: every agent in one page, from the broker's retained messages. It stores nothing."""

import threading
from typing import Any
from urllib.parse import urlsplit

import msgspec
from aiohttp import web

from bearingwatch.config import Mqtt
from bearingwatch.mqtt.fleet import TOPICS, Fleet
from bearingwatch.outputs.web import pages
from bearingwatch.outputs.web.fleet_view import agents_troubles, areas_of, headline, offline_agents, rows_of
from bearingwatch.outputs.web.routes import serve_asset
from bearingwatch_drivers.broker.connection import Connection

MOST_ROWS = 200  # on the page; the API has all
_OWN_COMPUTER = ("127.0.0.1", "localhost", "::1")


class FleetDashboard:
    """Enter its `connection` to fill it."""

    def __init__(self, broker: Mqtt) -> None:
        self._fleet = Fleet()
        self._lock = threading.Lock()
        self._is_broker_local = urlsplit(broker.url).hostname in _OWN_COMPUTER
        self.connection = Connection(
            broker,
            topics=[TOPICS],
            on_connect=self._start_afresh,
            on_message=self._take,
            subscribe_qos=0,  # a fleet's retained messages overflow the broker's queue for QoS 1
            quiet=True,
        )

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/api/fleet", self._api),
            web.get("/static/{name}", serve_asset),
        ]

    def _start_afresh(self) -> None:
        """What was cleared while we were away is not sent again, and all else is."""
        with self._lock:
            self._fleet = Fleet()

    def _take(self, topic: str, payload: bytes, _retained: bool) -> None:
        with self._lock:
            self._fleet.take(topic, payload)

    def _view(self, request: web.Request) -> dict[str, Any]:
        with self._lock:
            rows = rows_of(self._fleet)
            offline = offline_agents(self._fleet)
            troubles = agents_troubles(self._fleet)
            agents = len(self._fleet.online.keys() | offline)
        area = request.query.get("area", "")
        text = request.query.get("text", "")
        trouble = None if self.connection.connected else self.connection.trouble or "the broker is lost"
        return {
            "headline": "The broker is lost, so nothing here is current"
            if trouble
            else headline(rows, troubles, offline),
            "agents": agents,
            "offline": offline,
            "troubles": troubles,
            "broker_trouble": trouble,
            "areas": areas_of(rows),
            "total": len(rows),
            "filters": {"area": area, "text": text},
            "bearings": [row for row in rows if area in ("", row.area) and row.holds(text)],
        }

    async def _api(self, request: web.Request) -> web.Response:
        return web.Response(body=msgspec.json.encode(self._view(request)), content_type="application/json")

    async def _page(self, request: web.Request) -> web.Response:
        page = pages.render("fleet.html", most=MOST_ROWS, can_reach=self._can_reach, **self._view(request))
        return web.Response(text=page, content_type="text/html")

    def _can_reach(self, dashboard: str | None) -> bool:
        """A loopback address leads to its agent only if everything is on this computer."""
        if not dashboard:
            return False
        return self._is_broker_local or not dashboard.partition("//")[2].startswith(
            ("127.", "localhost", "[::1]")
        )
