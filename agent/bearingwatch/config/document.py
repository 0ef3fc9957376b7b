"""A TOML file, read however it was saved, that can say where a key stands in it."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import tomli

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.encoding import decode

MAX_BYTES = 1_000_000
MAX_VALUE_LINES = 40  # past this, a key's line is not looked for

Place = tuple[str | int, ...]

# What a line that TOML refuses looks like, and the cure. The line itself is not shown: it may hold a secret.
_SYNTAX_CURES = (
    (r"[\u2018\u2019\u201c-\u201e]", "replace the curly quotes with straight ones"),
    (r'"[^"]*\\', "put a Windows path in single quotes, like 'C:\\data'"),
    (r"=\s*\d+,\d+\s*(#|$)", "write a decimal point, not a comma"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"^\s*(;|//)", "begin a comment with #"),
    (r"^\s*\[", "a table may stand once; each machine begins [[machine]], each bearing [[machine.bearing]]"),
    (r"=\s*[^\s\"'\[{]", 'give each key once, and put text and durations in quotes, like "10min"'),
    ("", "write each key once, as key = value, and close every quote and bracket"),
)


def _find(content: Any, place: Place) -> Any:
    try:
        for step in place:
            content = content[step]
    except (LookupError, TypeError):
        return None
    return content


@dataclass(frozen=True)
class Document:
    path: Path
    lines: list[str]
    content: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                raw = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise InputError(
                f"{path}: cannot read the configuration ({error.strerror}): "
                "check the path, or write one with `bearingwatch init`"
            ) from None
        if len(raw) > MAX_BYTES:
            raise InputError(
                f"{path}: past the limit of {MAX_BYTES // 10**6} MB for a configuration: "
                "check the path, or share the machines among several agents"
            )
        # Text pasted from a web page or a word processor brings no-break spaces with it.
        lines = re.split(r"\r*\n|\r", decode(raw).replace("\u00a0", " ").rstrip("\x1a"))
        try:
            return cls(path, lines, tomli.loads("\n".join(lines)))
        except tomli.TOMLDecodeError as error:
            line = lines[error.lineno - 1]
            cure = next(cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, line[:1000]))
            raise InputError(f"{path}, line {error.lineno}: not valid TOML ({error.msg}): {cure}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: nested too deeply, or a number is too long: check the path") from None

    def at(self, place: Place) -> Any:
        return _find(self.content, place)

    def error(self, place: Place, problem: str) -> InputError:
        where = [str(self.path)]
        if line := self._line_of(place):
            where.append(f"line {line}")
        if place:
            where.append(f"at {self._describe(place)}")
        return InputError(f"{', '.join(where)}: {problem}")

    @contextmanager
    def blaming(self, *place: str | int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self.error(place, str(error)) from None

    def _describe(self, place: Place) -> str:
        """Like machine['pump1'].bearing['drive-end'].channels[1], counting from 1."""
        text = ""
        for depth, step in enumerate(place, 1):
            if isinstance(step, str):
                text += f".{step}" if step.isidentifier() else f".{step!r}"
            else:
                name = self.at((*place[:depth], "name"))
                text += f"[{name[:40]!r}]" if isinstance(name, str) else f"[{step + 1}]"
        return text.removeprefix(".")

    def _line_of(self, place: Place) -> int | None:
        """The parser keeps no positions, so seek the shortest start of the file that holds the key."""

        def holds_it(count: int) -> bool:
            for end in range(count, count + MAX_VALUE_LINES):
                with suppress(tomli.TOMLDecodeError):
                    return _find(tomli.loads("\n".join(self.lines[:end])), place) is not None
            raise LookupError

        if place and self.at(place) is not None:
            with suppress(LookupError):
                return bisect_left(range(len(self.lines) + 1), True, key=holds_it)
        return None
