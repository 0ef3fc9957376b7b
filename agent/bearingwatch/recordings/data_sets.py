"""The public data sets that are recognised by their files, and what is known of each."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

from bearingwatch.assets.geometry import Geometry
from bearingwatch.recordings.description import Description
from bearingwatch_drivers.formats.columns import CLOCK_NAMES
from bearingwatch_drivers.formats.recording import Recording

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DataSet:
    name: str
    rate_hz: float
    interval_s: float
    geometry: Geometry
    duties: dict[str, tuple[float, float]]  # rpm and load in newtons, by a pattern for the path


IMS = DataSet(
    name="IMS",
    rate_hz=20480,  # its notes say 20 kHz, but the fault lines fit this
    interval_s=600,
    geometry=Geometry(elements=16, element_mm=8.4074, pitch_mm=71.501, contact_deg=15.17),
    duties={"": (2000, 26690)},
)
PRONOSTIA = DataSet(
    name="PRONOSTIA",
    rate_hz=25600,
    interval_s=10,
    geometry=Geometry(elements=13, element_mm=3.5, pitch_mm=25.6),
    duties={"bearing1_": (1800, 4000), "bearing2_": (1650, 4200), "bearing3_": (1500, 5000)},
)
XJTU = DataSet(
    name="XJTU-SY",
    rate_hz=25600,
    interval_s=60,
    geometry=Geometry(elements=8, element_mm=7.92, pitch_mm=34.55),
    duties={
        "bearing1_|35hz": (2100, 12000),
        "bearing2_|37.5hz": (2250, 11000),
        "bearing3_|40hz": (2400, 10000),
    },
)


def recognise(path: Path, recording: Recording) -> DataSet | None:
    names = tuple(trace.name for trace in recording.traces)
    if any(trace.rate_hz for trace in recording.traces):
        return None
    if names == CLOCK_NAMES and recording.clock_columns:
        return PRONOSTIA
    if tuple(map(str.lower, names)) == ("horizontal_vibration_signals", "vertical_vibration_signals"):
        return XJTU
    unnamed = 0 < len(names) <= 8 and all(map(str.isdecimal, names))
    return IMS if unnamed and re.fullmatch(r"200[34](\.\d\d){5}(\.txt|\.csv)?", path.name) else None


def implied(description: Description, known: DataSet, path: Path, *, is_single: bool) -> Description:
    place = "/".join(path.absolute().parts[-3:]).lower()
    rpm, load_n = next(
        (duty for pattern, duty in known.duties.items() if re.search(pattern, place)), (None, None)
    )
    facts = {
        f"{known.rate_hz:g} Hz": not description.rate_hz,
        f"{rpm} rpm": rpm and not description.rpm,
        f"{known.interval_s:g} s between snapshots": not (description.interval_s or is_single),
        "its rig's bearing": not (description.orders or description.geometry),
        f"a load of {load_n} N": load_n and not description.load_n,
        "levels in g": not (description.units or description.sensitivity_mv_g),
    }
    taken = ", ".join(fact for fact, is_taken in facts.items() if is_taken)
    log.info(
        "%s: recognised as %s data%s",
        path.parent.name or path.name,
        known.name,
        taken and f": taking {taken}",
    )
    return replace(
        description,
        rate_hz=description.rate_hz or known.rate_hz,
        rpm=description.rpm or rpm,
        interval_s=description.interval_s or known.interval_s,
        orders=description.orders or known.geometry.orders(),
        geometry=description.geometry or known.geometry,
        load_n=description.load_n or load_n,
        units=description.units or ("V" if description.sensitivity_mv_g else "g"),
    )
