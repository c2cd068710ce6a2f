"""The CP-SAT variables of a segment: when each step starts, and in which mode."""

from math import gcd

from cookplan_ros.scheduling.cpsat.model import Answer, SatModel, Time
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.model.arrays import NEVER
from cookplan_ros.scheduling.model.instance import Solution

When = tuple[int, ...]
"""Literals that all hold. Empty: always."""


class Variables:
    """Times in the model are counted in ticks. The segment's plan, if it has one, is the hint."""

    def __init__(self, segment: Segment, model: SatModel) -> None:
        self.segment, self.model, self.graph = segment, model, segment.graph
        self.instance = instance = segment.graph.instance
        self.inside, self.after = set(segment.inside), set(segment.after)
        self.old_starts: list[int] = segment.plan.starts.tolist()
        self.old_ends: list[int] = instance.ends(segment.plan).tolist()
        self.old_modes: list[int] = segment.plan.modes.tolist()
        self.hinted = all(self.old_starts[i] < NEVER for i in segment.inside)
        marks = (since for goal in instance.objective.goals for since, _ in goal.slopes)
        self.tick = tick = gcd(instance.tick, *marks)

        self.makespan = instance.makespan(segment.plan)
        self.opens, self.closes = segment.room()
        self.max_shift = self._max_shift()
        self.horizon = (self.makespan + self.max_shift) // tick
        self.shift = self.model.integer(
            -self.makespan // tick, self.max_shift // tick, 0 if self.hinted else None
        )
        """How much later the steps after the segment start."""
        self.earliest: dict[int, int] = {}
        self.latest: dict[int, int] = {}
        """Bounds on the starts, in milliseconds."""
        self._bound()
        self._starts: dict[int, Time] = {}
        self._ends: dict[int, Time] = {}
        self._modes: dict[int, dict[int, When]] = {}
        self._slots: dict[int, dict[int, When]] = {}
        for i in segment.inside:
            self._add(i)

    def present(self, i: int) -> bool:
        return i in self.inside or self.old_starts[i] < NEVER

    def start(self, i: int) -> Time:
        return self._starts.get(i) or self._outside(i, self.old_starts[i])

    def end(self, i: int) -> Time:
        return self._ends.get(i) or self._outside(i, self.old_ends[i])

    def modes(self, i: int) -> dict[int, When]:
        return self._modes.get(i) or {self.old_modes[i]: ()}

    def slot(self, slot: int) -> dict[int, When]:
        """The stations or arms that may fill a slot. Asking ties its steps' modes to them."""
        if slot not in self._slots:
            values, choices = self.graph.values, []
            for i, side in self.graph.sharers[slot]:
                if self.present(i):
                    choices.append([(values[m][side], on) for m, on in self.modes(i).items()])
            common = sorted(set.intersection(*({value for value, _ in each} for each in choices)))
            if len(choices) == 1 and len(choices[0]) == len(common):
                self._slots[slot] = dict(choices[0])
                return self._slots[slot]
            filled: dict[int, When] = {
                value: (self.model.boolean(),) if common[1:] else () for value in common
            }
            for each in (each for each in choices if len(each) > 1):
                for value, when in filled.items():
                    terms = [(on[0], 1) for own, on in each if own == value]
                    exactly = 0 if when else 1
                    self.model.linear([*terms, *((n, -1) for n in when)], exactly, exactly)
            self._slots[slot] = filled
        return self._slots[slot]

    def at(self, time_ms: int) -> Time:
        return Time(None, time_ms // self.tick)

    def by_mode(self, i: int, times_ms: dict[int, int]) -> tuple[int, list[tuple[int, int]]]:
        """A time that depends on a step's mode, as a constant and terms."""
        least = min(times_ms.values())
        modes = self.modes(i)
        terms = [(modes[m][0], (t - least) // self.tick) for m, t in times_ms.items() if t > least]
        return least // self.tick, terms

    def plan(self, answer: Answer) -> Solution:
        """The order and modes that were found. The times are yet to be settled."""
        plan, values = self.segment.plan.copy(), answer.values
        for i in self.segment.inside:
            plan.starts[i] = values[self._starts[i].variable or 0] * self.tick
            plan.modes[i] = next(m for m, on in self._modes[i].items() if not on or values[on[0]])
        # Left where they were, the steps after are sure not to overtake those before.
        plan.starts[list(self.after)] += max(0, values[self.shift]) * self.tick
        return plan

    def _outside(self, i: int, time_ms: int) -> Time:
        return Time(self.shift if i in self.after else None, time_ms // self.tick)

    def _max_shift(self) -> int:
        """Enough to do the steps inside one at a time, once nothing else is in their way."""
        objective, segment = self.instance.objective, self.segment
        if self.hinted and objective.is_makespan and not self.instance.binding:
            return 0
        clear = max([0, *self.opens.values(), *(goal.aim for goal in objective.goals)])
        return max(0, clear - self.makespan) + sum(
            self.instance.model.max_gap + max(self.graph.duration(i, m) for m in segment.modes(i))
            for i in segment.inside
        )

    def _bound(self) -> None:
        graph, segment = self.graph, self.segment
        steps = sorted(segment.inside)
        for i in steps:
            ends = (
                self.earliest[j] + graph.shortest[j] if j in self.inside else self.old_ends[j]
                for j in graph.before[i]
            )
            self.earliest[i] = max([min(self.opens[m] for m in segment.modes(i)), *ends])
        for i in reversed(steps):
            end = min(self.makespan, max(self.closes[m] for m in segment.modes(i)))
            end += self.max_shift
            for j in graph.after[i]:
                if j in self.inside:
                    end = min(end, self.latest[j])
                elif j in self.after:
                    end = min(end, self.old_starts[j] + self.max_shift)
            self.latest[i] = max(self.earliest[i], end - graph.shortest[i])

    def _add(self, i: int) -> None:
        model, tick, options, hinted = self.model, self.tick, self.segment.modes(i), self.hinted
        low, high = self.earliest[i] // tick, self.latest[i] // tick
        start = Time(model.integer(low, high, self.old_starts[i] // tick if hinted else None))
        self._starts[i] = start
        if len(options) == 1:
            self._modes[i] = {options[0]: ()}
        else:
            chosen = {m: model.boolean(m == self.old_modes[i] if hinted else None) for m in options}
            model.one_of(list(chosen.values()))
            self._modes[i] = {m: (literal,) for m, literal in chosen.items()}

        least, more = self.by_mode(i, {m: self.graph.duration(i, m) for m in options})
        if more:
            hint = self.old_ends[i] // tick if hinted else None
            end = model.integer(low + least, high + least + max(c for _, c in more), hint)
            model.linear([(start.variable or 0, 1), (end, -1), *more], -least, -least)
            self._ends[i] = Time(end)
        else:
            self._ends[i] = Time(start.variable, least)

        opens, more = self.by_mode(i, {m: self.opens[m] for m in options})
        if more:
            model.precedes(Time(None, opens), start, more=more)
        closes = {m: self.closes[m] for m in options}
        if min(closes.values()) < NEVER:
            far = 2 * self.makespan + self.max_shift
            room, more = self.by_mode(i, {m: -min(t, far) for m, t in closes.items()})
            model.precedes(self._ends[i], Time(self.shift), room, more=more)
