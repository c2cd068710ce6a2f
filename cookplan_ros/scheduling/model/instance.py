"""A problem as the solvers see it: numbered steps, modes and stations, and whole milliseconds.

Time 0 is the problem's now. The fixed tasks are steps too, and go first in every conflict.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from cookplan_ros.kitchen.recipe import Step, StepKey
from cookplan_ros.scheduling.model.arrays import (
    DISH,
    GOAL,
    NEVER,
    NONE,
    RESOURCE,
    STEP,
    Array,
    Model,
)
from cookplan_ros.scheduling.model.catalogue import catalogue_for, ms
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.model.template import SLOTS, Template, templates_for
from cookplan_ros.scheduling.problem import Problem, Task

NEAR, FAR = 12, 100
"""How many runs insertion looks back over, for a hole."""
MANY_CHAINS = 400
RANGES = [name + end for name in ("options", "before", "near", "food") for end in ("", "_stop")]


@dataclass
class Solution:
    """Each step's start and mode, and the lot that cooks each dish.

    A step with no place starts `NEVER`, as do all the steps of a lot that cooks nothing.
    """

    starts: Array
    modes: Array
    lots: Array

    def copy(self) -> "Solution":
        return Solution(self.starts.copy(), self.modes.copy(), self.lots.copy())

    @property
    def sizes(self) -> Array:
        return np.bincount(self.lots, minlength=len(self.lots))


class Instance:
    """Steps are numbered `i`, dish after dish; modes `m`; dishes and their lots `d`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.objective = problem, Objective(problem)
        catalogue = catalogue_for(problem.table)
        with catalogue.lock:
            self.templates = templates_for(problem, catalogue)
            self.modes, self._numbers = list(catalogue.modes), catalogue.numbers
            self.gaps, self._stations = catalogue.gaps, catalogue.stations
            records, shared = catalogue.records.copy(), catalogue.shared
            self.leads = catalogue.leads
            """By heading and mode: how long the arms need to get there from rest."""
        self.steps: list[Step] = []
        self.options: list[tuple[int, ...]] = []
        self.spans: list[range] = []
        """The steps of each dish."""
        self.fixed: dict[int, Task] = {}
        for dish, template in zip(problem.dishes, self.templates, strict=True):
            first = len(self.steps)
            self.fixed.update(enumerate(dish.fixed, first))
            listed = (
                (*(task.step for task in dish.fixed), *dish.steps) if dish.fixed else dish.steps
            )
            self.steps += map(listed.__getitem__, template.order) if template.has_parts else listed
            self.options += template.options
            self.spans.append(range(first, len(self.steps)))
        self.size = len(self.steps)

        steps, pool = self._tile()
        distinct = dict.fromkeys(self.templates)
        self.used = np.unique(np.concatenate([np.zeros(0, int), *(t.modes for t in distinct)]))
        fixed_modes = [self.options[i][0] for i in self.fixed]
        fixed_ends = np.array([self.time(t.end_s) for t in self.fixed.values()], dtype=np.int64)
        gaps = self.gaps[fixed_modes]
        self.clear_from = np.where(gaps >= 0, gaps + fixed_ends[:, None], 0).max(axis=0, initial=0)
        """When the fixed tasks are out of each mode's way."""
        heading = problem.table.home_heading if problem.heading is None else problem.heading
        records["free_from"] = np.maximum(self.clear_from, self.leads[heading])
        self.fixed_end = int(fixed_ends.max(initial=0))
        dishes, goals, servings = self._dishes_and_goals(len(pool))
        armed = records["team"][pool[steps["options"]]] > 0
        largest = steps["length"] + steps["extra"] * (dishes["batch_max"][steps["dish"]] - 1)
        self.model = Model(
            steps=steps,
            dishes=dishes,
            modes=records,
            resources=self._resources(),
            goals=goals,
            pool=np.concatenate([pool, servings]),
            gaps=self.gaps,
            shared=shared,
            max_gap=int(self.gaps[self.used][:, self.used].max(initial=0)),
            longest_motion=int(max(largest[armed].max(initial=0), records["carry"].max(initial=0))),
            look_back=_look_back(steps),
            overcooking=self.objective.overcooking,
            finishing=self.objective.finishing,
        )

    def _tile(self) -> tuple[Array, Array]:
        """The templates' steps end to end, and each template's pool once."""
        offsets: dict[Template, int] = {}
        pools = [np.zeros(0, dtype=np.int64)]
        for template in self.templates:
            if template not in offsets:
                offsets[template] = sum(map(len, pools))
                pools.append(template.pool)
        # Joined as plain numbers, since NumPy would compare the fields of every pair of records.
        numbers = [pools[0], *(template.steps.view(np.int64) for template in self.templates)]
        steps = np.concatenate(numbers).view(STEP)
        dish = np.repeat(np.arange(len(self.spans)), list(map(len, self.spans)))
        first = np.array([span.start for span in self.spans], dtype=np.int64)[dish]
        offset = np.array([offsets[template] for template in self.templates], dtype=np.int64)[dish]
        steps["dish"] = dish
        steps["segment_stop"] += first
        steps["follower"] += np.where(steps["follower"] == NONE, 0, first)
        for name in SLOTS:
            steps[name] += np.where(steps[name] == NONE, 0, 3 * first)
        for name in RANGES:
            steps[name] += offset
        return steps, np.concatenate(pools)

    def _dishes_and_goals(self, pool_size: int) -> tuple[Array, Array, Array]:
        kinds: dict[tuple[str, Template], int] = {}
        rows = []
        for dish, template, span in zip(
            self.problem.dishes, self.templates, self.spans, strict=True
        ):
            kind, most = NONE, 1
            if dish.batch_kind and dish.steps and not dish.fixed and dish.steps[0].batch_max > 1:
                kind = kinds.setdefault((dish.batch_kind, template), len(kinds))
                most = dish.steps[0].batch_max
            flags = template.has_parts, template.has_dead_ends, bool(dish.fixed)
            rows.append((span.start, span.stop, NONE, kind, most, *flags))
        dishes = np.array(rows, dtype=DISH)
        goal_rows, servings, owners = [], list[int](), []
        for number, goal in enumerate(self.objective.goals):
            since, slope = zip(
                *goal.slopes, *[(0, 0)] * (GOAL["since"].shape[0] - len(goal.slopes)), strict=True
            )
            first = pool_size + len(servings)
            goal_rows.append(
                (first, first + len(goal.dishes), goal.aim, goal.together, since, slope)
            )
            servings += goal.dishes
            owners += [number] * len(goal.dishes)
        dishes["goal"][servings] = owners
        return dishes, np.array(goal_rows, dtype=GOAL), np.array(servings, dtype=np.int64)

    def _resources(self) -> Array:
        stations = self.problem.table.kitchen.stations.values()
        resources = np.zeros(len(stations) + 1, RESOURCE)
        resources["capacity"][:-1] = [station.capacity for station in stations]
        room = sum((template.claims for template in self.templates), np.zeros(len(stations), int))
        resources["first"][1:] = room.cumsum()
        resources["is_simple"] = resources["capacity"] == 1
        # What has begun may overfill a station, as when a step runs late.
        taken = Counter(
            s for task in self.fixed.values() for s in {*task.step.stations, *task.step.held}
        )
        resources["is_simple"][[self._stations[name] for name, n in taken.items() if n > 1]] = False
        return resources

    @cached_property
    def binding(self) -> list[int]:
        """The fixed tasks whose dishes are on the heat, in a hand or in somebody's way."""
        steps = self.model.steps[fixed := np.array(list(self.fixed), dtype=np.int64)]
        binds = steps["holds"] | steps["keeps_arms"] | (steps["wait"] < NEVER)
        found: list[int] = fixed[binds > 0].tolist()
        return found

    @cached_property
    def gap_lists(self) -> dict[int, list[int]]:
        """The rows of `gaps` that are used, in the form that plain Python reads fastest."""
        return {m: self.gaps[m].tolist() for m in self.used.tolist()}

    @cached_property
    def may_batch(self) -> bool:
        kinds = self.model.dishes["batch_kind"]
        return bool(np.bincount(kinds[kinds != NONE]).max(initial=0) > 1)

    def time(self, seconds: float) -> int:
        return ms(seconds - self.problem.now_s)

    def listed(self, i: int, name: str) -> list[int]:
        """The steps of a range of step `i`: `before` or `near`."""
        step = self.model.steps[i]
        return (i - self.model.pool[step[name] : step[f"{name}_stop"]]).tolist()

    def durations(self, solution: Solution) -> Array:
        steps = self.model.steps
        further = np.maximum(solution.sizes[steps["dish"]] - 1, 0)
        lengths = steps["length"] + steps["extra"] * further
        durations: Array = np.maximum(lengths, self.model.modes["carry"][solution.modes])
        for i, task in self.fixed.items():
            durations[i] = self.time(task.end_s) - self.time(task.start_s)
        return durations

    def ends(self, solution: Solution) -> Array:
        placed = solution.starts < NEVER
        return np.where(placed, solution.starts + self.durations(solution), NEVER)

    def makespan(self, solution: Solution) -> int:
        ends = self.ends(solution)
        return int(ends[ends < NEVER].max(initial=0))

    def missing(self, solution: Solution) -> Array:
        """Which steps have yet to be placed."""
        return (solution.starts == NEVER) & (solution.sizes[self.model.steps["dish"]] > 0)

    def empty_solution(self) -> Solution:
        """With the fixed tasks alone, and no batches."""
        starts = np.full(self.size, NEVER, dtype=np.int64)
        starts[list(self.fixed)] = [self.time(task.start_s) for task in self.fixed.values()]
        modes = self.model.pool[self.model.steps["options"]]
        return Solution(starts, modes, np.arange(len(self.spans)))

    def read(self, tasks: Iterable[Task]) -> Solution:
        """The steps that `tasks` has in a mode that is still allowed, and their batches."""
        solution, known = self.empty_solution(), {task.step.key: task for task in tasks}
        renamed = self._read_batches(known.values(), solution.lots)
        now_s, numbers, found = self.problem.now_s, self._numbers, []
        for d in np.flatnonzero(solution.sizes).tolist():
            name = renamed.get(d)
            for i in self.spans[d]:
                step = self.steps[i]
                task = known.get(StepKey(*name, step.index) if name else step.key)
                if (
                    task
                    and i not in self.fixed
                    and (m := numbers.get(task.mode)) in self.options[i]
                ):
                    found.append((i, round((task.start_s - now_s) * 1000), m))
        if found:
            steps, starts, modes = np.array(found).T
            solution.starts[steps], solution.modes[steps] = starts, modes
        return solution

    def _read_batches(self, tasks: Iterable[Task], lots: Array) -> dict[int, tuple[str, int]]:
        """Put the servings of each batch in one lot. Returns its tasks' making and attempt."""
        kinds = self.model.dishes["batch_kind"]
        heads = ((d, self.steps[self.spans[d][0]]) for d in np.flatnonzero(kinds != NONE).tolist())
        servings = {(step.dish, step.attempt): d for d, step in heads}
        renamed = {}
        begun = {task.step.key.making for task in self.fixed.values()}
        batches = {task.step.key[:2]: task.step.batch for task in tasks if task.step.batch}
        for (making, attempt), batch in batches.items():
            if making in begun:
                continue
            members = [servings.pop(serving) for serving in batch if serving in servings]
            if members:
                lots[[d for d in members if kinds[d] == kinds[members[0]]]] = members[0]
                renamed[members[0]] = making, attempt
        return renamed

    def tasks(self, solution: Solution) -> tuple[Task, ...]:
        """Every task, the fixed ones too, by start."""
        planned = self.tasks_of(solution, range(len(self.spans)))
        return tuple(sorted([*self.fixed.values(), *planned], key=attrgetter("start_s")))

    def tasks_of(self, solution: Solution, lots: Iterable[int]) -> Iterator[Task]:
        """Those that are not fixed."""
        now_s, modes = self.problem.now_s, solution.modes.tolist()
        starts, ends = solution.starts.tolist(), self.ends(solution).tolist()
        members: dict[int, list[int]] = {}
        for d, lot in enumerate(solution.lots.tolist()):
            members.setdefault(lot, []).append(d)
        for lot in filter(members.__contains__, lots):
            dishes = members[lot]
            # Any lot of a kind may cook a dish, but its tasks bear the name of its first dish.
            shift = self.spans[dishes[0]].start - self.spans[lot].start
            heads = (self.steps[self.spans[d].start] for d in dishes) if dishes[1:] else ()
            batch = tuple((step.dish, step.attempt) for step in heads)
            chosen: dict[str, str] = {}
            for i in self.spans[lot]:
                if starts[i] < NEVER and i not in self.fixed:
                    step, mode = self.steps[i + shift], self.modes[modes[i]]
                    chosen[step.source], chosen[step.target] = mode.source, mode.target
                    step = step.placed(chosen, batch)
                    yield Task(step, mode, now_s + starts[i] / 1000, now_s + ends[i] / 1000)

    @cached_property
    def tick(self) -> int:
        """The longest time that divides every time in the problem."""
        steps, modes = self.model.steps, self.model.modes[self.used]
        gaps = self.gaps[self.used][:, self.used]
        times = [
            np.unique(gaps[gaps > 0]),
            *(steps[name] for name in ("length", "extra")),
            steps["wait"][steps["wait"] < NEVER],
            *(modes[name] for name in ("carry", "free_from")),
            [self.time(task.end_s) for task in self.fixed.values()],
        ]
        return int(np.gcd.reduce(np.concatenate(times).astype(np.int64))) or 1


def _look_back(steps: Array) -> int:
    """Looking far is slow. It pays only where the plan is too long for a search to tighten."""
    ties = steps["holds"] | steps["keeps_arms"] | (steps["wait"] < NEVER)
    return FAR if np.count_nonzero(ties == 0) > MANY_CHAINS else NEAR
