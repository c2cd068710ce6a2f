"""From the order book and the last plan to a valid plan for now."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.dish import OrderedDish, untied
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.messages import Entry, overdue_s
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import first_plan, retime
from cookplan_ros.scheduling.problem import Dish, Problem, Task, Ticket

DRIFT_S = 1.0
"""Reality may differ from the plan by this much before the plan follows."""
RECENT_S = 30.0
"""A task that ended longer ago than this no longer delays anybody's travel."""


def build_problem(
    table: MotionTable,
    orders: Iterable[OpenOrder],
    promises_s: Mapping[str, float],
    heading: int,
    now_s: float,
    cook_on: bool = False,
) -> Problem:
    """The problem of finishing the open orders."""
    dishes = []
    for entry in orders:
        order, placed_s = entry.order, min(entry.placed_s, now_s)
        due_s = None if order.due_s is None else max(order.due_s, placed_s)
        promised_s = promises_s.get(order.order_id)
        ticket = Ticket(
            order.order_id, placed_s, due_s, order.priority, order.serve_together, promised_s
        )
        for dish in entry.dishes:
            steps = dish.todo(table.kitchen.discard, cook_on)
            fixed = _fixed(dish, steps, now_s) if dish.begun else ()
            if steps or (fixed and (fixed[-1].end_s > now_s - RECENT_S or dish.spoiled)):
                dishes.append(Dish(steps, fixed, ticket if dish.active else None))
    # The waist stays where it is, unless a carry under way turns it.
    busy = [t.mode for dish in dishes for t in dish.fixed if t.mode.arms and t.end_s > now_s]
    heading = busy[0].end_heading if busy else heading
    return Problem(table, tuple(dishes), "service", now_s, heading)


def _fixed(dish: OrderedDish, steps: Sequence[Step], now_s: float) -> tuple[Task, ...]:
    """The begun tasks that still bear on the plan, with the best guess at their ends."""
    *earlier, last = (entry.task for entry in dish.begun)
    if not dish.begun[-1].ended:
        last = replace(last, end_s=max(last.end_s, now_s + DRIFT_S / 2))
    if not (dish.active and dish.attempt_begun):
        # Cooking does not go straight on. What the dish occupies is freed by the step that
        # retries or clears it, or at once when there is none.
        followed = bool(steps) and (steps[0].attempt == last.step.attempt or not dish.spoiled)
        last = replace(last, step=untied(last.step, keep_occupying=followed))
    return (*(task for task in earlier if task.end_s > now_s - RECENT_S), last)


def replan(problem: Problem, previous: Sequence[Task]) -> tuple[Task, ...]:
    """A checked plan that stays close to the previous one.

    Tasks that the arms may already be heading for stay as they are, unless that would spoil food.
    """
    with suppress(CookplanError):
        if tasks := _amend(problem, previous):
            return _checked(problem, tasks)
    return _checked(problem, first_plan(problem, previous))


def _amend(problem: Problem, previous: Sequence[Task]) -> tuple[Task, ...] | None:
    planned = {task.step.key for task in previous}
    known, whole = [], True
    for dish in problem.dishes:
        if all(step.key in planned for step in dish.steps):
            known.append(dish)
        elif dish.fixed and dish.fixed[-1].step.occupies:
            return None  # Others were timed for it to move on in a way that it no longer will.
        else:
            whole = False
            known += [replace(dish, steps=())] if dish.fixed else []
    kept = retime(replace(problem, dishes=tuple(known)), previous)
    if kept is None or _spoils(problem, kept):
        return None
    return kept if whole else first_plan(pin(problem, kept, problem.now_s), kept)


def _checked(problem: Problem, tasks: tuple[Task, ...]) -> tuple[Task, ...]:
    if faults := check(problem, tasks, under_way=True):
        raise CookplanError(f"The new plan was not sent, because {faults[0]}")
    return tasks


def pin(problem: Problem, tasks: Sequence[Task], moment_s: float) -> Problem:
    """The problem as it will be at a moment, with every task fixed that has set off by then."""
    table, heading = problem.table, problem.heading or 0
    free = {step.key for dish in problem.dishes for step in dish.steps}
    waiting = sorted((t for t in tasks if t.step.key in free), key=lambda task: task.start_s)
    pinned: dict[object, Task] = {}
    # All that start by the same time, so that nothing is fixed ahead of what it depends on. Each
    # one fixed may turn the waist, and so lengthen the way for the others.
    while due := [t for t in waiting if t.start_s - table.lead_s(heading, t.mode) <= moment_s]:
        while waiting and waiting[0].start_s <= due[-1].start_s + 0.002:
            task = waiting.pop(0)
            pinned[task.step.key] = task
            heading = task.mode.end_heading if task.mode.arms else heading
    dishes = tuple(
        replace(
            dish,
            steps=tuple(step for step in dish.steps if step.key not in pinned),
            fixed=(*dish.fixed, *(pinned[step.key] for step in dish.steps if step.key in pinned)),
        )
        for dish in problem.dishes
    )
    return replace(problem, dishes=dishes, now_s=moment_s, heading=heading)


def _spoils(problem: Problem, tasks: Sequence[Task]) -> bool:
    """Whether a plan leaves a dish waiting past its deadline, when it could start sooner."""
    by_key = {task.step.key: task for task in tasks}
    for dish in problem.dishes:
        if dish.steps and (task := by_key.get(dish.steps[0].key)):
            soonest_s = problem.now_s + problem.table.lead_s(problem.heading or 0, task.mode)
            if min(overdue_s(problem.table, dish.fixed, task), task.start_s - soonest_s) > 0.01:
                return True
    return False


def entries(
    orders: Iterable[OpenOrder], problem: Problem, tasks: Sequence[Task]
) -> tuple[Entry, ...]:
    """The plan as the executor is given it, with what the dishes have already begun."""
    by_key = {task.step.key: task for task in tasks}
    todo = {dish.steps[0].dish: dish.steps for dish in problem.dishes if dish.steps}
    listed = []
    for open_order in orders:
        punctual = open_order.order.due_s is not None or open_order.order.serve_together
        for dish in open_order.dishes:
            # The plan's copy of a begun task has its expected end, and the ties that still bind.
            begun = [replace(e, task=by_key.get(e.key, e.task)) for e in dish.begun]
            listed += begun
            before = begun[-1].task.step if begun else None
            for step in todo.get(dish.dish_id, ()):
                # A chain that started early would find other dishes in its way further on.
                timed = (step.hurries or punctual) and not (before and before.continuous)
                listed.append(Entry(by_key[step.key], dish.recipe, timed=timed))
                before = step
    return tuple(listed)
