"""Files to save, each under a name that says what it is of, and when it was made."""

import re
from datetime import datetime
from urllib.parse import quote
from zoneinfo import ZoneInfo

from aiohttp import web

MOST_BYTES = 50  # of each name within the file's, which file systems limit to 255
_TYPES = {"html": "text/html", "csv": "text/csv"}


def download(body: bytes, names: list[str], timezone: str, extension: str) -> web.Response:
    """Like "edge_pump_de_life2_history_2027-03-14_063005.csv". `names` may be any text."""
    made = f"{datetime.now(ZoneInfo(timezone)):%Y-%m-%d_%H%M%S}"
    name = f"{'_'.join([*filter(None, map(_harmless, names)), made])}.{extension}"
    in_ascii = name.encode("ascii", "replace").decode().replace("?", "-")
    # RFC 6266: a client that does not know the second form takes the first.
    headers = {"Content-Disposition": f"attachment; filename=\"{in_ascii}\"; filename*=UTF-8''{quote(name)}"}
    return web.Response(body=body, content_type=_TYPES[extension], charset="utf-8", headers=headers)


def _harmless(name: str) -> str:
    """Letters and digits of any script, with a hyphen for all else."""
    words = re.sub(r"\W+", "-", name)
    return words.encode()[:MOST_BYTES].decode(errors="ignore").strip("-")
