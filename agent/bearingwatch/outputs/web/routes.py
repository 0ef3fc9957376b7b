"""What each address answers. docs/reference/dashboard.md lists them."""

import asyncio
import io
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from bearingwatch.messages.advice import sentence
from bearingwatch.messages.concerns import Concern, of_agent
from bearingwatch.outputs.web import pages, summary, views
from bearingwatch.outputs.web.downloads import download
from bearingwatch.outputs.web.report import store_report
from bearingwatch.outputs.web.site import Site, StoredSite
from bearingwatch.outputs.web.workbench.figures import figures
from bearingwatch.outputs.web.workbench.inspection import Band, SpectrumName
from bearingwatch.outputs.web.workbench.kept import KeptWaveform
from bearingwatch.outputs.web.workbench.maps import Unit
from bearingwatch.store.command import decode_command
from bearingwatch.store.export import write_events, write_history
from bearingwatch.store.reader import Reader
from bearingwatch.store.track_record import TrackRecord, track_record
from bearingwatch_drivers.errors import InputError, RunError

T = TypeVar("T")

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATUSES = {views.NotFound: 404, InputError: 400, RunError: 503}


class Dashboard:
    def __init__(self, folder: Path, site: Site, metrics: Callable[[], bytes] | None) -> None:
        self._folder = folder
        self._site = site
        self._metrics = metrics
        # One thread however many look, so that they cannot crowd out the monitoring.
        self.worker = ThreadPoolExecutor(1, "web")

    def routes(self) -> list[web.RouteDef]:
        bearing = "bearings/{machine:[^/]+}/{bearing:[^/]+}"
        moment = f"/api/{bearing}/moments/{{snapshot:[0-9]{{1,12}}}}"
        return [
            web.get("/", self._overview),
            web.get("/api/bearings", self._overview),
            web.get("/alarms", self._alarms),
            web.get("/api/alarms", self._alarms),
            web.get("/record", self._record),
            web.get("/api/record", self._record),
            web.get("/report", self._report),
            web.get(f"/{bearing}", self._detail),
            web.get(f"/api/{bearing}", self._detail),
            web.get(f"/{bearing}/order", self._order),
            web.get(f"/{bearing}/report", self._report),
            web.get(f"/{bearing}/{{table:history|events}}.csv", self._export),
            web.get(moment, self._figures),
            web.get(f"{moment}/spectra", self._spectra),
            web.get(f"{moment}/maps", self._maps),
            web.post("/api/commands", self._command),
            web.get("/static/{name}", serve_asset),
            web.get("/metrics", self._serve_metrics),
        ]

    @property
    def _troubles(self) -> list[Concern]:
        return list(of_agent(self._site.status(), self._site.broker_trouble))

    async def _overview(self, request: web.Request) -> web.Response:
        bearings = await self._work(lambda: summary.overview(self._site.bearings()))
        headline = summary.headline(bearings, self._troubles, dated=not self._site.status().online)
        return await self._answer(request, "overview.html", bearings=bearings, headline=headline)

    async def _alarms(self, request: web.Request) -> web.Response:
        filters = {name: request.query.get(name, "") for name in ("text", "kind", "severity", "unseen")}
        every = await self._work(lambda: summary.alarms(summary.overview(self._site.bearings())))
        alarms = [alarm for alarm in every if alarm.passes(**filters)]
        return await self._answer(request, "alarms.html", alarms=alarms, filters=filters, total=len(every))

    async def _record(self, request: web.Request) -> web.Response:
        def read() -> TrackRecord:
            with Reader(self._folder) as reader:
                return track_record(reader, reader.lives())

        return await self._answer(request, "record.html", record=await self._work(read))

    async def _detail(self, request: web.Request) -> web.Response:
        place = _place(request)
        detail = await self._work(lambda: views.detail(self._folder, place, self._site.bearings()))
        return await self._answer(request, "bearing.html", detail=detail)

    async def _order(self, request: web.Request) -> web.Response:
        place = _place(request)
        detail = await self._work(
            lambda: views.detail(self._folder, place, self._site.bearings(), with_charts=False)
        )
        return await self._answer(request, "order.html", detail=detail)

    async def _report(self, request: web.Request) -> web.Response:
        place = _place(request) if "bearing" in request.match_info else None
        troubles = self._troubles
        page = await self._work(
            lambda: store_report(self._folder, self._site.bearings(), "Bearing report", place, troubles)
        )
        return await self._download(page, place, "report", "html")

    async def _export(self, request: web.Request) -> web.Response:
        place = _place(request)
        table = request.match_info["table"]

        def export() -> bytes:
            text = io.StringIO(newline="")
            with Reader(self._folder) as reader:
                life = place.find(reader)
                lives = place.lives(reader) if place.life is None else [life]
                (write_events if table == "events" else write_history)(reader, lives, text)
            return text.getvalue().encode("utf-8-sig")

        return await self._download(await self._work(export), place, table, "csv")

    async def _download(
        self, body: bytes, place: views.Place | None, what: str, extension: str
    ) -> web.Response:
        """The life's number tells apart two bearings whose names come out alike."""

        def named() -> web.Response:
            with Reader(self._folder) as reader:
                life = place.find(reader) if place else reader.lives()[-1]
            whose = [life.machine, life.bearing.name, f"life{life.id}"] if place else []
            return download(body, [self._site.name, *whose, what], life.timezone, extension)

        return await self._work(named)

    async def _figures(self, request: web.Request) -> web.Response:
        kept = await self._kept(request)
        return _json(
            {"charts": await self._work(lambda: figures(kept.beside(kept.healthy_snapshot)) + kept.maps())}
        )

    async def _spectra(self, request: web.Request) -> web.Response:
        kept = await self._kept(request)
        against = request.query.get("against")
        other = (
            None if against == "none" else _number(request, "against") if against else kept.healthy_snapshot
        )
        return _json(await self._work(lambda: kept.beside(other)))

    async def _maps(self, request: web.Request) -> web.Response:
        name = _choice(request, "spectrum", SpectrumName)
        unit = _choice(request, "unit", Unit)
        span_hz = _span_hz(request)
        kept = await self._kept(request)
        return _json({"charts": await self._work(lambda: kept.maps(name, unit, span_hz))})

    async def _kept(self, request: web.Request) -> KeptWaveform:
        place = _place(request)
        snapshot = int(request.match_info["snapshot"])
        return await self._work(
            lambda: KeptWaveform.at(self._folder, place, snapshot, request.query.get("channel") or None)
        )

    async def _command(self, request: web.Request) -> web.Response:
        command = decode_command(await request.read())
        # Once begun it is finished, even if the page has stopped waiting.
        answer = await asyncio.shield(self._site.command(command, f"dashboard at {request.remote}"))
        return _json({"answer": answer})

    async def _serve_metrics(self, _request: web.Request) -> web.Response:
        if not self._metrics:
            raise views.NotFound("only a running agent has metrics")
        return web.Response(body=self._metrics(), headers={"Content-Type": METRICS_TYPE})

    async def _answer(self, request: web.Request, template: str, **values: Any) -> web.Response:
        """A page is its API's answer in a template."""
        site = self._site
        values |= {"agent": site.name, "status": site.status(), "broker_trouble": site.broker_trouble}
        if request.path.startswith("/api/"):
            return _json(values)
        takes_commands = not isinstance(site, StoredSite)
        page = await self._work(lambda: pages.render(template, takes_commands=takes_commands, **values))
        return web.Response(text=page, content_type="text/html")

    async def _work(self, job: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.worker, job)


async def serve_asset(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name not in pages.CONTENT_TYPES:
        raise web.HTTPNotFound
    kept = {"Cache-Control": "private, max-age=600"}
    kind = pages.CONTENT_TYPES[name]
    return web.Response(body=pages.asset(name), content_type=kind, charset="utf-8", headers=kept)


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    """As JSON for a program, and as a page for a person."""
    try:
        return await handler(request)
    except web.HTTPNotFound:
        why = "there is nothing at this address"
        status = 404
    except (views.NotFound, InputError, RunError) as error:
        why = str(error)
        status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    if request.path.startswith("/api/"):
        return _json({"error": why}, status)
    return web.Response(
        text=pages.render("error.html", why=sentence(why)), status=status, content_type="text/html"
    )


def _place(request: web.Request) -> views.Place:
    return views.Place(request.match_info["machine"], request.match_info["bearing"], _number(request, "life"))


def _number(request: web.Request, name: str) -> int | None:
    text = request.query.get(name)
    if text and not re.fullmatch("[0-9]{1,12}", text):
        raise InputError(f"{name} is not a whole number")
    return int(text) if text else None


def _choice(request: web.Request, name: str, choices: Any) -> Any:
    chosen = request.query.get(name) or get_args(choices)[0]
    if chosen not in get_args(choices):
        raise InputError(f"{name} is not known: choose from {', '.join(get_args(choices))}")
    return chosen


def _span_hz(request: web.Request) -> Band | None:
    if not request.query.get("span"):
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)_(\d{1,9}(?:\.\d+)?)", request.query["span"])
    if not found or float(found[1]) >= float(found[2]):
        raise InputError("span is not a range in Hz: write it like 100_250")
    return float(found[1]), float(found[2])


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")
