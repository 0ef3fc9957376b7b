"""Where each shaft, link and bearing of a train lies in its drawing: one shaft to a row."""

from collections.abc import Sequence

from msgspec import Struct

from bearingwatch.assets.machine import Machine
from bearingwatch.assets.train import TrainShaft, speed_ratios
from bearingwatch.messages.advice import KINDS
from bearingwatch.outputs.web.summary import Summary, summary_of
from bearingwatch.store.records import BearingRecord

_MARGIN = 30
_ROW = 120
_BEARING = 120  # the room along a shaft for a bearing and its name
_LINK = 30
_SHORTEST = 240  # holds a shaft's caption


class DrawnBearing(Struct, frozen=True):
    x: int
    summary: Summary

    @property
    def caption(self) -> str:
        """What its colour stands for."""
        worst = next(iter(self.summary.concerns), None)
        if worst is None or worst.kind == "bearing":
            return self.summary.standing
        return KINDS.get(worst.kind, worst.kind).removeprefix("high vibration ")


class DrawnShaft(Struct, frozen=True, kw_only=True):
    name: str
    caption: str
    left: int
    right: int
    y: int
    bearings: list[DrawnBearing]
    link: str | None  # what drives it, from the row at `driver_y`
    is_belted: bool
    driver_y: int


class Drawing(Struct, frozen=True):
    width: int
    height: int
    shafts: list[DrawnShaft]


def draw_train(machine: Machine | None, current: Sequence[BearingRecord]) -> Drawing | None:
    """None for a machine whose shafts are not described. `current` are the agent's bearings."""
    if not (machine and machine.shafts):
        return None
    records = [record for record in current if record.machine == machine.name and record.configured]
    ratios = speed_ratios(machine.train)
    drawn: dict[str, DrawnShaft] = {}
    for row, shaft in enumerate(machine.train):
        own = [r for r in records if _shaft_of(r, ratios) == shaft.name]
        # Each further shaft of one driver hangs to the left of the last, so that no link crosses a shaft.
        driver = drawn.get(shaft.driven_by or "")
        elders = sum(other.driven_by == shaft.driven_by for other in machine.train[:row])
        siblings = sum(other.driven_by == shaft.driven_by for other in machine.train)
        left = driver.left + _LINK * (siblings - elders) if driver else _MARGIN
        driven = sum(other.driven_by == shaft.name for other in machine.train)
        start = left + _LINK * driven  # of its bearings. With the links first, a long train stays narrow
        drawn[shaft.name] = DrawnShaft(
            name=shaft.name,
            caption=_caption(shaft, own, ratios[shaft.name]),
            left=left,
            right=start + max(_LINK + _BEARING * len(own), _SHORTEST),
            y=_MARGIN + 10 + _ROW * row,
            bearings=[
                DrawnBearing(start + _LINK // 2 + _BEARING * n + _BEARING // 2, summary_of(r))
                for n, r in enumerate(own)
            ],
            link=_link(shaft) if driver else None,
            is_belted=shaft.belt is not None,
            driver_y=driver.y if driver else 0,
        )
    shafts = list(drawn.values())
    return Drawing(max(shaft.right for shaft in shafts) + _MARGIN, _ROW * len(shafts) - _MARGIN, shafts)


def _shaft_of(record: BearingRecord, ratios: dict[str, float]) -> str | None:
    bearing = record.life.bearing
    return bearing.shaft or next(
        (name for name, ratio in ratios.items() if ratio == bearing.shaft_ratio), None
    )


def _caption(shaft: TrainShaft, records: Sequence[BearingRecord], ratio: float) -> str:
    rpm = next((r.health.rpm for r in records if r.health and not r.stale and r.health.rpm), None)
    counts = {"poles": shaft.poles, "vanes": shaft.vanes, "teeth": shaft.teeth}
    carried = [f"{count} {what}" for what, count in counts.items() if count]
    speed = f"{rpm:{'.0f' if rpm >= 100 else '.3g'}} rpm" if rpm else f"{ratio:.3g}×"
    return ", ".join([speed, *carried])


def _link(shaft: TrainShaft) -> str:
    if shaft.gear:
        return f"gear {shaft.gear.from_teeth}:{shaft.gear.to_teeth}"
    if shaft.belt:
        return f"belt {shaft.belt.from_mm:g}:{shaft.belt.to_mm:g}"
    if shaft.planetary:
        return f"planetary {shaft.planetary.sun}:{shaft.planetary.ring}"
    return f"ratio {shaft.ratio:.4g}" if shaft.ratio else "coupling"
