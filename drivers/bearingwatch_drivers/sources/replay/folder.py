"""The recordings in a folder or a zip archive, in order."""

import io
import os
import re
import time
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.dates import (
    DateOrder,
    has_year_last,
    parse_time,
    settle_order,
    time_text_in_name,
)
from bearingwatch_drivers.formats.reader import blaming, format_of
from bearingwatch_drivers.formats.recording import check_loaded

MAX_FILES = 1_000_000
SUFFIXES = {
    "",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".asc",
    ".lvm",
    ".tdms",
    ".wav",
    ".uff",
    ".unv",
    ".mat",
    ".npy",
    ".xlsx",
    ".json",
}
_STRAY = re.compile(
    r"[.~_].*|(readme|licen[cs]e|notes?)\b.*|temp_\d+\.csv|thumbs\.db|desktop\.ini", re.IGNORECASE
)

SHARED_S = 2.0  # a listing serves a folder's other points for this long, unless the folder changes

Choice = Callable[[frozenset[str]], frozenset[str]]  # among files' names


@dataclass(frozen=True)
class Entry:
    path: Path  # through the archive, if it lies in one
    time_s: float | None = None  # from its name

    @property
    def key(self) -> tuple[float, list[tuple[str, int]], str]:
        """By time where names give it, and otherwise so that 2 comes before 10."""
        parts = re.findall(r"(\D*)(\d{0,30})", self.path.name.casefold())
        return self.time_s or 0.0, [(text, int(digits or -1)) for text, digits in parts], self.path.name


class Folder(ExitStack):
    """A path may be a folder, a file, a zip archive, or lead on into an archive."""

    def __init__(self, path: Path, date_order: DateOrder | None = None) -> None:
        super().__init__()
        self.path = path
        self.notes = list[str]()
        self.date_order = date_order
        self.files: str | None = None  # the pattern that chooses among its files
        self.choose: Choice = frozenset
        self._members: dict[Path, zipfile.ZipInfo] = {}
        self._archive: zipfile.ZipFile | None = None
        file = next((part for part in (path, *path.parents) if part.exists()), path)
        with blaming(path):
            if file.is_file():
                self._open_archive(file)
            inside = any(member.is_relative_to(path) for member in self._members)
            if not (path.exists() or inside):
                raise InputError("there is no such file or folder: check the path")
            if path.exists() and not (path.is_file() or path.is_dir()):
                raise InputError("not an ordinary file: save it to one first")
        self.is_single = path in self._members if self._archive else path.is_file()

    def only(self, files: str, choose: Choice) -> "Folder":
        """A view of the files whose names fit. It is open for as long as this folder is."""
        view = copy(self)
        view.files = files
        view.choose = lambda names: choose(self.choose(names))
        return view

    def _open_archive(self, path: Path) -> None:
        with path.open("rb") as file:
            if format_of(file) != "zip":
                return
        self._archive = self.enter_context(zipfile.ZipFile(path))
        self._members = {
            path.joinpath(*PurePosixPath(member.filename.replace("\\", "/").lstrip("/")).parts): member
            for member in self._archive.infolist()
            if not member.is_dir() and "__MACOSX" not in member.filename
        }

    def open(self, entry: Entry) -> BinaryIO:
        if not self._archive:
            return entry.path.open("rb")
        member = self._members[entry.path]
        check_loaded(member.file_size, "one file in an archive")
        with self._archive.open(member) as file:
            return io.BytesIO(file.read(member.file_size))

    def entries(self) -> list[Entry]:
        with blaming(self.path):
            if self.is_single:
                return entries_of([self.path], self.date_order or "day-first", self.notes)
            return entries_of(self._recordings(), self.date_order, self.notes)

    def _recordings(self) -> list[Path]:
        """The files of the commonest kind. An only subfolder is entered, as archives are often packed so."""
        folder = self.path
        while True:
            files, folders = self._children(folder)
            kinds = Counter(kind for file in files if (kind := kind_of(file.name)) in SUFFIXES)
            if kinds and (kinds.total() > 1 or self.files or not folders):
                break
            folders = {
                sub for sub in folders if sub.name.lower() != "meta"
            }  # a phone app's notes on its export
            if kinds and not folders:
                break
            if len(folders) != 1 and self.files:
                raise InputError(f"no recording in it fits files = {self.files!r}: check the pattern")
            if len(folders) != 1:
                some = ", ".join(sorted(str(sub.relative_to(self.path)) for sub in folders)[:8])
                raise InputError(
                    f"it holds several folders ({some}): add the one to replay to the path"
                    if folders
                    else "it holds no recordings: see docs/reference/files.md for what is read"
                )
            folder = folders.pop()
        commonest = usual_kind(kinds)
        if strays := sorted(file.name for file in files if kind_of(file.name) != commonest):
            self.notes.append(f"passing over files of another kind, such as {strays[0]!r}")
        return [file for file in files if kind_of(file.name) == commonest]

    def _children(self, folder: Path) -> tuple[list[Path], set[Path]]:
        if self._archive:
            below = [
                member.relative_to(folder).parts for member in self._members if member.is_relative_to(folder)
            ]
            files = frozenset(parts[0] for parts in below if len(parts) == 1)
            folders = frozenset(parts[0] for parts in below if len(parts) > 1)
        else:
            files, folders = shared_listing(folder) if self.files else _listing(folder)
        return (
            [folder / name for name in self.choose(files) if not is_stray(name)],
            {folder / name for name in folders if not is_stray(name)},
        )


def shared_listing(folder: Path) -> tuple[frozenset[str], frozenset[str]]:
    """Its files and its folders. A thousand points may look in one folder, so they share the reading."""
    return _recent_listing(folder, folder.stat().st_mtime_ns, time.monotonic() // SHARED_S)


@lru_cache(maxsize=8)
def _recent_listing(folder: Path, *_version: float) -> tuple[frozenset[str], frozenset[str]]:
    return _listing(folder)


def _listing(folder: Path) -> tuple[frozenset[str], frozenset[str]]:
    with os.scandir(folder) as found:
        items = list(islice(found, MAX_FILES + 1))
    if len(items) > MAX_FILES:
        raise InputError(f"past the limit of {MAX_FILES} files in a folder: move the old ones away")
    return frozenset(i.name for i in items if i.is_file()), frozenset(i.name for i in items if i.is_dir())


def entries_of(
    paths: Sequence[Path], date_order: DateOrder | None, notes: list[str], among: Iterable[str] = ()
) -> list[Entry]:
    """In order. The names `among` which they lie may settle whether their dates begin with the day."""
    texts = [time_text_in_name(path.name) or "" for path in paths]
    others = [time_text_in_name(name) or "" for name in among] if any(map(has_year_last, texts)) else []
    order = settle_order(texts + others, date_order, notes)
    entries = [
        Entry(path, parse_time(text, order) if text else None)
        for path, text in zip(paths, texts, strict=True)
    ]
    return sorted(entries, key=lambda entry: entry.key)


def usual_kind(kinds: Counter[str]) -> str:
    """The commonest. JSON counts for less, as loggers write it beside their recordings."""
    return max(sorted(kinds), key=lambda kind: kinds[kind] / (3 if kind == ".json" else 1), default="")


def is_stray(name: str) -> bool:
    """InsightCM begins its recordings' names with an underscore and a digit."""
    return bool(_STRAY.fullmatch(name)) and not re.match(r"_\d", name)


def kind_of(name: str) -> str:
    """Its suffix, unless that is part of a time."""
    stem, _, suffix = name.rpartition(".")
    return f".{suffix.lower()}" if stem and not suffix.isdigit() else ""
