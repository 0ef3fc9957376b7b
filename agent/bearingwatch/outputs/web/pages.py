"""HTML from templates, in which every name and note is escaped."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from bearingwatch.messages.advice import DUE, KINDS, time_in_words
from bearingwatch.messages.concerns import of_agent
from bearingwatch.messages.payloads import unix_s
from bearingwatch.outputs.web.addresses import bearing_address, waveform_address
from bearingwatch.outputs.web.shown import shown
from bearingwatch.outputs.web.words import METHODS, OUTCOMES
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.store.command import JUDGED_KINDS

CONTENT_TYPES = dict.fromkeys(("style.css", "actions.css"), "text/css") | dict.fromkeys(
    ("charts.js", "live.js", "commands.js", "bearing.js"), "text/javascript"
)
_CHARTS = ("view.js", "scales.js", "traces.js", "plot.js", "spectrum.js", "workbench.js")


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


@cache
def asset(name: str) -> bytes:
    parts = _CHARTS if name == "charts.js" else (name,)
    return b"\n".join(files(__package__).joinpath("static", part).read_bytes() for part in parts)


def _unbroken(words: str) -> Markup:
    """A browser would break a date or an exponent at its hyphen."""
    return Markup(
        re.sub(r"\d{4}-\d\d-\d\d|\de-\d\d", r'<span class="whole">\g<0></span>', str(escape(words)))
    )


def _sentence(words: str) -> Markup:
    """With a capital, and with a command in backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(_unbroken(words[:1].upper() + words[1:]))))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.globals |= {"KINDS": KINDS, "METHODS": METHODS, "OUTCOMES": OUTCOMES, "of_agent": of_agent}
    templates.globals |= {
        "JUDGED_KINDS": JUDGED_KINDS,
        "shown": shown,
        "waveform_address": waveform_address,
        "DUE": DUE,
    }
    templates.filters |= {
        "json": lambda value: msgspec.json.encode(value).decode(),
        "address": lambda summary: bearing_address(summary.machine, summary.bearing),
        "life_address": lambda life: f"{bearing_address(life.machine, life.bearing)}?life={life.id}",
        "words": lambda name: (name or "").replace("_", " "),
        "unbroken": _unbroken,
        "sentence": _sentence,
        "minute": lambda time, timezone: time_in_words(unix_s(time), timezone),
        "percent": lambda share: (
            "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"
        ),
        "moment": time_in_words,
        "days": lambda seconds: (
            f"{seconds / 86400:.1f} days" if seconds >= 86400 else duration_in_words(seconds)
        ),
        "duration": duration_in_words,
        "inline": lambda name: Markup(asset(name).decode()),
    }
    return templates
