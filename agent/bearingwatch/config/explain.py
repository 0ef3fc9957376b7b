"""Checks a table against its type, and turns msgspec's complaint into a cause and a cure."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import partial
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from bearingwatch.config.document import Document, Place
from bearingwatch.config.tables import FileTable
from bearingwatch_drivers.settings import decode_setting

T = TypeVar("T")

_TYPE_WORDS = {
    "str": "text in quotes",
    "float": "a number without quotes",
    "int": "a whole number without quotes",
    "bool": "true or false",
    "object": "a table",
    "array": "a list in [ ]",
    "date": "a date like 2024-03-01",
}


def suggest(word: object, choices: Iterable[str]) -> str:
    choices = list(choices)
    word = str(word)[:100].lower()
    longer = [choice for choice in choices if choice.startswith(f"{word}_")]
    if nearest := longer or get_close_matches(word, choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}" if choices else "remove it"


def convert(document: Document, place: Place, table: object, kind: type[T]) -> T:
    """`table` is what stands at `place`."""
    try:
        return msgspec.convert(table, kind, dec_hook=partial(decode_setting, document.path.absolute().parent))
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(.*?)(?: - at `\$([^`]*)`)?", str(error), re.DOTALL)
        assert found
        expected = inspect.type_info(kind)
        for key, index in re.findall(r"\.(\w+)|\[(\d+)\]", found[2] or ""):
            expected = _step(expected, document.at(place), key or int(index))
            place += (key or int(index),)
        raise document.error(*_explain(found[1], place, document.at(place), expected)) from None


def _options(expected: inspect.Type) -> tuple[inspect.Type, ...]:
    return expected.types if isinstance(expected, inspect.UnionType) else (expected,)


def _structs(expected: inspect.Type) -> list[inspect.StructType]:
    return [option for option in _options(expected) if isinstance(option, inspect.StructType)]


def _keys(expected: inspect.Type, table: Any) -> dict[str, inspect.Type]:
    structs = _structs(expected)
    tags = tuple(str(struct.tag) for struct in structs if struct.tag)
    keys: dict[str, inspect.Type] = {"type": inspect.LiteralType(tags)} if tags else {}
    for struct in structs:
        if not tags or struct.tag == table.get("type"):
            keys |= {field.encode_name: field.type for field in struct.fields}
    return keys


def _step(expected: inspect.Type, value: Any, step: str | int) -> inspect.Type:
    if isinstance(step, str):
        return _keys(expected, value).get(step, inspect.AnyType())
    lists = [option for option in _options(expected) if isinstance(option, inspect.CollectionType)]
    return lists[0].item_type if lists else inspect.AnyType()


def _choices(expected: inspect.Type) -> list[str]:
    literals = [option for option in _options(expected) if isinstance(option, inspect.LiteralType)]
    return [str(value) for literal in literals for value in literal.values]


def _homes(key: str, expected: inspect.Type, table: str = "") -> Iterator[str]:
    """The tables in which `key` would be right."""
    for option in _options(expected):
        if isinstance(option, inspect.CollectionType):
            yield from _homes(key, option.item_type, table)
    for struct in _structs(expected):
        for field in struct.fields:
            if field.encode_name == key:
                yield f"in {table}" if table else "at the top of the file"
            yield from _homes(key, field.type, f"{table}.{field.encode_name}".lstrip("."))


def _explain(complaint: str, place: Place, value: Any, expected: inspect.Type) -> tuple[Place, str]:
    if found := re.fullmatch(r"Object contains unknown field `(.*)`", complaint, re.DOTALL):
        key = found[1]
        cure = suggest(key, _keys(expected, value))
        homes = set(_homes(key, inspect.type_info(FileTable)))
        if len(homes) == 1 and f"'{key}_" not in cure:
            cure = f"move it, as it belongs {homes.pop()}"
        return (*place, key), f"unknown key {key[:100]!r}: {cure}"
    if found := re.fullmatch(r"Object missing required field `(.*)`", complaint):
        choices = _choices(_step(expected, value, found[1]))
        cure = f"add it, as one of {', '.join(choices)}" if choices else "add it"
        return place, f"the key {found[1]!r} is missing: {cure}"
    if re.match(r"Invalid (enum )?value", complaint):
        return place, f"{value!r} is not known: {suggest(value, _choices(expected))}"
    if found := re.fullmatch(r"Expected `(\w+)[^`]*`, got `(\w+)`", complaint):
        if found.groups() == ("array", "object") and place[-1] in (
            "machine",
            "shaft",
            "bearing",
            "band",
            "tag",
            "notify",
        ):
            header = ".".join(step for step in place if isinstance(step, str))
            return place, f"there may be several of these: head each with [[{header}]]"
        return place, f"the value is of the wrong kind: write {_TYPE_WORDS.get(found[1], found[1])}"
    if found := re.fullmatch(r"Expected `(?:int|float)` ([<>]=? \S+)", complaint):
        return place, f"{value} is out of range: give a number {found[1].removesuffix('.0')}"
    if found := re.match(r"Expected `array` of length ([^,]+)", complaint):
        return place, f"the list has {len(value)} entries: give {found[1].replace('>=', 'at least')}"
    if "RFC3339" in complaint:
        return place, f"{value!r} is not a date: write {_TYPE_WORDS['date']}"
    return place, complaint
