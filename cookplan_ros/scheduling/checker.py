"""Check a plan against the rules. This shares no code with the solver, so as to catch its bugs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import Any
from weakref import WeakKeyDictionary

from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.parts import followers, predecessors
from cookplan_ros.kitchen.recipe import Move, StepKey
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.scheduling.problem import Dish, Problem, Task

TOLERANCE_S = 0.002
KEPT_MODES = 500


def check(problem: Problem, tasks: Sequence[Task], *, under_way: bool = False) -> list[str]:
    """The plan's faults, in words. What fixed tasks do to one another is no fault of the plan.

    `under_way` is for a retimed plan: arms may have set off already, so a task may start sooner
    than they could get there from rest.
    """
    by_key = {task.step.key: task for task in tasks}
    dishes, faults = _cooked(problem, by_key)
    faults += _roll_call(problem, dishes, tasks, by_key)
    if faults or not tasks:
        return faults
    plan = _Plan(problem, tasks, by_key)
    for dish in dishes:
        faults += plan.steps(dish, under_way)
        faults += plan.sequence(dish)
    return [*faults, *plan.conflicts(), *plan.crowding(dishes), *plan.intrusions()]


def _name(task: Task) -> str:
    step = task.step
    again = f" (attempt {step.attempt})" if step.attempt > 1 else ""
    return f"{step.dish} step {step.index}{again}"


def _cooked(problem: Problem, by_key: dict[StepKey, Task]) -> tuple[list[Dish], list[str]]:
    """The dishes as the plan cooks them: at its stations, and a batch as its first serving."""
    unbegun = (d for d in problem.dishes if d.steps and not d.fixed and not d.steps[0].batch)
    fresh = {d.steps[0].servings[0]: d for d in unbegun if not d.steps[0].is_discard}
    first_tasks = (by_key.get(dish.steps[0].key) for dish in fresh.values())
    batches = {task.step.batch for task in first_tasks if task and task.step.batch}
    faults, led, riding = [], {}, set[int]()
    for batch in sorted(batches):
        servings = [fresh.pop(serving, None) for serving in batch]
        kinds = {d and (d.batch_kind, *(step.rules for step in d.steps)) for d in servings}
        leader = servings[0]
        if not leader or not leader.batch_kind or len(kinds) > 1:
            faults.append(f"{' and '.join(name for name, _ in batch)} cannot be one batch")
        elif len(batch) > leader.steps[0].batch_max:
            faults.append(f"the batch of {batch[0][0]} has more than {leader.steps[0].batch_max}")
        led[id(leader)] = batch
        riding.update(map(id, servings[1:]))
    kitchen, dishes = problem.table.kitchen, []
    for dish in (dish for dish in problem.dishes if id(dish) not in riding):
        chosen: dict[str, str] = {}
        for step in dish.steps if kitchen.groups else ():
            if task := by_key.get(step.key):
                for name, at in (step.source, task.step.source), (step.target, task.step.target):
                    if name in kitchen.groups and name not in chosen:
                        if at not in kitchen.groups[name] or at in problem.closed:
                            faults.append(f"{_name(task)} is at {at}, no open station of {name}")
                        chosen[name] = at
        if chosen or id(dish) in led:
            batch = led.get(id(dish), ())
            dish = Dish(tuple([step.placed(chosen, batch) for step in dish.steps]), dish.fixed)
        dishes.append(dish)
    return dishes, faults


def _roll_call(
    problem: Problem, dishes: Sequence[Dish], tasks: Sequence[Task], by_key: dict[StepKey, Task]
) -> Iterator[str]:
    fixed = {task.step.key: task for dish in dishes for task in dish.fixed}
    steps = {step.key: step for dish in dishes for step in dish.steps}
    if len(tasks) != len(by_key) or by_key.keys() != steps.keys() | fixed.keys():
        counts = Counter(task.step.key for task in tasks)
        for step in (*steps.values(), *(task.step for task in fixed.values())):
            if counts[step.key] != 1:
                how = f"is planned {counts[step.key]} times" if counts[step.key] else "is missing"
                yield f"{step.dish} step {step.index} {how}"

    @cache
    def is_possible(move: Move, mode: Mode) -> bool:
        with suppress(InputError):
            return mode in problem.table.modes(*move)
        return False

    for task in tasks:
        step = task.step
        if step.key in fixed:
            if task != fixed[step.key]:
                yield f"{_name(task)} is fixed, but was changed"
        elif step is not steps.get(step.key) and step != steps.get(step.key):
            yield f"{_name(task)} is not one of the steps to plan"
        elif not is_possible(step.move, task.mode):
            arms = " and ".join(task.mode.arms) or "no arm"
            yield f"{_name(task)} cannot be done that way, with {arms}"


_known: WeakKeyDictionary[MotionTable, tuple[dict[Mode, int], NDArray[Any]]] = WeakKeyDictionary()


def _gaps(table: MotionTable, modes: set[Mode]) -> tuple[dict[Mode, int], NDArray[Any]]:
    """The table's gaps, and each mode's row. One plan after another has much the same modes."""
    known = _known.get(table)
    if known is None or not modes <= known[0].keys():
        listed = list(modes.union(known[0] if known and len(known[0]) < KEPT_MODES else ()))
        known = _known[table] = {mode: k for k, mode in enumerate(listed)}, table.gaps_ms(listed)
    return known


_Claim = tuple[float, float, Task]
"""From when until when a task takes a station or an arm."""


class _Plan:
    """A plan that has every step once, in a mode of its own."""

    def __init__(
        self, problem: Problem, tasks: Sequence[Task], by_key: dict[StepKey, Task]
    ) -> None:
        self.problem = problem
        self.tasks = sorted(tasks, key=lambda task: task.start_s)
        self.by_key = by_key
        self.fixed = {task.step.key for dish in problem.dishes for task in dish.fixed}
        rows, self.gaps_ms = _gaps(problem.table, {task.mode for task in tasks})
        self.row = {task.step.key: rows[task.mode] for task in tasks}
        self.longest_gap_s = max(0, int(self.gaps_ms.max())) / 1000

    def gap_s(self, earlier: Task, later: Task) -> float:
        """Negative if the two may overlap."""
        return self.gaps_ms.item(self.row[earlier.step.key], self.row[later.step.key]) / 1000

    def of(self, dish: Dish) -> list[Task]:
        return [*dish.fixed, *(self.by_key[step.key] for step in dish.steps)]

    def steps(self, dish: Dish, under_way: bool) -> Iterator[str]:
        problem = self.problem
        heading = problem.table.home_heading if problem.heading is None else problem.heading
        tasks = self.of(dish)
        for task in tasks[len(dish.fixed) :]:
            lasts, needs = task.end_s - task.start_s, max(task.step.duration_s, task.mode.carry_s)
            if not abs(lasts - needs) <= TOLERANCE_S:
                yield f"{_name(task)} lasts {lasts:g} s instead of {needs:g} s"
            lead_s = 0 if under_way else problem.table.lead_s(heading, task.mode)
            if (early := problem.now_s + lead_s - task.start_s) > TOLERANCE_S:
                yield f"{_name(task)} starts {early:g} s before it can"
        if problem.arms_per_dish:
            for before, task in pairwise(task for task in tasks if task.step.arms == 1):
                if task.mode.arms != before.mode.arms and task.step.key not in self.fixed:
                    yield f"{_name(task)} changes arm, though each dish has its own"

    def sequence(self, dish: Dish) -> Iterator[str]:
        tasks = self.of(dish)
        steps = [task.step for task in tasks]
        earlier, tied_to = predecessors(steps), followers(steps)
        for k in range(len(dish.fixed), len(tasks)):
            task = tasks[k]
            for place in earlier[k]:
                before, step = tasks[place], steps[place]
                if task.start_s < before.end_s - TOLERANCE_S:
                    yield f"{_name(task)} starts before {_name(before)} has ended"
                if tied_to[place] != k:
                    continue
                if step.keep_arm and before.mode.arms and task.mode.arms != before.mode.arms:
                    yield f"{_name(task)} does not keep the arms of {_name(before)}"
                if step.hurries and place >= len(dish.fixed):
                    deadline = before.end_s + step.wait_s
                    own = [place]
                    while own and task.start_s > deadline:
                        last = own.pop()
                        if tasks[last].end_s + self.longest_gap_s >= deadline:
                            deadline = max(
                                deadline, tasks[last].end_s + self.gap_s(tasks[last], task)
                            )
                            own += earlier[last]
                    if (late := task.start_s - deadline) > TOLERANCE_S:
                        yield f"{_name(task)} waits {late:g} s too long after {_name(before)}"

    def conflicts(self) -> Iterator[str]:
        recent: list[Task] = []
        for task in self.tasks:
            recent = [each for each in recent if each.end_s + self.longest_gap_s > task.start_s]
            for earlier in recent:
                gap, apart = self.gap_s(earlier, task), task.start_s - earlier.end_s
                if gap < 0 or apart >= gap - TOLERANCE_S:
                    continue
                if {earlier.step.key, task.step.key} <= self.fixed:
                    continue
                how = "overlap" if apart < 0 else f"are {apart:g} s apart, but need {gap:g} s"
                yield f"{_name(earlier)} and {_name(task)} conflict: they {how}"
            if task.mode.arms:
                recent.append(task)

    def crowding(self, dishes: Sequence[Dish]) -> Iterator[str]:
        stations: dict[str, list[_Claim]] = defaultdict(list)
        arms: dict[str, list[_Claim]] = defaultdict(list)
        for tasks in map(self.of, dishes):
            for task, follower in zip(tasks, followers([t.step for t in tasks]), strict=True):
                step, start_s, end_s = task.step, task.start_s, task.end_s
                until = end_s if follower is None else max(end_s, tasks[follower].start_s)
                for name in step.stations:
                    stations[name].append((start_s, until if name in step.held else end_s, task))
                for name in step.held if follower is not None else ():
                    if name not in step.stations:
                        stations[name].append((start_s, until, task))
                for arm in task.mode.arms:
                    arms[arm].append((start_s, until if step.keep_arm else end_s, task))
        for name, claims in stations.items():
            capacity = self.problem.table.kitchen.stations[name].capacity
            yield from self._crowded(f"station {name}", claims, capacity)
        for arm, claims in arms.items():
            yield from self._crowded(f"arm {arm}", claims, 1)

    def intrusions(self) -> Iterator[str]:
        """Find the steps that use a hand or a station while the account has something there.

        A thing stays where it is at least until the next step of its own making starts.
        """
        staying = [h for h in self.problem.account.holdings if h.hands or h.is_reserved]
        planned = [task for task in self.tasks if task.step.key not in self.fixed]
        moves_s = {task.step.key.making: task.start_s for task in reversed(planned)}
        stations = self.problem.table.kitchen.stations
        for task in planned:
            now_s = task.start_s + TOLERANCE_S
            staying = [each for each in staying if moves_s.get(each.making, inf) > now_s]
            if not staying:
                return
            if any(set(each.hands) & set(task.mode.arms) for each in staying):
                yield f"{_name(task)} needs a hand that holds something for another dish"
            for name in () if task.step.is_discard else task.step.stations:
                owners = {each.making for each in staying if each.station == name}
                if len(owners) >= stations[name].capacity:
                    yield f"{_name(task)} needs station {name}, where another dish's food lies"

    def _crowded(self, what: str, claims: list[_Claim], capacity: int) -> Iterator[str]:
        present: list[_Claim] = []
        # A task that was interrupted as it began has taken nothing.
        lasting = (claim for claim in claims if claim[1] > claim[0])
        for claim in sorted(lasting, key=itemgetter(0)):
            present = [each for each in present if each[1] > claim[0] + TOLERANCE_S]
            present.append(claim)
            if len(present) > capacity:
                steps = [task.step for _, _, task in present]
                parts = {(step.key.making, step.part) for step in steps}
                if len(parts) > capacity and any(step.key not in self.fixed for step in steps):
                    names = " and ".join(_name(task) for _, _, task in present)
                    yield f"{what} has room for {capacity}, but is taken by {names} at once"
