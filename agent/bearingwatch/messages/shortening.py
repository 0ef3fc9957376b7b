"""A payload cut down for a broker that limits the size of a packet. It keeps its keys and their types."""

from typing import Any

import msgspec

_LEAST_TEXT = 20
# What is given up, after the channels' bands, the least missed first.
_EMPTIED = ("evidence", "methods", "indicators", "channels", "context", "sources", "troubles")


def shortened(payload: bytes, most_bytes: int) -> bytes | None:
    """The JSON object within `most_bytes`, marked `"shortened": true`. None if its bare keys do not fit."""
    content: dict[str, Any] = msgspec.json.decode(payload) | {"shortened": True}
    if len(msgspec.json.encode(content)) > most_bytes:
        for channel in content.get("channels", ()):
            channel["bands"] = {}
    for key in (key for key in _EMPTIED if key in content):
        if len(msgspec.json.encode(content)) > most_bytes:
            content[key] = type(content[key])()
    longest = most_bytes
    while len(encoded := msgspec.json.encode(content)) > most_bytes:
        longest = longest * 3 // 4
        if longest < _LEAST_TEXT:
            return None
        for key in content.keys() & {"message", "action", "reason", "asset", "area"}:
            content[key] = content[key] and _cut(content[key], longest)
        if "reasons" in content:
            content["reasons"] = [_cut(reason, longest) for reason in content["reasons"][:1]]
    return encoded


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
