"""From the order book to the scheduler's problem, and from its plan to the executor's entries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.closures import Closures
from cookplan_ros.planning.food.watch import hindrances
from cookplan_ros.planning.food.work import Work, work_for
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.scheduling.problem import Dish, Problem, Task, Ticket

DRIFT_S = 1.0
"""Reality may differ from the plan by this much before the plan follows."""
RECENT_S = 30.0
"""A task that ended longer ago than this no longer delays anybody's travel."""
CLEARING_S = 10.0
"""Spoiled food that waits longer than this for an arm counts as overcooking does."""


@dataclass(frozen=True)
class Situation:
    problem: Problem
    begun: tuple[Entry, ...]
    recipes: dict[str, str]
    """By dish."""
    punctual: set[str]
    """The dishes that must not be ready early."""


def situation(
    table: MotionTable,
    orders: Sequence[OpenOrder],
    closures: Closures,
    heading: int,
    margin: float,
    now_s: float,
    cook_on: bool = False,
) -> Situation:
    """The problem of finishing the open orders. `margin` is that of the ready times."""
    tickets = {entry.order.order_id: _ticket(entry, margin, now_s) for entry in orders}
    waiting: dict[str, list[Ticket]] = {}
    held_up: set[str] = set()
    for entry in orders:
        for dish in (dish for dish in entry.dishes if dish.is_cooking):
            held_up.update(dish.begun[-1].key[:1] if hindrances(dish, closures) else ())
            waiting.setdefault(dish.begun[-1].key[0], []).append(tickets[entry.order.order_id])
    dishes, begun, recipes, punctual = [], list[Entry](), {}, set()
    for entry in orders:
        order, ticket = entry.order, tickets[entry.order.order_id]
        is_plain = not order.has_wishes
        for dish in entry.dishes:
            name, recipes[dish.dish_id] = dish.dish_id, dish.recipe
            if order.due_s is not None or order.serve_together:
                punctual.add(name)
            is_hindered = bool(closures.stations and hindrances(dish, closures))
            starts = dish.active and not dish.is_cooking and not is_hindered
            if dish.begun:
                work = work_for(dish, name in waiting, table, closures.stations, cook_on)
                if name in held_up:
                    work = replace(work, rest=())
                begun += work.begun
                fixed = _fixed(work, now_s)
                if name in waiting:
                    first, *others = waiting[name]
                    dishes.append(Dish(work.rest, fixed, first, riders=tuple(others)))
                    continue
                if starts and (work.rest or not all(each.ended for each in work.begun)):
                    dishes.append(Dish(work.rest + dish.fresh_steps, fixed, ticket))
                    continue
                dishes += [Dish(work.rest, fixed)] if work.rest or fixed else []
            if starts:
                dishes.append(Dish(dish.fresh_steps, (), ticket, dish.recipe * is_plain))
    # The waist stays where it is, unless a carry under way turns it.
    busy = [e.task.mode for e in begun if e.task.mode.arms and not e.ended]
    heading = busy[0].end_heading if busy else heading
    closed = frozenset(closures.stations)
    problem = Problem(table, tuple(dishes), "service", now_s, heading, closed=closed)
    return Situation(problem, tuple(begun), recipes, punctual)


def _ticket(entry: OpenOrder, margin: float, now_s: float) -> Ticket:
    order, placed_s, promised_s = entry.order, min(entry.placed_s, now_s), entry.promised_s
    due_s = None if order.due_s is None else max(order.due_s, placed_s)
    if promised_s is not None and promised_s > now_s:
        # The margin is for steps that run late, and not for later orders to use up.
        promised_s = now_s + (promised_s - now_s) / (1 + margin)
    return Ticket(order.order_id, placed_s, due_s, order.priority, order.serve_together, promised_s)


def _fixed(work: Work, now_s: float) -> tuple[Task, ...]:
    """The begun tasks that still bear on the plan, with the best guess at their ends."""
    tasks, is_clearing = [], bool(work.rest) and work.rest[0].is_discard
    for entry in work.begun:
        task, is_head = entry.task, entry.key in work.heads
        if not entry.ended:
            soon_s = now_s + DRIFT_S / 2
            task = replace(task, end_s=soon_s if entry.cut_short else max(task.end_s, soon_s))
        if is_head and is_clearing:
            task = replace(task, step=replace(task.step, max_wait_s=CLEARING_S))
        if task.end_s > now_s - RECENT_S or (is_head and work.rest):
            tasks.append(task)
    return tuple(tasks)


def begun_entries(situation: Situation) -> list[Entry]:
    """With the expected ends of those that run."""
    ends_s = {t.step.key: t.end_s for dish in situation.problem.dishes for t in dish.fixed}
    return [
        entry if entry.ended else replace(entry, task=replace(entry.task, end_s=ends_s[entry.key]))
        for entry in situation.begun
    ]


def planned_entries(situation: Situation, tasks: Sequence[Task]) -> list[Entry]:
    """As the executor is given them: each dish's in cooking order."""
    by_key = {task.step.key: task for task in tasks}
    listed, punctual = [], situation.punctual
    for dish in situation.problem.dishes:
        # The other servings of a batch have no tasks of their own.
        if dish.steps and (first := by_key.get(dish.steps[0].key)):
            servings = first.step.batch or (first.step.key,)
            is_punctual = bool(punctual) and any(each[0] in punctual for each in servings)
            recipe = situation.recipes[first.step.dish]
            hurried = _hurried((*(task.step for task in dish.fixed), *dish.steps))
            for place, step in enumerate(dish.steps, len(dish.fixed)):
                # A chain that started early would find other dishes in its way further on.
                timed = (step.hurries or is_punctual) and place not in hurried
                listed.append(Entry(by_key[step.key], recipe, timed=timed))
    return listed


def _hurried(steps: Sequence[Step]) -> set[int | None]:
    """The places of the steps that must follow another at once."""
    return {to for step, to in zip(steps, followers(steps), strict=True) if step.continuous}
