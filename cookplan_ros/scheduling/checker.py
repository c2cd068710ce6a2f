"""Check a plan against the rules. This shares no code with the solver, so as to catch its bugs."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from cookplan_ros.errors import InputError
from cookplan_ros.scheduling.problem import Dish, Problem, Task

TOLERANCE_S = 0.002


def check(problem: Problem, tasks: Sequence[Task], *, under_way: bool = False) -> list[str]:
    """The plan's faults, in words. What fixed tasks do to one another is no fault of the plan.

    `under_way` is for a retimed plan: arms may have set off already, so a task may start sooner
    than they could get there from rest.
    """
    faults = list(_roll_call(problem, tasks))
    if faults or not tasks:
        return faults
    plan = _Plan(problem, tasks)
    for dish in problem.dishes:
        faults += plan.steps(dish, under_way)
        faults += plan.sequence(dish)
    return [*faults, *plan.conflicts(), *plan.crowding()]


def _name(task: Task) -> str:
    step = task.step
    again = f" (attempt {step.attempt})" if step.attempt > 1 else ""
    return f"{step.dish} step {step.index}{again}"


def _roll_call(problem: Problem, tasks: Sequence[Task]) -> Iterator[str]:
    fixed = {task.step.key: task for dish in problem.dishes for task in dish.fixed}
    steps = {step.key: step for dish in problem.dishes for step in dish.steps}
    counts = Counter(task.step.key for task in tasks)
    for step in (*steps.values(), *(task.step for task in fixed.values())):
        if counts[step.key] != 1:
            how = f"is planned {counts[step.key]} times" if counts[step.key] else "is missing"
            yield f"{step.dish} step {step.index} {how}"
    for task in tasks:
        if task.step.key in fixed:
            if task != fixed[task.step.key]:
                yield f"{_name(task)} is fixed, but was changed"
        elif task.step != steps.get(task.step.key):
            yield f"{_name(task)} is not one of the steps to plan"
        else:
            step = task.step
            try:
                modes = problem.table.modes(*step.move)
            except InputError:
                modes = ()
            if task.mode not in modes:
                arms = " and ".join(task.mode.arms) or "no arm"
                yield f"{_name(task)} cannot be done that way, with {arms}"


@dataclass(frozen=True)
class _Claim:
    start_s: float
    end_s: float
    task: Task


class _Plan:
    """A plan that has every step once, in a mode of its own."""

    def __init__(self, problem: Problem, tasks: Sequence[Task]) -> None:
        self.problem = problem
        self.tasks = sorted(tasks, key=lambda task: task.start_s)
        self.by_key = {task.step.key: task for task in tasks}
        self.fixed = {task.step.key for dish in problem.dishes for task in dish.fixed}
        rows: dict[object, int] = {}
        self.row = {task.step.key: rows.setdefault(task.mode, len(rows)) for task in tasks}
        self.gaps_ms = problem.table.gaps_ms(list(dict.fromkeys(task.mode for task in tasks)))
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
        for k in range(max(1, len(dish.fixed)), len(tasks)):
            before, task = tasks[k - 1], tasks[k]
            step = before.step
            if task.start_s < before.end_s - TOLERANCE_S:
                yield f"{_name(task)} starts before {_name(before)} has ended"
            if step.keep_arm and before.mode.arms and task.mode.arms != before.mode.arms:
                yield f"{_name(task)} does not keep the arms of {_name(before)}"
            if step.hurries and k > len(dish.fixed):
                deadline = before.end_s + (0 if step.continuous else step.max_wait_s or 0)
                for own in reversed(tasks[:k]):
                    if own.end_s + self.longest_gap_s < deadline:
                        break
                    deadline = max(deadline, own.end_s + self.gap_s(own, task))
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

    def crowding(self) -> Iterator[str]:
        stations: dict[str, list[_Claim]] = defaultdict(list)
        arms: dict[str, list[_Claim]] = defaultdict(list)
        for dish in self.problem.dishes:
            tasks = self.of(dish)
            for task, after in zip(tasks, [*tasks[1:], None], strict=False):
                step = task.step
                until = max(task.end_s, after.start_s) if after else task.end_s
                for name in step.stations:
                    end = until if step.hold and name == step.target else task.end_s
                    stations[name].append(_Claim(task.start_s, end, task))
                for arm in task.mode.arms:
                    arms[arm].append(
                        _Claim(task.start_s, until if step.keep_arm else task.end_s, task)
                    )
        for name, claims in stations.items():
            capacity = self.problem.table.kitchen.stations[name].capacity
            yield from self._crowded(f"station {name}", claims, capacity)
        for arm, claims in arms.items():
            yield from self._crowded(f"arm {arm}", claims, 1)

    def _crowded(self, what: str, claims: list[_Claim], capacity: int) -> Iterator[str]:
        present: list[_Claim] = []
        for claim in sorted(claims, key=lambda claim: claim.start_s):
            present = [each for each in present if each.end_s > claim.start_s + TOLERANCE_S]
            present.append(claim)
            if len(present) > capacity:
                steps = [each.task.step for each in present]
                dishes = {step.dish for step in steps}
                if len(dishes) > capacity and any(step.key not in self.fixed for step in steps):
                    names = " and ".join(_name(each.task) for each in present)
                    yield f"{what} has room for {capacity}, but is taken by {names} at once"
