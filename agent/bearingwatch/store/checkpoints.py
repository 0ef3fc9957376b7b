"""The monitors' checkpoints: a whole one now and then, and between those only what has changed.

A revision is a monitor's outline, compressed against the one before it. So it takes a few hundred bytes of
flash, and can be read only in its chain, which begins at the whole checkpoint.
"""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bearingwatch.prognosis.method import Observation
from bearingwatch.prognosis.model import Model, load_model
from bearingwatch.store.codec import unpack
from bearingwatch.store.committer import Committer
from bearingwatch.store.database import crc
from bearingwatch_drivers.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_REVISIONS = 200  # in a chain, all of which a start after a kill must read
_IDS_A_LIFE = 1000  # in the table, which then needs no index
_OPTIONS: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.checksum_flag: 1,  # which also tells a revision from another chain's
}


class Saved(NamedTuple):
    """What is stored of one monitor."""

    wholes: tuple[bytes, ...] = ()  # the checkpoint, and then its spare
    outline: bytes | None = None  # as its revisions have left it
    model: Model | None = None  # the site's, if those were made with one


class _Chain(NamedTuple):
    last: bytes
    revisions: int = 0


class Checkpoints:
    """Used within `Store.commit`."""

    def __init__(self, store: Committer) -> None:
        self._store = store
        self._chains: dict[int, _Chain] = {}
        self._load_model = cache(load_model)  # as many bearings share one

    def load(self, life: int) -> Saved:
        """As far as its chain is unbroken."""
        sql = "SELECT state FROM checkpoint WHERE life = ?1 UNION ALL SELECT state FROM spare WHERE life = ?1"
        wholes = tuple(state for (state,) in self._store.query(sql, life))
        outline = None
        sql = "SELECT change FROM revision WHERE id BETWEEN ? AND ? ORDER BY id"
        with suppress(zstd.ZstdError):
            for (change,) in self._store.query(sql, *_ids(life)) if wholes else ():
                outline = zstd.decompress(change, _against(outline or wholes[0]))
        return Saved(wholes, outline, self._model_of(life) if outline else None)

    def note_model(self, life: int, path: Path) -> None:
        """The methods can catch up only with the model that they had."""
        key, name = f"model of {life}", f"{path.parent.name}/{path.name}".encode()
        if self._store.recall(key) != name:
            self._store.remember(key, name)

    def observations(self, life: int, snapshots: range) -> list[Observation]:
        sql = "SELECT snapshot, observation FROM observation WHERE life = ? AND snapshot >= ? ORDER BY 1"
        rows = self._store.query(sql, life, snapshots.start)
        return [unpack(packed, Observation) for snapshot, packed in rows if snapshot in snapshots]

    def can_revise(self, life: int) -> bool:
        return life in self._chains and self._chains[life].revisions < MOST_REVISIONS

    def is_revised(self, life: int) -> bool:
        return life in self._chains and self._chains[life].revisions > 0

    def save(self, life: int, checkpoint: bytes) -> None:
        """It begins a new chain."""
        for table in ("checkpoint", "spare"):
            sql = f"REPLACE INTO {table} VALUES (?, ?, ?)"
            self._store.change(sql, life, checkpoint, crc(checkpoint), key=life)
        self._drop_revisions(life)
        self._chains[life] = _Chain(checkpoint)

    def revise(self, life: int, outline: bytes) -> None:
        last, revisions = self._chains[life]
        if outline != last:
            change = zstd.compress(outline, options=_OPTIONS, zstd_dict=_against(last))
            number = _ids(life)[0] + revisions
            self._store.change(
                "REPLACE INTO revision VALUES (?, ?, ?)", number, change, crc(change), key=number
            )
            self._chains[life] = _Chain(outline, revisions + 1)

    def remove(self, life: int) -> None:
        self._store.change("DELETE FROM checkpoint WHERE life = ?", life)
        self._store.change("DELETE FROM spare WHERE life = ?", life)
        self._drop_revisions(life)
        self._chains.pop(life, None)

    def end_chains(self) -> None:
        """After a commit was given up, as a chain's last link may have gone with it."""
        self._chains.clear()

    def _model_of(self, life: int) -> Model | None:
        with suppress(InputError):  # it can be made anew, but not in time for this
            if self._store.folder and (name := self._store.recall(f"model of {life}")):
                return self._load_model(self._store.folder / name.decode(errors="replace"))
        return None

    def _drop_revisions(self, life: int) -> None:
        self._store.change("DELETE FROM revision WHERE id BETWEEN ? AND ?", *_ids(life), key=life)


def _ids(life: int) -> tuple[int, int]:
    return life * _IDS_A_LIFE, (life + 1) * _IDS_A_LIFE - 1


def _against(last: bytes) -> "tuple[zstd.ZstdDict, int]":
    return zstd.ZstdDict(last, is_raw=True).as_prefix
