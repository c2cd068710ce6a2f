"""The CP-SAT variables of a segment: when each step starts, and in which mode."""

from math import gcd

from cookplan_ros.scheduling.cpsat.model import Answer, Model, Time
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.model.instance import NEVER, UNPLANNED, Solution
from cookplan_ros.scheduling.model.objective import Objective

When = tuple[int, ...]
"""Literals that all hold. Empty: always."""


class Variables:
    """Times in the model are counted in ticks. The segment's plan, if it has one, is the hint."""

    def __init__(self, objective: Objective, segment: Segment, model: Model) -> None:
        self.objective, self.segment = objective, segment
        self.instance = instance = objective.instance
        self.model = model
        self.inside, self.after = set(segment.inside), set(segment.after)
        self.hinted = all(segment.plan.modes[i] != UNPLANNED for i in segment.inside)
        marks = (since for goal in objective.goals for since, _ in goal.slopes)
        self.tick = tick = gcd(instance.tick, *marks)

        plan = segment.plan
        self.makespan = objective.makespan(plan) if self.hinted else instance.fixed_end
        self.opens, self.closes = segment.room(instance)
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
        for i in segment.inside:
            self._add(i)

    def present(self, i: int) -> bool:
        return i in self.inside or self.segment.plan.modes[i] != UNPLANNED

    def start(self, i: int) -> Time:
        return self._starts.get(i) or self._outside(i, self.segment.plan.starts[i])

    def end(self, i: int) -> Time:
        return self._ends.get(i) or self._outside(i, self.instance.end(self.segment.plan, i))

    def modes(self, i: int) -> dict[int, When]:
        return self._modes.get(i) or {self.segment.plan.modes[i]: ()}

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
        for i in self.segment.after:
            plan.starts[i] += max(0, values[self.shift]) * self.tick
        return plan

    def _outside(self, i: int, time_ms: int) -> Time:
        return Time(self.shift if i in self.after else None, time_ms // self.tick)

    def _max_shift(self) -> int:
        """Enough to do the steps inside one at a time, once nothing else is in their way."""
        objective, instance, segment = self.objective, self.instance, self.segment
        if self.hinted and objective.is_makespan and not objective.overrun(segment.plan):
            return 0
        clear = max([*self.opens.values(), *(goal.aim or 0 for goal in objective.goals)])
        return max(0, clear - self.makespan) + sum(
            instance.max_gap + max(instance.duration(i, m) for m in segment.modes(i))
            for i in segment.inside
        )

    def _bound(self) -> None:
        instance, segment, plan = self.instance, self.segment, self.segment.plan
        steps = sorted(segment.inside)
        for i in steps:
            start = max(instance.release[i], min(self.opens[m] for m in segment.modes(i)))
            if not instance.is_first(i):
                inside = i - 1 in self.inside
                end = (
                    self.earliest[i - 1] + instance.shortest[i - 1]
                    if inside
                    else instance.end(plan, i - 1)
                )
                start = max(start, end)
            self.earliest[i] = start
        for i in reversed(steps):
            end = min(self.makespan, max(self.closes[m] for m in segment.modes(i)))
            end += self.max_shift
            if i + 1 < instance.size and not instance.is_first(i + 1):
                if i + 1 in self.inside:
                    end = min(end, self.latest[i + 1])
                elif i + 1 in self.after:
                    end = min(end, plan.starts[i + 1] + self.max_shift)
            self.latest[i] = max(self.earliest[i], end - instance.shortest[i])

    def _add(self, i: int) -> None:
        instance, model, plan, tick = self.instance, self.model, self.segment.plan, self.tick
        options, hinted = self.segment.modes(i), self.hinted
        low, high = self.earliest[i] // tick, self.latest[i] // tick
        start = Time(model.integer(low, high, plan.starts[i] // tick if hinted else None))
        self._starts[i] = start
        if len(options) == 1:
            self._modes[i] = {options[0]: ()}
        else:
            chosen = {m: model.boolean(m == plan.modes[i] if hinted else None) for m in options}
            model.one_of(list(chosen.values()))
            self._modes[i] = {m: (literal,) for m, literal in chosen.items()}

        least, more = self.by_mode(i, {m: instance.duration(i, m) for m in options})
        if more:
            hint = instance.end(plan, i) // tick if hinted else None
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
