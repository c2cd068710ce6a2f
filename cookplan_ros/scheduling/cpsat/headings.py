"""Find the headings for a plan that names only its times and arms."""

from collections.abc import Sequence

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.scheduling.checker import TOLERANCE_S
from cookplan_ros.scheduling.cpsat.model import Effort, SatModel, negated
from cookplan_ros.scheduling.problem import Problem, Task

WORK = 20.0


def choose_headings(problem: Problem, choices: Sequence[Sequence[Task]]) -> tuple[Task, ...]:
    """One task of each list, such that the checker finds as few faults as may be."""
    table, model = problem.table, SatModel()
    modes = list(dict.fromkeys(task.mode for each in choices for task in each))
    row = {mode: k for k, mode in enumerate(modes)}
    gaps_s = table.gaps_ms(modes) / 1000
    reach_s = gaps_s.max() + TOLERANCE_S
    heading = table.home_heading if problem.heading is None else problem.heading
    ordered = sorted(choices, key=lambda each: each[0].start_s)
    chosen = [{model.boolean(): task for task in each} for each in ordered]
    faults = []
    recent: list[dict[int, Task]] = []
    by_key = {each[0].step.key: each[0] for each in choices}
    before: dict[StepKey, list[Task]] = {}
    for dish in problem.dishes:
        for step, follower in zip(dish.steps, followers(dish.steps), strict=True):
            if follower is not None and step.key in by_key:
                before.setdefault(dish.steps[follower].key, []).append(by_key[step.key])
    for options in chosen:
        model.one_of(list(options))
        faults.append(fault := model.boolean())
        for literal, task in options.items():
            excused = [negated(literal), fault]
            lasts_s = max(task.step.duration_s, task.mode.carry_s)
            if abs(task.end_s - task.start_s - lasts_s) > TOLERANCE_S or (
                task.start_s + TOLERANCE_S < problem.now_s + table.lead_s(heading, task.mode)
            ):
                model.any_of(excused)
            travelling = []
            for other, earlier in (pair for each in recent for pair in each.items()):
                gap_s = gaps_s[row[earlier.mode], row[task.mode]]
                spare_s = task.start_s - earlier.end_s - gap_s
                if gap_s >= 0 and spare_s < -TOLERANCE_S:
                    model.any_of([*excused, negated(other)])
                elif gap_s >= 0 and spare_s <= TOLERANCE_S and earlier.step.dish == task.step.dish:
                    travelling.append(other)
            if any(_overdue(tied, task) for tied in before.get(task.step.key, ())):
                model.any_of(excused + travelling)
        recent = [o for o in (*recent, options) if _any(o).end_s + reach_s > task.start_s]
    model.minimise((fault, 1) for fault in faults)
    values = model.solve(Effort(work=WORK)).values
    return tuple(
        next(task for literal, task in options.items() if not values or values[literal])
        for options in chosen
    )


def _any(options: dict[int, Task]) -> Task:
    return next(iter(options.values()))


def _overdue(before: Task, task: Task) -> bool:
    """Whether only the dish's own travel can excuse so late a start."""
    return before.step.hurries and task.start_s > before.end_s + before.step.wait_s + TOLERANCE_S
