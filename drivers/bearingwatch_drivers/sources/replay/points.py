"""Which measuring point a file belongs to, by its name. A collector writes one for each point and visit."""

import fnmatch
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import pairwise

from bearingwatch_drivers.errors import InputError
from bearingwatch_drivers.formats.dates import around_time_in_name
from bearingwatch_drivers.sources.replay.folder import Entry, Folder, kind_of

ONE_POINT = "*"  # the pattern by which a user says that all the files are one point's
VISIT_S = 86400.0

_COUNT_OR_SPEED = re.compile(r"(?<![^\W_])\d+ ?(rpm|k?hz)?(?![^\W_])", re.IGNORECASE)
_SEPARATORS = " ._-()"


@lru_cache(maxsize=100_000)
def point_of(name: str) -> str:
    """The name without its time and the numbers after it: P-100_MDE, of `P-100_MDE_2026-07-14_2.csv`."""
    before, _, after = _parts(name)
    parts = (before, _COUNT_OR_SPEED.sub("", after))
    return "_".join(filter(None, (part.strip(_SEPARATORS) for part in parts))) or "unnamed"


def fitting(files: str, names: frozenset[str]) -> frozenset[str]:
    """Those of a point, or that fit a pattern. Letter case does not count."""
    named = _by_point(names).get(files.casefold())
    return frozenset(named or filter(re.compile(fnmatch.translate(files), re.IGNORECASE).match, names))


def only(folder: Folder, files: str) -> Folder:
    return folder.only(files, partial(fitting, files))


@lru_cache(maxsize=8)
def _by_point(names: frozenset[str]) -> dict[str, list[str]]:
    points: dict[str, list[str]] = {}
    for name in names:
        points.setdefault(point_of(name).casefold(), []).append(name)
    return points


def points_among(entries: Sequence[Entry]) -> list[str]:
    """The points whose files these are. None, if they are one series.

    A logger's names vary too, by a count or because it was renamed. What marks points is that they are
    measured side by side.
    """
    names: dict[str, str] = {}
    by_point: dict[str, list[float]] = {}
    by_words: dict[str, list[float]] = {}  # of the name before its time, where a copy or a count adds none
    is_dated = any(entry.time_s is not None for entry in entries)
    for entry in entries:
        before, count, _ = _parts(entry.path.name)
        visit = entry.time_s if is_dated else count
        if visit is not None:
            point = point_of(entry.path.name)
            names.setdefault(point.casefold(), point)
            by_point.setdefault(point.casefold(), []).append(visit)
            by_words.setdefault(re.sub(r"[\W\d_]", "", before).casefold(), []).append(visit)
    if not is_dated:  # names like 1_1 and 2_1 may count days and hours, so only words tell points apart
        are_several = _overlap(_repeated(by_words))
    elif revisited := _repeated(by_point):
        are_several = _overlap(revisited) or _overlap(by_words.values())
    else:  # a first round. Two names in turn may as well be a logger's old and new one
        are_several = _overlap(by_words.values(), VISIT_S if len(by_words) > 2 else 0.0)
    return sorted(names.values()) if are_several else []


def refuse_several(entries: Sequence[Entry], files: str | None) -> None:
    """Taken as one bearing's, a loud point would pass for the scatter of the quiet ones."""
    if files == ONE_POINT or not (points := points_among(entries)):
        return
    whose = f"files = {files!r} fits" if files else "it holds"
    raise InputError(
        f"{whose} the files of {len(points)} points ({', '.join(points[:4])}{', …' * (len(points) > 4)}): "
        f"give each a bearing of its own, with a pattern like files = {points[-1]!r}. "
        f"If they are all one sensor's, say files = {ONE_POINT!r}"
    )


def _parts(name: str) -> tuple[str, int | None, str]:
    """What comes before a name's time, the closing count that stands in for one, and what comes after."""
    stem = name[: len(name) - len(kind_of(name))]
    before, after = around_time_in_name(stem)
    if before == stem and (found := re.search(r"(?<!\d)\d{1,15}$", stem)):
        return stem[: found.start()], int(found[0]), ""
    return before, None, after


def _repeated(visits: Mapping[str, list[float]]) -> list[list[float]]:
    return [series for series in visits.values() if len(series) > 1]


def _overlap(series: Iterable[list[float]], slack: float = 0.0) -> bool:
    spans = sorted((min(visits), max(visits)) for visits in series)
    return any(start <= end + slack for (_, end), (start, _) in pairwise(spans))
