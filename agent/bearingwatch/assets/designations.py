"""Standard part numbers, and the geometries that each allows.

A number fixes the type, the bore and the outside diameter (ISO 15). What is inside is each maker's own, so
the elements are estimated from how such bearings are usually proportioned.
"""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from bearingwatch.assets.geometry import Geometry

BearingType = Literal[
    "deep_groove",
    "angular_contact",
    "cylindrical",
    "spherical",
    "tapered",
    "insert",
    "self_aligning",
    "toroidal",
]

# Outside diameters in mm, by diameter series, for each of these bores.
_BORES_MM = (5, 6, 7, 8, 9, 10, 12, 15, 17, *range(20, 111, 5), *range(120, 201, 10))
_OUTSIDES_MM = {
    "0": (14, 17, 19, 22, 24, 26, 28, 32, 35, 42, 47, 55, 62, 68, 75, 80, 90, 95, 100, 110, 115, 125, 130,
          140, 145, 150, 160, 170, 180, 200, 210, 225, 240, 260, 280, 290, 310),
    "2": (16, 19, 22, 24, 26, 30, 32, 35, 40, 47, 52, 62, 72, 80, 85, 90, 100, 110, 120, 125, 130, 140,
          150, 160, 170, 180, 190, 200, 215, 230, 250, 270, 290, 310, 320, 340, 360),
    "3": (19, 22, 26, 28, 30, 35, 37, 42, 47, 52, 62, 72, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180,
          190, 200, 215, 225, 240, 260, 280, 300, 320, 340, 360, 380, 400, 420),
}  # fmt: skip
# For the rest, ISO 15's own rule: outside = bore + factor · bore^0.9.
_FACTORS = {"8": 0.45, "9": 0.62, "0": 0.84, "1": 1.12, "2": 1.48, "3": 1.92, "4": 2.56}
_SMALL_BORES_MM = {"00": 10, "01": 12, "02": 15, "03": 17}
_ASSEMBLY_DEG = 186.0  # of the circle, which the balls of a deep groove fill while it is put together

_ON_A_SLEEVE = {"5": "2", "6": "3"}  # a housing's series, and its bearing's
# These numbers tell the type and no size:
_INCH_TAPERED = r"(?<![A-Z])J?(?:EL|LL?|LM|H?M|HH?|EH) ?\d{5,6}(?!\d)"
# Ball bearing units whose number gives the bore in inches and sixteenths, like 107 for 1 7/16:
_INCH_UNIT = r"(?:P2B|F[24]B)[A-Z]?[ -](?:(?:SC|GT|DL)M?-)?(?P<inches>[0-4])(?P<sixteenths>0\d|1[0-5])(?!\d)"
_HOUSING = r"(?<![A-Z])(?:SNL?N?|SNH|SN[VT]|SE|F?SAF|SD) ?\d{3,4}(?!\d)"

_BORE = r"(?:(?P<code>\d\d)|/(?P<mm>\d{2,3}))(?!\d)"
_PATTERNS: tuple[tuple[BearingType, str], ...] = (
    (
        "insert",
        rf"(?<![A-Z])(?:[SM]?U[CKE]|S?ER|S[AB]|HC|CS|Y[AE][RTL])[A-Z]{{0,4}}[ -]?(?P<series>[23]){_BORE}",
    ),
    ("insert", r"(?<![A-Z])(?:SY[JK]?|FY(?:TB|[JCK])?) ?(?P<series>)(?P<code>)(?P<mm>\d{2,3})(?!\d)"),
    ("insert", r"(?<![A-Z])[PRT](?:ASEY?|C[FJ]T?Y?|MEY?|AK) ?(?P<series>)(?P<code>)(?P<mm>\d{2,3})(?!\d)"),
    ("spherical", rf"(?<![A-Z])F?SAF[A-Z]? ?22(?P<series>[56]){_BORE}"),
    ("toroidal", rf"(?<![A-Z\d])C ?[2-6](?P<series>[90123]){_BORE}"),
    ("cylindrical", rf"(?<![A-Z])(?:NUP|NU|NJ|NF|N)[ -]?[12]?(?P<series>[0234]){_BORE}"),
    ("spherical", rf"(?<!\d)2[1234](?P<series>[90123]){_BORE}"),
    ("tapered", rf"(?<!\d)3[0123](?P<series>[90123]){_BORE}"),
    ("deep_groove", rf"(?<!\d)(?:6[123]?|16)(?P<series>[890234]){_BORE}"),
    ("deep_groove", r"(?<!\d)6(?P<series>[023])(?P<code>)(?P<mm>[5-9])(?!\d)"),
    ("self_aligning", rf"(?<![\d.])[12](?P<series>[23]){_BORE}"),
    ("angular_contact", rf"(?<!\d)(?:71?|[35](?=[23]))(?P<series>[89023]){_BORE}"),
)


class _Proportions(NamedTuple):
    element: float  # its diameter, as a share of outside less bore
    fill: float | None  # of the pitch circle; None for a deep groove
    contact_deg: float
    spread: int  # makers differ by so many elements, either way


_PROPORTIONS: dict[BearingType, _Proportions] = {
    "deep_groove": _Proportions(0.30, None, 0.0, 1),
    "insert": _Proportions(0.30, None, 0.0, 1),
    "angular_contact": _Proportions(0.32, 0.88, 30.0, 2),
    "cylindrical": _Proportions(0.27, 0.82, 0.0, 2),
    "spherical": _Proportions(0.25, 0.84, 11.0, 2),
    "self_aligning": _Proportions(0.24, 0.78, 9.0, 2),
    "toroidal": _Proportions(0.27, 0.80, 0.0, 2),
    "tapered": _Proportions(0.25, 0.89, 14.0, 2),
}


class Designation(NamedTuple):
    """What a standard number says."""

    number: str  # without the maker's prefixes and suffixes
    type: BearingType
    bore_mm: float | None
    outside_mm: float | None
    contact_deg: float

    def estimates(self) -> list[Geometry]:
        """A geometry for each likely number of elements, the likeliest first."""
        if not (self.bore_mm and self.outside_mm):
            return []
        usual = _PROPORTIONS[self.type]
        pitch_mm = (self.bore_mm + self.outside_mm) / 2
        element_mm = usual.element * (self.outside_mm - self.bore_mm)
        each_deg = 2 * math.degrees(math.asin(element_mm / pitch_mm))
        likeliest = usual.fill * 360 / each_deg if usual.fill else 1 + _ASSEMBLY_DEG / each_deg
        counts = range(round(likeliest) - usual.spread, round(likeliest) + usual.spread + 1)
        return [
            Geometry(
                elements=count,
                element_mm=round(element_mm, 2),
                pitch_mm=pitch_mm,
                contact_deg=self.contact_deg,
            )
            for count in sorted(counts, key=lambda count: abs(count - likeliest))
        ]


def parse_designation(text: str) -> Designation | None:
    """From a number as typed, like "SKF 6312-2Z/C3" or "nu216 ecp". None if it is no standard one."""
    text = " ".join(text[:100].upper().split())
    if match := re.search(_INCH_TAPERED, text):
        return Designation(
            match[0].replace(" ", ""), "tapered", None, None, _PROPORTIONS["tapered"].contact_deg
        )
    if (match := re.search(_INCH_UNIT, text)) and (
        inches := int(match["inches"]) + int(match["sixteenths"]) / 16
    ):
        outside_mm = _outside_mm("2", max(5 * round(25.4 * inches / 5), 17))
        return Designation(match[0], "insert", round(25.4 * inches, 3), outside_mm, 0.0)
    found = [(match, kind) for kind, pattern in _PATTERNS if (match := re.search(pattern, text))]
    if not found:
        return None
    match, kind = min(found, key=lambda pair: pair[0].start())
    code = match["code"]
    bore_mm: float = _SMALL_BORES_MM.get(code) or 5 * int(code) if code else int(match["mm"])
    series = _ON_A_SLEEVE.get(match["series"], match["series"]) or "2"
    if bore_mm < _BORES_MM[0]:
        return None
    ring_bore_mm = max(bore_mm, 17) if kind == "insert" else bore_mm  # the smallest inserts share their rings
    if kind == "insert" and (sixteenths := re.match(r"-(\d\d?)(?![\dA-Z])", text[match.end() :])):
        inch_bore_mm = round(25.4 * int(sixteenths[1]) / 16, 3)  # UCP205-16 fits a shaft of one inch
        bore_mm = inch_bore_mm if abs(inch_bore_mm - bore_mm) < 5 else bore_mm
    contact_deg = _PROPORTIONS[kind].contact_deg
    if kind == "angular_contact":
        contact_deg = _angle_deg(text[match.end() :]) or contact_deg
    number = re.sub(r"[ -]", "", match[0])
    return Designation(number, kind, bore_mm, _outside_mm(series, ring_bore_mm), contact_deg)


def is_housing(text: str) -> bool:
    """Whether it names a split housing, which takes bearings of several types."""
    return bool(re.search(_HOUSING, text[:100].upper()))


def _outside_mm(series: str, bore_mm: float) -> float:
    if series in _OUTSIDES_MM and bore_mm <= _BORES_MM[-1]:
        return round(float(np.interp(bore_mm, _BORES_MM, _OUTSIDES_MM[series])), 1)
    return round(bore_mm + _FACTORS[series] * math.pow(bore_mm, 0.9))


def _angle_deg(suffix: str) -> float | None:
    angles_deg = {"AC": 25.0, "A5": 25.0, "B": 40.0, "C": 15.0}
    suffix = re.sub(r"^[ -]*(C[2-5]\b)?", "", suffix)
    return next((angle for letters, angle in angles_deg.items() if suffix.startswith(letters)), None)
