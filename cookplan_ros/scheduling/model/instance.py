"""A problem as the solvers see it: numbered steps, modes and resources, and whole milliseconds.

Time 0 is the problem's now. The fixed tasks go first in every conflict, so all that is left of
them is when each mode and station becomes free, and what each dish in flight still holds.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.scheduling.model.catalogue import catalogue_for, describe, kind_of, ms
from cookplan_ros.scheduling.problem import DeadlockError, Dish, Problem, Task

NEVER = 1 << 60
UNPLANNED = -1


@dataclass
class Solution:
    """Each step's start and mode. A step whose mode is `UNPLANNED` has no place yet."""

    starts: list[int]
    modes: list[int]

    def copy(self) -> "Solution":
        return Solution(self.starts[:], self.modes[:])


def _wait(step: Step) -> int | None:
    return 0 if step.continuous else None if step.max_wait_s is None else ms(step.max_wait_s)


class Instance:
    """Steps are numbered `i`, dish after dish; modes `m`; resources `r`.

    A resource is a station or an arm. A *chain* is a run of steps that deadlines, `hold` or
    `keep_arm` tie together. Between two chains a dish can wait for ever, in nobody's way.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.steps = [step for dish in problem.dishes for step in dish.steps]
        self.size = len(self.steps)
        self.fixed = [task for dish in problem.dishes for task in dish.fixed]
        self.catalogue = catalogue_for(problem.table, self.steps, [t.mode for t in self.fixed])
        self.gap_after, self.gap_before = self.catalogue.gap_after, self.catalogue.gap_before
        self.arms, self.carry = self.catalogue.arms, self.catalogue.carry
        self.options = [self.catalogue.options[kind_of(step)] for step in self.steps]
        self.length = [max(1, ms(step.duration_s)) for step in self.steps]
        self._note_modes()
        self._note_resources()

        self.dishes: list[range] = []
        self.chains: list[list[range]] = []
        """By dish."""
        self.dish_of: list[int] = []
        self.release = [0] * self.size
        self.wait: list[int | None] = [None] * self.size
        """The longest that a step may wait after the one before it."""
        self.holds: list[tuple[int, ...]] = [()] * self.size
        self.keeps_arms = [False] * self.size
        self.held: dict[int, tuple[int, ...]] = {}
        """The resources that stay taken from now until a dish's first step starts."""
        self.urgent: list[int] = []
        """The steps whose `wait` runs from a fixed task, and so may be overrun."""
        self.near: list[range] = []
        """The earlier steps of the dish whose travel may still delay a step, latest first."""
        self.near_fixed: dict[int, list[tuple[int, int]]] = {}
        """The same among the fixed tasks, as (mode, end)."""
        for dish in problem.dishes:
            self._add(dish)
        self._note_fixed_claims()

    def time(self, seconds: float) -> int:
        return ms(seconds - self.problem.now_s)

    def duration(self, i: int, m: int) -> int:
        return max(self.length[i], self.carry[m])

    def end(self, plan: Solution, i: int) -> int:
        return plan.starts[i] + max(self.length[i], self.carry[plan.modes[i]])

    def is_first(self, i: int) -> bool:
        return not self.near[i]

    def uses(self, i: int, m: int) -> tuple[int, ...]:
        """The resources that a step takes. Gaps keep arms apart, unless some are kept."""
        return self.stations[i] + self.arm_resources(m) if self.any_kept else self.stations[i]

    def keeps(self, i: int, m: int) -> tuple[int, ...]:
        """The resources that stay taken until the next step starts."""
        return self.holds[i] + self.arm_resources(m) if self.keeps_arms[i] else self.holds[i]

    def arm_resources(self, m: int) -> tuple[int, ...]:
        return tuple(self._arm_number[arm] for arm in self.arms[m])

    def window(self, plan: Solution, i: int, m: int) -> tuple[int, int]:
        """The earliest and the latest start that the dish's own earlier steps allow."""
        before = self.gap_before[m]
        if near := self.near[i]:
            ready = end = self.end(plan, i - 1)
            for j in near:
                if (gap := before[plan.modes[j]]) > 0:
                    ready = max(ready, self.end(plan, j) + gap)
        else:
            ready = end = self.near_fixed[i][0][1] if i in self.near_fixed else 0
        for mode, fixed_end in self.near_fixed.get(i, ()):
            ready = max(ready, fixed_end + before[mode])
        wait = self.wait[i]
        return ready, NEVER if wait is None else max(ready, end + wait)

    def empty_solution(self) -> Solution:
        return Solution([0] * self.size, [UNPLANNED] * self.size)

    def read(self, tasks: Iterable[Task]) -> Solution:
        """The plan of the steps that `tasks` has, in a mode that is still allowed."""
        known = {task.step.key: task for task in tasks}
        plan = self.empty_solution()
        for i, step in enumerate(self.steps):
            task = known.get(step.key)
            if task and (m := self.catalogue.number.get(task.mode, UNPLANNED)) in self.options[i]:
                plan.starts[i], plan.modes[i] = self.time(task.start_s), m
        return plan

    def tasks(self, plan: Solution) -> tuple[Task, ...]:
        """Every task, the fixed ones too, by start."""
        now, modes = self.problem.now_s, self.catalogue.modes
        planned = [
            Task(step, modes[m], now + start / 1000, now + self.end(plan, i) / 1000)
            for i, (step, start, m) in enumerate(
                zip(self.steps, plan.starts, plan.modes, strict=True)
            )
        ]
        return tuple(sorted([*self.fixed, *planned], key=lambda task: task.start_s))

    @cached_property
    def shortest(self) -> list[int]:
        """Each step's duration in its quickest mode."""
        return [min(self.duration(i, m) for m in each) for i, each in enumerate(self.options)]

    @cached_property
    def tick(self) -> int:
        """The longest time that divides every time in the problem."""
        return (
            gcd(
                *np.unique(self._gaps[self._gaps > 0]).tolist(),
                *(self.duration(i, m) for i, each in enumerate(self.options) for m in each),
                *(self.free_from[m] for m in self._used),
                *(wait for wait in self.wait if wait),
                *(self.time(task.end_s) for task in self.fixed),
            )
            or 1
        )

    def _note_modes(self) -> None:
        table, catalogue = self.problem.table, self.catalogue
        fixed = [catalogue.number[task.mode] for task in self.fixed]
        self._used = list({m for each in set(self.options) for m in each}.union(fixed))
        self._gaps = catalogue.gaps[self._used][:, self._used]
        self.max_gap = int(self._gaps.max(initial=0))
        heading = table.home_heading if self.problem.heading is None else self.problem.heading
        ends = np.array([self.time(task.end_s) for task in self.fixed], dtype=np.int64)
        gaps = catalogue.gaps[fixed]
        clear = np.where(gaps >= 0, gaps + ends[:, None], 0).max(axis=0, initial=0)
        self.clear_from: list[int] = clear.tolist()
        """When the fixed tasks are out of each mode's way."""
        self.free_from: list[int] = np.maximum(clear, catalogue.leads[heading]).tolist()
        """When, besides, the arms can be there."""
        self.fixed_end = int(ends.max(initial=0))

    def _note_resources(self) -> None:
        kitchen, dishes = self.problem.table.kitchen, self.problem.dishes
        scarce = [s for s in kitchen.stations.values() if s.capacity < len(dishes)]
        self._station_number = number = {station.name: r for r, station in enumerate(scarce)}
        self._arm_number = {arm: len(scarce) + k for k, arm in enumerate(kitchen.arms)}
        self.capacity = [station.capacity for station in scarce] + [1] * len(kitchen.arms)
        self.stations = [tuple(number[s] for s in x.stations if s in number) for x in self.steps]
        self.any_kept = any(step.keep_arm for step in (*self.steps, *(t.step for t in self.fixed)))

    def _held_station(self, step: Step) -> tuple[int, ...]:
        r = self._station_number.get(step.target)
        return (r,) if step.hold and r is not None else ()

    def _add(self, dish: Dish) -> None:
        first = len(self.dish_of)
        span = range(first, first + len(dish.steps))
        self.dish_of += [len(self.dishes)] * len(span)
        self.dishes.append(span)
        cuts = [first]
        for i in span[:-1]:
            step = self.steps[i]
            self.wait[i + 1] = _wait(step)
            self.holds[i] = self._held_station(step)
            self.keeps_arms[i] = step.keep_arm and step.arms > 0
            if not (step.hurries or step.occupies):
                cuts.append(i + 1)
        self.chains.append(list(map(range, cuts, [*cuts[1:], span.stop])) if span else [])

        past = [(self.catalogue.number[t.mode], self.time(t.end_s)) for t in reversed(dish.fixed)]
        for i in span:
            j, between = i, 0
            while j > first and (j == i or between < self.max_gap):
                j -= 1
                between += self.length[j]
            self.near.append(range(i - 1, j - 1, -1))
            if past and j == first and (i == first or between < self.max_gap):
                self.near_fixed[i] = past
        if span and dish.fixed:
            last = dish.fixed[-1]
            self.release[first] = max(0, *(end for _, end in past))
            self.wait[first] = _wait(last.step)
            if last.step.hurries:
                self.urgent.append(first)
            arms = self.arm_resources(past[0][0]) if last.step.keep_arm else ()
            if held := self._held_station(last.step) + arms:
                self.held[first] = held
        self._agree_on_arms(dish, span)

    def _agree_on_arms(self, dish: Dish, span: range) -> None:
        """Drop the modes whose arms cannot do all the steps that must have the same arms."""
        run: list[int] = []
        for i in span:
            run.append(i)
            if not self.keeps_arms[i]:
                kept = dish.fixed[-1:] if run[0] == span[0] else ()
                self._share(run, [t for t in kept if t.step.keep_arm and t.mode.arms], "keep_arm")
                run = []
        if self.problem.arms_per_dish:
            begun = [task for task in dish.fixed if task.step.arms == 1]
            self._share(self.one_armed(span), begun[-1:], "one arm for each dish")

    def one_armed(self, steps: Iterable[int]) -> list[int]:
        return [i for i in steps if self.steps[i].arms == 1]

    def _share(self, steps: Sequence[int], begun: Sequence[Task], rule: str) -> None:
        if not steps or len(steps) + len(begun) < 2:
            return
        common = set.intersection(*({self.arms[m] for m in self.options[i]} for i in steps))
        first, last = self.steps[steps[0]], self.steps[steps[-1]]
        if not common:
            raise InputError(
                f"{describe(first)}: {rule} needs the same arms up to step {last.index}, "
                "and none can do all those steps"
            )
        if begun and not (common := common & {begun[0].mode.arms}):
            raise DeadlockError(
                f"{describe(first)}: {rule} leaves it to {' and '.join(begun[0].mode.arms)}, "
                "which cannot do it"
            )
        for i in steps:
            self.options[i] = tuple(m for m in self.options[i] if self.arms[m] in common)

    def _note_fixed_claims(self) -> None:
        self.busy: dict[int, list[int]] = {}
        """When the fixed tasks leave the stations that have room for more dishes than theirs."""
        for dish, span in zip(self.problem.dishes, self.dishes, strict=True):
            held = self.held.get(span.start, ()) if span else ()
            ends = {s: self.time(task.end_s) for task in dish.fixed for s in task.step.stations}
            for name, end in ends.items():
                r = self._station_number.get(name)
                if r is not None and r not in held and end > 0:
                    self.busy.setdefault(r, []).append(end)
        holders = [r for held in self.held.values() for r in held]
        for r in list(self.busy):
            if self.capacity[r] == 1 or len(self.busy[r]) + holders.count(r) > self.capacity[r]:
                free = max(self.busy.pop(r))
                for i, stations in enumerate(self.stations):
                    if r in stations:
                        self.release[i] = max(self.release[i], free)
