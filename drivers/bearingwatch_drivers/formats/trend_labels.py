"""What a trend's heading, or a tag's name, says: whose level it is, its axis, its quantity and its unit."""

import re
from typing import Literal, NamedTuple

from bearingwatch_drivers.formats import units

Figure = Literal["rms", "peak", "kurtosis", "value"]


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_FIGURES: dict[Figure, re.Pattern[str]] = {
    "kurtosis": _words(r"kurt(osis)?"),
    "rms": _words(r"[agv]?rms|overall|eff(ektivwert)?|скз"),
    "peak": _words(r"peak|pk"),
    "value": _words(r"val(ue|or|eur)?|avg|average|mean|(mess)?wert|значение"),
}
_VELOCITY = _words(r"vel(ocity)?|v_?rms")
_KIND_OF_SENSOR = _words(r"acc[a-z]*|vib(ration)?|vel(ocity)?")
_OTHER_FIGURE = _words(r"crest|freq\w*|disp\w*|p2p|pk-?pk|peak.to.peak")
_BAND = _words(r"(high|low|mid)[-_ ]?(freq(uency)?|band|pass)|[hl]f|[\d.]+ ?(k|k?hz)?[-–_ ][\d.]+ ?k?hz")
_AXIS = _words(r"(?:axis[-_ ]|a|acc(?:el)?)?([xyz])(?!\d)(?:[-_ ]?axis)?|(horizontal|vertical|axial|radial)")
_SYMBOL = re.compile(r"(?<!\S)([av])[-_ ]?(?=(?i:rms|peak))")  # as in v-RMS and aPeak
_JOINED_ON = re.compile(
    r"(?<=[a-z])(?=RMS|Rms|Peak|Kurt|Vel|Acc|Value|Axis|[XYZ])|(?<=[XYZ])(?=RMS|Rms|Peak|Axis)"
)


class Label(NamedTuple):
    owner: str  # what is left without the rest: "Fan DE"
    axis: str
    band: str
    figure: Figure | None
    unit: str | None
    is_velocity: bool
    is_vibration: bool  # it says so in some way
    is_something_else: bool


def read_label(text: str) -> Label:
    name, unit = units.split_heading(text)
    name = _JOINED_ON.sub(" ", _SYMBOL.sub(lambda found: {"a": "Acc ", "v": "Vel "}[found[1]], name))
    figure = next((figure for figure, pattern in _FIGURES.items() if pattern.search(name)), None)
    unit = unit or ("g" if "grms" in units.words_of(name.lower()) else None)
    band = _BAND.search(name)
    name = _BAND.sub("", name)
    if unit and not band:
        name = re.sub(rf"([\s_]+in)?[\s_/,]{re.escape(unit)}$", "", name)
    elif unit:
        name = name.removesuffix(unit)
    axis = _AXIS.search(name)
    is_velocity = bool(_VELOCITY.search(name))
    has_its_unit = units.canonical(unit or "") in units.G_PER_UNIT | units.MM_S_PER_UNIT
    last_word = "".join(units.words_of(name)[-1:])  # "fan_vibration_battery" is a battery's
    is_other = not (has_its_unit or is_velocity) and any(map(units.names_something_else, (name, last_word)))
    owner = name
    for pattern in (_AXIS, *_FIGURES.values(), _KIND_OF_SENSOR):
        owner = pattern.sub("", owner)
    return Label(
        owner=re.sub(r"([-\s_./])[-\s_./]+", r"\1", re.sub(r"\(\s*\)", "", owner)).strip(" _-.,:/"),
        axis=(axis[1] or axis[2]) if axis else "",
        band=band[0] if band else "",
        figure=figure,
        unit=unit,
        is_velocity=is_velocity,
        is_vibration=has_its_unit or figure not in (None, "value") or bool(_KIND_OF_SENSOR.search(name)),
        is_something_else=is_other or bool(_OTHER_FIGURE.search(name)),
    )
