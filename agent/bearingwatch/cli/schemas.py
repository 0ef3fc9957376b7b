"""JSON Schemas of the messages and the configuration, made from the types that the code itself uses."""

from pathlib import Path
from typing import Any

import msgspec

from bearingwatch.config.tables import FileTable
from bearingwatch.messages.payloads import Alert, Health, Rul, Status
from bearingwatch.store.command import Command
from bearingwatch_drivers.settings import Duration
from bearingwatch_drivers.source import source_types

DIALECT = "https://json-schema.org/draft/2020-12/schema"
MESSAGES = {"health": Health, "rul": Rul, "alert": Alert, "status": Status, "command": Command}


def schema_of(name: str) -> dict[str, Any]:
    if name in MESSAGES:
        return {"$schema": DIALECT, **msgspec.json.schema(MESSAGES[name])}
    sources = {kind: point.load() for kind, point in source_types().items()}
    (file, *tables), parts = msgspec.json.schema_components([FileTable, *sources.values()], schema_hook=_text)
    for kind, table in zip(sources, tables, strict=True):
        keys = parts[table["$ref"].rpartition("/")[2]]
        keys["properties"]["type"] = {"const": kind}
        keys["required"] = ["type", *keys.get("required", [])]
    parts["MachineTable"]["properties"]["source"] = {"oneOf": tables}
    parts["MachineTable"]["required"].remove("source")  # it may come from the defaults
    return {"$schema": DIALECT, **file, "$defs": parts}


def _text(kind: type) -> dict[str, Any]:
    if kind is Duration:
        return {"type": "string", "pattern": r"^\s*(\d+\.?\d*|\.\d+)\s*([mM]?[sS]|[mM][iI][nN]|[hHdD])\s*$"}
    if kind is Path:
        return {"type": "string"}
    raise NotImplementedError(kind)
