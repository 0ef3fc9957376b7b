"""What the lines around a table state: its sample rate, and its units."""

import re
from collections.abc import Iterator, Sequence
from unicodedata import normalize

from bearingwatch_drivers.formats.cells import Dialect
from bearingwatch_drivers.formats.rates import Claim, claim_of_step
from bearingwatch_drivers.formats.recording import positive
from bearingwatch_drivers.formats.units import S_PER_UNIT, canonical, is_unit, looks_like_unit

_LONGEST_TITLE = 2000
_NUMBER = (
    r"(?P<number>(?:[1-9]\d{0,2}(?:[ ,.']\d{3})+(?!\d)(?:[.,]\d+)?|\d+(?:\.\d+|,\d+(?!\d*,))?|\.\d+)"
    r"(?:e[-+]?\d+)?)"
)
_BETWEEN = r"""[\s:=,;"'()\[\]_/]*"""
_PER_SECOND = r"hz|sps|sa?/s(?:ec)?|samples?(?:/| per )s(?:ec(?:ond)?)?"
_TIME = r"[mµμun]?s(?:ec(?:ond)?s?)?"


def _statement(label: str, unit: str) -> re.Pattern[str]:
    """A label and a number, with the unit before or after the number."""
    return re.compile(
        rf"(?<![a-z])(?P<label>{label}){_BETWEEN}(?:in )?(?P<before>{unit})?{_BETWEEN}{_NUMBER}"
        rf"[\s,;\"(\[]*(?:(?P<after>{unit}|k)(?![a-z])|(?P<other>[a-zµ%°]+))?",
        re.IGNORECASE,
    )


_RATE = _statement(
    r"(?:sampl\w*?|data|scan|acq\w*?|record\w*?|log\w*?|measure\w*?|output)[ _-]?(?:rate|freq[a-z]*\.?)"
    r"|odr|f_?s|sr|abtast(?:rate|frequenz)|(?:sampled|sampling|recorded) at"
    r"|samples? per second|(?<![\w] )rate",
    rf"[kmg]?(?:{_PER_SECOND})",
)
_STEP = _statement(
    r"sampl\w*?[ _-]?(?:interval|period)|time[ _]?(?:step|increment|interval)|x?[ _]?incr(?:ement)?"
    r"|delta[ _]?[tx]|dt",
    _TIME,
)
_NEEDS_UNIT = ("rate", "sr")  # these labels may mean something else
_BARE_RATE = re.compile(rf"(?<![-\w.]){_NUMBER} ?(?P<kilo>k)?(?:{_PER_SECOND})\b(?P<after> \w+)?", re.I)
_ANOTHER_FREQUENCY = re.compile(
    r"filt|cut|band|pass|\b([lh]pf?|bw|to|dc)\b|\bf([gcr\d]|max|min|an)\b|range|line|mains|supply"
    r"|speed|shaft|rotat|running|motor|pump|drive|vfd|calib|sensitiv|ref|reso"
    r"|excit|tone|sine|freq|clock|[:=]\s*$",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(?<![a-z])(?:[xy]?_?(?:units?|einheit|unité|unidad|единицы|単位|单位)\b[\s:=,;\"(\[]+"
    r"|(?:accel\w*|beschleunigung|vibration|amplitudes?|values|data|samples)(?: are)?(?: in | ?[(\[]))"
    r"([^\s,;\")\]]+)",
    re.IGNORECASE,
)


def stated_rates(titles: Sequence[str], dialect: Dialect) -> list[Claim]:
    """Rates first, and then steps, which are often rounded."""
    short = [title[:_LONGEST_TITLE] for title in titles]
    labelled = list(dict.fromkeys([*_rates(short, dialect), *_steps(short, dialect)]))
    bare = set(_bare_rates(short, dialect))
    return labelled or (list(bare) if len(bare) == 1 else [])


def stated_units(titles: Sequence[str]) -> tuple[str | None, str | None]:
    """The unit of time, and the signal's."""
    texts = [word.rstrip(".") for word in _UNIT.findall(normalize("NFKC", "\n".join(titles)))]
    found = [word for word in texts if looks_like_unit(word)]
    of_time = next((unit for unit in found if canonical(unit) in S_PER_UNIT), None)
    return of_time, next((unit for unit in found if canonical(unit) not in S_PER_UNIT), None)


def _rates(titles: Sequence[str], dialect: Dialect) -> Iterator[Claim]:
    for found in (found for title in titles for found in _RATE.finditer(title)):
        unit = (found["after"] or found["before"] or "").lower()
        is_in_doubt = found["label"].lower() in _NEEDS_UNIT or is_unit(found["other"] or "")
        is_full_scale = (found["other"] or "").lower() in ("dps", "gauss")
        rate = positive(dialect.number(found["number"]))
        if rate and (unit or not (is_in_doubt or is_full_scale)):
            factor = {"k": 1e3, "m": 1e6, "g": 1e9}.get(unit[:1], 1.0)
            yield Claim(rate_hz=rate * factor, source=f"the title {found['label']!r}")


def _bare_rates(titles: Sequence[str], dialect: Dialect) -> Iterator[Claim]:
    """A frequency that nothing calls a filter's, a shaft's or the like, as in "Logged by X16 at 100 Hz"."""
    for found in (found for title in titles for found in _BARE_RATE.finditer(title)):
        before = found.string[: found.start()][-30:]
        about = (before, "" if before.endswith(" at ") else found["after"] or "")
        rate = positive(dialect.number(found["number"]))
        if rate and not any(map(_ANOTHER_FREQUENCY.search, about)):
            yield Claim(rate_hz=rate * (1e3 if found["kilo"] else 1), source="a title", is_unlabelled=True)


def _steps(titles: Sequence[str], dialect: Dialect) -> Iterator[Claim]:
    for found in (found for title in titles for found in _STEP.finditer(title)):
        unit_s = S_PER_UNIT.get(canonical(found["after"] or found["before"] or "s"))
        step = Dialect(dialect.delimiter, dialect.decimal or ".").number(found["number"])
        is_in_doubt = not (found["after"] or found["before"]) and (step or 0) >= 1
        source = f"the title {found['label'].strip()!r}"
        claim = claim_of_step(step, found["number"], source, unit_s) if step and unit_s else None
        if claim and not is_in_doubt:
            yield claim
