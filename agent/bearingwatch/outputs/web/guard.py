"""Who may ask the dashboard, and what a browser may do with its answer."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from bearingwatch.config import Web
from bearingwatch.outputs.web.logins import Logins

# Heat maps are drawn as data images, and a waveform is played from a blob.
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; media-src blob:; "
        "connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def guard(settings: Web) -> Middleware:
    password = settings.password()
    logins = None if password is None else Logins(password)
    names = {"localhost", settings.host, *settings.host_names}
    if not settings.loopback:
        names.add(socket.gethostname())
    names = {name.lower() for name in names}

    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_ours(request.headers.get("Host", ""), names, loopback=settings.loopback):
            raise web.HTTPForbidden(text="This host name is not known: add it to host_names under [web].")
        if logins and not await logins.admits(request):
            why = "A password is needed; any user name will do."
            raise web.HTTPUnauthorized(headers=_challenge(request), text=why)
        origins = (f"http://{request.host}", f"https://{request.host}")
        if request.method not in ("GET", "HEAD") and request.headers.get("Origin") not in origins:
            raise web.HTTPForbidden(text="A change needs an Origin header with this server's own address.")
        return await handler(request)

    return guarded


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


def _challenge(request: web.Request) -> dict[str, str]:
    """An open page whose password has changed says so itself. The browser's prompt would stall its script."""
    if request.headers.get("X-Requested-With") == "fetch" and "Authorization" in request.headers:
        return {}
    return {"WWW-Authenticate": 'Basic realm="bearingwatch", charset="UTF-8"'}


def _is_ours(host: str, names: set[str], *, loopback: bool) -> bool:
    """Another site can point a name of its own at this address, but cannot take a bare address."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in names or ipaddress.ip_address(name).is_loopback or not loopback
    except ValueError:
        return False
