"""One bearing's judge: it takes each snapshot through the steps, in their order."""

from collections.abc import Sequence

from msgspec import Struct, field

from bearingwatch.assets.geometry import Fault
from bearingwatch.assets.machine import Bearing, Machine
from bearingwatch.measurement.results import Cause, Measurement, Neighbour, Reading
from bearingwatch.messages.advice import CAUSES
from bearingwatch.monitoring import departures as find
from bearingwatch.monitoring.assessed import Assessed
from bearingwatch.monitoring.bands import all_values, band_departures
from bearingwatch.monitoring.baseline import Baseline, Baselines
from bearingwatch.monitoring.clock import Clock, weight_of
from bearingwatch.monitoring.comparison import Comparison, compare
from bearingwatch.monitoring.confirmation import Tallies
from bearingwatch.monitoring.departures import Departure
from bearingwatch.monitoring.doubts import climbs, doubt
from bearingwatch.monitoring.evidence import Evidence, Level
from bearingwatch.monitoring.explain import SHARPNESS, explain
from bearingwatch.monitoring.faults import Faults
from bearingwatch.monitoring.first_start import FirstStart
from bearingwatch.monitoring.growth import Growth
from bearingwatch.monitoring.indicators import DAMAGE, LEVEL, NEVER, TEMPERATURE, Ladder
from bearingwatch.monitoring.make import Make
from bearingwatch.monitoring.operation import CHANGING, Operation, operation_of
from bearingwatch.monitoring.sensors import Senses, of_signals
from bearingwatch.monitoring.states import RULES, Latches, Witness
from bearingwatch.monitoring.teaching import Lesson, teach, why_incomparable

IDLING_BELOW = -0.7  # ln of half the usual level. That is no return to it, and no sign against one
SHAKEN_FACTOR = 1.5  # what a neighbour has added, over what this bearing has
SHAKEN_SNAPSHOTS = 3
LONGEST_DRY_S = 30 * 86400.0  # a round of greasing


class Judge(Struct):
    """The memory that follows from the measurements alone, whatever the methods and the model."""

    clock: Clock = field(default_factory=Clock)
    first_start: FirstStart = field(default_factory=FirstStart)
    baselines: Baselines = field(default_factory=Baselines)
    heat: Baseline = field(default_factory=lambda: Baseline(TEMPERATURE.name, "°C"))
    tallies: Tallies = field(default_factory=Tallies)
    late_tallies: Tallies = field(default_factory=Tallies)  # so that late readings undo nothing
    growth: Growth = field(default_factory=Growth)
    faults: Faults = field(default_factory=Faults)
    make: Make = field(default_factory=Make)
    senses: Senses = field(default_factory=Senses)
    latches: Latches = field(default_factory=Latches)
    rises: list[float] = []  # the level's last few
    shaken_snapshots: int = 0
    is_vouched_for: bool = False  # an operator has said that the vibration which was learned is healthy

    @property
    def level(self) -> Level:
        return self.latches.level("bearing")

    @property
    def own_level(self) -> Level:
        """Without what it only hears of another bearing."""
        for item in self.latches.worst_first():
            if item.trouble == "bearing" and not item.is_echo:
                return item.level
        return Level.HEALTHY

    @property
    def fault(self) -> Fault | None:
        return self.faults.likeliest if self.faults.votes and self.own_level else None

    @property
    def causes(self) -> tuple[Cause, ...]:
        return tuple(c for item in self.latches.worst_first() for c in CAUSES if c == item.trouble)

    @property
    def typical_rise(self) -> float:
        return sorted(self.rises)[(len(self.rises) - 1) // 2] if self.rises else 1.0

    @property
    def known_damage(self) -> float:
        """The rise that a new baseline takes over, so that learning hides no damage."""
        return max(self.typical_rise, 1.0) if self.level else 1.0

    def observe(
        self, measurement: Measurement, machine: Machine, bearing: Bearing, age_s: float, *, others_run: bool
    ) -> Assessed:
        """Operate, compare and confirm: the steps that need no word from the neighbours."""
        seen = self._operate(self.make.name_parts(measurement), others_run=others_run)
        point = seen.operation.point
        channels = []
        for reading in seen.operation.readings:
            baseline = self._baseline_of(reading, seen)
            seen.add(compare(reading, all_values(reading, bearing), baseline, point))
            channels.append(reading.name)
        departures = [d for c in seen.comparisons for d in self._departures(c, machine, bearing, age_s)]
        departures = self._with_doubts(self.faults.repeated(departures), seen)

        temperature_c = measurement.context.get("temperature_c")
        if temperature_c is not None:
            channels.append(TEMPERATURE.name)
            departures += find.too_hot(temperature_c, bearing.limits)
        if temperature_c is not None and seen.operation.duty != "stopped":
            seen.heat = compare(
                Reading(name=TEMPERATURE.name), {TEMPERATURE: temperature_c}, self.heat, point
            )
            departures += find.rises(seen.heat, bearing, is_pump=False, cavitates=False)

        tallies = self.late_tallies if measurement.is_late else self.tallies
        seen.departures = tallies.confirm(departures, channels, seen.weight)
        self.make.settle(seen.departures, bearing.estimated_orders)
        return seen

    def explain(self, seen: Assessed, bearing: Bearing, neighbours: Sequence[Neighbour]) -> None:
        """Fill in the evidence."""
        operation = seen.operation
        if seen.sources:
            self._mask(seen, bearing)
        if operation.readings:
            seen.departures, seen.remarks = self.faults.own(seen.departures, operation.readings, neighbours)
            seen.shaken_by = self._shaken_by(seen, neighbours)
        if seen.departures:
            explanation = explain(seen.departures, self.latches.worst_first(), seen.shaken_by)
            seen.evidence += explanation.evidence
            seen.masked_by = explanation.masked_by
        if not seen.measurement.is_late:
            seen.evidence += of_signals(operation.troubles, seen.comparisons)
            seen.evidence += self.senses.missing(seen.measurement, [c.label for c in bearing.channels])
            seen.evidence += self.senses.of_speed(seen.measurement, operation, seen.weight)
            seen.evidence += self.senses.of_tags(seen.measurement, operation, seen.weight)

    def decide(self, seen: Assessed) -> None:
        """Move the alarms, and then learn."""
        if seen.evidence or self.latches.standing:
            self.latches.update(seen.evidence, self._witnesses(seen), seen.weight, seen.step_s)
        if not self.own_level and not any(departure.trouble == "bearing" for departure in seen.departures):
            self.faults.votes = {}
            self.faults.is_found = False
        if not seen.measurement.is_late:
            self._learn(seen)

    def start_afresh(self) -> None:
        """Forget what was normal for the vibration, and the damage that was judged against it."""
        self.baselines = Baselines()
        self.tallies = Tallies()
        self.growth = Growth()
        self.faults = Faults()
        self.rises = []
        self.latches.release(lambda item: item.trouble == "bearing")

    def _operate(self, measurement: Measurement, *, others_run: bool) -> Assessed:
        operation = operation_of(
            measurement,
            self.baselines,
            others_run=others_run,
            is_damaged=bool(self.level),
            was_doubted=bool(self.senses.doubted_weight),
        )
        seen = Assessed(measurement=measurement, operation=operation)
        if measurement.is_late:
            return seen
        seen.step_s = self.clock.advance(measurement, runs=operation.duty != "stopped")
        seen.weight = weight_of(seen.step_s or self.clock.watched_s)
        if not operation.readings:
            for baseline in self.baselines.known if operation.duty == "stopped" else ():
                baseline.is_from_a_leap = False  # damage does not come back to rest
        elif self.clock.is_changing(operation.readings):
            seen.operation = Operation("stopped", CHANGING, operation.troubles)
        elif self.first_start.has_come(measurement, operation, is_young=self.baselines.are_young):
            is_sure = self.first_start.has_run or not any(b.is_ready for b in self.baselines.known)
            self.start_afresh()
            self.latches.release(lambda item: RULES[item.trouble].witness == "vibration")
            self.clock.running_s = seen.step_s
            seen.has_started = self.clock.has_rested = True
            for reading in operation.sound:
                self.baselines.open(reading).is_from_a_leap = not is_sure
        if operation.readings and self.first_start.seems_at_rest:
            self.clock.running_s -= seen.step_s  # it is watched, but that may be no age
            seen.step_s = 0.0
        return seen

    def _runs_differ(self, seen: Assessed) -> bool:
        if not self.clock.has_rested or seen.operation.point.rpm:
            return False
        return not any(baseline.normal.highest.rpm for baseline in self.baselines.known)

    def _baseline_of(self, reading: Reading, seen: Assessed) -> Baseline:
        if self.baselines.find(reading):
            return self.baselines.open(reading)
        if seen.measurement.is_late or reading.sensor != "ok":
            return Baseline(reading.name)
        why = why_incomparable(reading, self.baselines, seen.operation.point, self.known_damage)
        baseline = self.baselines.open(reading)
        baseline.incomparable = why
        return baseline

    def _departures(
        self, comparison: Comparison, machine: Machine, bearing: Bearing, age_s: float
    ) -> list[Departure]:
        cavitates = bool(self.latches.level("cavitation"))
        found = list(find.rises(comparison, bearing, is_pump=machine.is_pump, cavitates=cavitates))
        found += find.over_limits(comparison.reading, bearing)
        if not self.is_vouched_for or self.level or found:
            found += find.impacts(comparison.reading)
        if bearing.bands:
            found += band_departures(comparison.reading, bearing)
        if not found:
            return found
        for departure in found if len(bearing.channels) > 1 else ():
            departure.reason += f" (channel {departure.channel})"
        # Noise after impacts is wear. So is noise that outlasts a round of greasing, or the healthy life.
        is_struck = self.fault or self.tallies.lean_to(Level.WARNING, SHARPNESS)
        is_wear = {
            "lubrication": is_struck or self.growth.damaged_s > min(age_s / 2, LONGEST_DRY_S),
            "cavitation": is_struck and not cavitates,
        }
        return [departure for departure in found if not is_wear.get(departure.trouble)]

    def _with_doubts(self, departures: list[Departure], seen: Assessed) -> list[Departure]:
        """Lift the level's ladder over what the machine's way of running may explain, and add its growth."""
        levels = [departure for departure in departures if departure.name == LEVEL.name]
        if not levels:
            return departures
        is_same = not any(d.trouble in ("bearing", "lubrication") and d not in levels for d in departures)
        comparisons = {comparison.reading.name: comparison for comparison in seen.comparisons}
        point = seen.operation.point
        runs_differ = self._runs_differ(seen)
        for level in levels:
            if is_same and (runs_differ or not climbs([*self.rises, level.rise])):
                doubt(
                    level,
                    comparisons[level.channel],
                    point,
                    runs_differ=runs_differ,
                    rests=self.clock.has_rested,
                )
            if self.first_start.is_faint:
                level.lift(Ladder(0, 0, NEVER))
            if not (is_same and runs_differ):
                departures += self.growth.of(level)
        return departures

    def _mask(self, seen: Assessed, bearing: Bearing) -> None:
        """What a channel hears of another bearing raises no alert here, but is not healthy either."""
        own = []
        for departure in seen.departures:
            source = seen.sources.get(departure.channel)
            if source and source.answers_for(departure, bearing.limits):
                reason = f"it is masked: channel {departure.channel} hears the damage of {source.name}"
                seen.evidence.append(
                    Evidence("bearing", min(departure.level, Level.WATCH), reason, "masked", is_echo=True)
                )
                seen.drowned_by = source.name
            else:
                own.append(departure)
        seen.departures = own
        # An alert that was raised before the lines told whose damage it is moves to that bearing.
        is_covered = all(source.alerted >= self.own_level for source in seen.sources.values())
        is_clear = not self.faults.is_found and not any(d.level and d.trouble == "bearing" for d in own)
        if (
            is_covered
            and is_clear
            and len(seen.sources) == len(seen.comparisons)
            and not seen.measurement.is_late
        ):
            self.latches.release(lambda item: item.trouble == "bearing" and not item.is_echo)

    def _shaken_by(self, seen: Assessed, neighbours: Sequence[Neighbour]) -> str | None:
        """A failing bearing shakes the whole machine, but its own housing most."""
        if not neighbours:
            return None
        loudest = max(neighbours, key=lambda other: other.added_g)
        is_louder = loudest.added_g > SHAKEN_FACTOR * seen.added_g
        step = 1 if is_louder and loudest.rise >= DAMAGE.warning else -1
        self.shaken_snapshots = min(max(self.shaken_snapshots + step, 0), SHAKEN_SNAPSHOTS)
        return loudest.name if self.shaken_snapshots and not self.fault else None

    def _witnesses(self, seen: Assessed) -> set[Witness]:
        """What can speak for a recovery in this snapshot. A late one can for none."""
        if seen.measurement.is_late:
            return set()
        operation = seen.operation
        judged = {c.reading.name for c in seen.comparisons if c.first.rise is not None}
        is_whole = not operation.troubles and judged >= self.tallies.sums.keys() - {TEMPERATURE.name}
        is_loaded = any(c.first.rise and c.first.over_usual > IDLING_BELOW for c in seen.comparisons)
        able: dict[Witness, bool] = {
            "vibration": is_whole and is_loaded,
            "temperature": "temperature_c" in seen.measurement.context and operation.duty != "stopped",
            "signal": operation.duty == "running",
            "tags": True,
        }
        return {witness for witness, is_able in able.items() if is_able}

    def _learn(self, seen: Assessed) -> None:
        level = self.level
        is_different = bool(seen.masked_by or seen.drowned_by) or any(
            d.trouble == "bearing" and LEVEL.name not in (d.name, d.of) for d in seen.departures
        )
        lesson = Lesson(seen.operation.point, seen.weight, seen.step_s, self._runs_differ(seen))
        for comparison in seen.comparisons:
            reading = comparison.reading
            if reading.sensor == "ok":
                # A bearing that is already damaged has the level between its impacts for a baseline.
                between = 1.0 if self.is_vouched_for else reading.impact_rise or 1.0
                damage = max(self.known_damage, between)
                teach(comparison, lesson, level, damage=damage, is_different=is_different)
        if seen.heat:
            teach(seen.heat, lesson, self.latches.level("temperature"))
        if (highest := seen.highest) and highest.first.rise:
            self.rises = [*self.rises[-4:], highest.first.rise]
            # Where readings are frequent, one alone may be a knock.
            rise = min(self.rises[-2:]) if seen.weight <= 1 else highest.first.rise
            self.growth.follow(rise, seen.step_s, is_damaged=bool(level))
