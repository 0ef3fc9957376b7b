"""What people are told to do, in words."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from bearingwatch.measurement.results import Cause, Sensor
from bearingwatch.messages.payloads import AlertKind, Rul, State
from bearingwatch.prognosis.durations import duration_in_words
from bearingwatch.prognosis.method import Remaining

ACTIONS: dict[State, str] = {
    "learning": "None: the baseline is being learned.",
    "healthy": "None.",
    "watch": "Look closer: check the lubrication and the envelope spectrum.",
    "warning": "Plan the change: order the bearing and book a stop.",
    "critical": "Change the bearing now.",
    "stopped": "None while the machine is at rest. Its alerts stand.",
    "unknown": "Check the sensor, its cable and the tachometer.",
}

MASKED = "Cure the other trouble first. If the level does not fall then, the bearing is wearing."
MOVED = "Another alert of this machine now answers for it."
DUE = "The due date had a safety margin. It stands, even if the bearing is now likely to last longer."
FIND_THE_BEARING = "Measure at each bearing before ordering."
GREASE_FIRST = "Grease it first. If the level does not fall, the bearing is wearing: plan its change."

# What each kind of alert is called.
KINDS: dict[str, str] = {
    "bearing": "bearing damage",
    "machine": "machine trouble",
    "lubrication": "poor lubrication",
    "temperature": "high temperature",
    "iso": "high vibration velocity",
    "sensor": "sensor trouble",
    "tag": "a lost tag",
    "source": "no data",
    "storage": "storage trouble",
}

TROUBLE_ACTIONS: dict[AlertKind, str] = {
    "machine": "Look at its velocity spectrum, and check balance, alignment, mounting and flow.",
    "iso": "Check balance, alignment and mounting.",
    "temperature": "Check for too little or too much grease, then the cooling, load and alignment.",
    "tag": "Check the tag and its link. Monitoring goes on without it.",
    "source": "Check the device or the files. The agent keeps trying.",
    "storage": "Free space in the state folder, or check the disk. Monitoring goes on.",
}

# What each is called, and what to do.
CAUSES: dict[Cause, tuple[str, str]] = {
    "unbalance": ("unbalance", "Clean the rotor, look for a lost part or weight, and balance it."),
    "misalignment": ("misalignment", "Align the shafts, and check the coupling and for a soft foot."),
    "looseness": ("looseness", "Tighten the feet and the housing, and check the bearing's fit."),
    "gear": ("a damaged gear tooth", "Inspect the teeth of that gear, and the oil for debris."),
    "belt": ("a worn belt", "Inspect the belt for wear and cracks, and check its tension and its pulleys."),
    "electrical": ("an electrical fault", "Check the supply's phases, the stator and the air gap."),
    "lubrication": ("poor lubrication", "Grease it, then watch the level fall."),
    "cavitation": (
        "cavitation",
        "Check the suction side: its level, strainer and valves, and the duty point.",
    ),
}

SENSOR_TROUBLES: dict[Sensor, tuple[str, str]] = {
    "flat_line": ("the signal is flat", "Check the sensor's cable and power."),
    "clipping": ("the signal is clipped", "Inspect the bearing, then widen the input range."),
    "dropout": ("samples are missing", "Check the connectors and the cable."),
    "ski_slope": ("the signal drifts", "Check the mounting, and let the sensor settle for longer."),
    "spike": ("a lone electrical spike", "Check shielding and earthing if it recurs."),
    "open_circuit": ("the sensor's circuit is open", "Check the sensor and its cable."),
    "detached": (
        "the machine runs, but the sensor hardly hears it",
        "Check that the sensor is still mounted.",
    ),
    "tach_lost": ("the machine runs, but the tachometer is silent", "Check the tachometer and its target."),
}


def time_in_words(time_s: float, timezone: str) -> str:
    """Like "2027-03-14 06:30 CET"."""
    return f"{datetime.fromtimestamp(time_s, ZoneInfo(timezone)):%Y-%m-%d %H:%M %Z}"


def date_in_words(time: str, timezone: str, now: str) -> str:
    """A payload's time as a date, with its hour only if it is within three days of `now`."""
    moment = datetime.fromisoformat(time)
    is_near = abs(moment - datetime.fromisoformat(now)) < timedelta(days=3)
    return f"{moment.astimezone(ZoneInfo(timezone)):{'%Y-%m-%d %H:%M %Z' if is_near else '%Y-%m-%d'}}"


def plan_in_words(rul: Rul, timezone: str) -> str:
    """The running time left, the date to plan for, and the chance of reaching the next stop."""
    words = remaining_in_words(rul.remaining_s, rul.standing)
    if rul.plan_by:
        date = date_in_words(rul.plan_by, timezone, rul.time)
        words += f". {'Plan for' if rul.plan_by >= rul.time else 'The change has been due since'} {date}"
        words += f" ({rul.plan_reason})" if rul.plan_reason else ""
    if rul.next_stop:
        stop = date_in_words(rul.next_stop.time, timezone, rul.time)
        words += f". The chance of reaching the stop on {stop} is {rul.next_stop.probability:.0%}"
    return words


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."


def remaining_in_words(remaining: Remaining | None, standing: State | None = None) -> str:
    """Like "plan within 2 days; most likely 9 days". Under an alarm, the plan is a date's to give."""
    if remaining is None:
        return "no forecast"
    if remaining.p05 is None:
        return "no end in sight"
    soonest = duration_in_words(remaining.p05)
    likely = "far longer" if remaining.p50 is None else duration_in_words(remaining.p50)
    if standing == "critical":
        return f"it may fail within {soonest}; most likely {likely}"
    if standing in ("watch", "warning"):
        return f"most likely {likely}, and 19 times in 20 over {soonest}"
    return f"plan within {soonest}; most likely {likely}"
