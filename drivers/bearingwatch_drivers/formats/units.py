"""What a column's heading says: its name, its unit, and whether it can be acceleration."""

import re
import unicodedata

STANDARD_GRAVITY_M_S2 = 9.80665

G_PER_UNIT = {
    "g": 1.0,
    "mg": 1e-3,
    "m/s2": 1 / STANDARD_GRAVITY_M_S2,
    "cm/s2": 1e-2 / STANDARD_GRAVITY_M_S2,
    "mm/s2": 1e-3 / STANDARD_GRAVITY_M_S2,
    "in/s2": 0.0254 / STANDARD_GRAVITY_M_S2,
    "ft/s2": 0.3048 / STANDARD_GRAVITY_M_S2,
}
MV_PER_UNIT = {"v": 1000.0, "mv": 1.0}
S_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
OTHER_UNITS = {
    "n", "kn", "newton", "newtons", "lbf", "nm", "c", "f", "k", "degc", "degf", "rpm", "1/min", "hz", "pa",
    "kpa", "bar", "psi", "a", "ma", "w", "kw", "%", "db", "m", "mm", "um", "mil", "mils", "m/s", "mm/s",
    "in/s",
    "ips", "deg", "strain",
}  # fmt: skip

_SYNONYMS = (
    (r"[\s^*°]|(?<=.)(rms|pk|peak)$", ""),
    ("μ", "u"),
    (r"sec(ond)?s?", "s"),
    (r"^(m|cm|mm|in|ft)[._·]?(s[-−]2|/s/s|s2|ps2|_s2)$", r"\1/s2"),
    (r"^mm_s$", "mm/s"),
    (r"^(g'?s|gn)$", "g"),
    (r"^volts?$", "v"),
    (r"^(hours?|hrs?)$", "h"),
    (r"^minutes?$", "min"),
    (r"^days?$", "d"),
)
_KNOWN = {*G_PER_UNIT, *MV_PER_UNIT, *S_PER_UNIT, *OTHER_UNITS}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]([^()\[\]{}]*)[)\]}]\s*(.*)")
_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s+|[\s_])(\S+?)")
_NOT_VIBRATION = re.compile(
    r"(?<![a-z])(temp(eratur[ea]?)?|rpm|speed|tacho?(meter)?|keyphasor|force|torque|load|current|pressure"
    r"|vel(ocity)?|disp(lacement)?|comment|label)(?![a-z])",
    re.IGNORECASE,
)


def canonical(unit: str) -> str:
    """m/s², m/s^2 and M/SEC2 are all m/s2."""
    text = unicodedata.normalize("NFKC", unit.replace("Â", "")).lower().strip("()[] ")
    for pattern, replacement in _SYNONYMS:
        text = re.sub(pattern, replacement, text)
    return text


def is_unit(text: str) -> bool:
    return canonical(text) in _KNOWN


def split_heading(heading: str) -> tuple[str, str | None]:
    """Into a name and a unit, as in "Drive end (m/s²)" or "accel_g"."""
    if (found := _BRACKETED.fullmatch(heading)) and is_unit(found[2]):
        return f"{found[1]} {found[3]}".strip(), found[2]
    found = re.fullmatch(r"(.+?)_(m_s2|mm_s)", heading) or _SUFFIX.fullmatch(heading)
    # A bare letter may as well be a sensor's label or direction, as in "pump_a" or "de_v".
    if found and is_unit(found[2]) and (len(found[2]) > 1 or found[2] in "gs"):
        return heading, found[2]
    return heading, None


def names_something_else(name: str) -> bool:
    """For a column without a unit. "load_side_accel" is still vibration."""
    return bool(_NOT_VIBRATION.search(name)) and not re.search(r"acc|vib|side|shaft|bearing", name, re.I)
