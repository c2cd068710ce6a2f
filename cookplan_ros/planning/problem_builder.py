"""From the order book to the scheduler's problem, and from its plan to the executor's entries."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.account import Account, Holding
from cookplan_ros.kitchen.order import order_of
from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Step, StepKey
from cookplan_ros.motion.table import Mode
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.book.states import MakingState
from cookplan_ros.planning.food.clearing import reserved_stations
from cookplan_ros.planning.food.outlook import Outlook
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
    """A scheduling problem, with what it takes to turn a plan for it into a schedule."""

    problem: Problem
    begun: tuple[Entry, ...]
    """The begun tasks, each with only the claims that still bind, and its expected end."""
    recipes: dict[str, str]
    """The recipe of each making, by its id."""
    not_early: set[str]
    """The dishes that must not be ready before their planned time."""


class ProblemBuilder:
    """Builds the problem of finishing the open orders and clearing away what is spoiled."""

    def __init__(self, outlook: Outlook, margin: float, now_s: float, cook_on: bool) -> None:
        """`margin` is that of the ready times.

        With `cook_on`, a spoiled dish follows its recipe and is not cleared away yet. That is
        for when other dishes leave no way to clear it: the last plan has shown this way to work.
        """
        self._outlook, self._records, self._now_s = outlook, outlook.records, now_s
        self._cook_on = cook_on
        self._tickets = {
            order_id: _ticket(entry, margin, now_s)
            for order_id, entry in self._records.orders.items()
        }
        self._dishes: list[Dish] = []
        self._begun: list[Entry] = []
        self._things: list[Holding] = []
        """The things that planned steps are to move. The executor guards any others."""
        self._recipes: dict[str, str] = {}

    def build(self, heading: int, withheld: Collection[str]) -> Situation:
        """Leave out the orders in `withheld`, unless they have begun."""
        outlook, records, not_early = self._outlook, self._records, set[str]()
        under_way = {making.making_id: making for making in records.under_way()}
        for order_id, entry in records.orders.items():
            order = entry.order
            if order.due_s is not None or order.serve_together:
                not_early.update(dish.dish_id for dish in entry.dishes)
            for dish in entry.dishes:
                making = records.making_of(dish)
                if under_way.pop(dish.making_id, None):
                    self._add_begun(making)
                elif dish.state.is_active and not making.entries:
                    is_withheld = order_id in withheld and entry.is_untouched
                    if not is_withheld and not outlook.hindrances(dish):
                        batch_kind = "" if order.has_wishes else dish.recipe
                        self._add(
                            making, Dish(making.steps, (), self._tickets[order_id], batch_kind)
                        )
        for making in under_way.values():
            self._add_begun(making)

        # The waist stays where it is, unless a carry under way turns it.
        moving = [e.task.mode for e in self._begun if e.task.mode.arms and not e.ended]
        problem = Problem(
            outlook.table,
            tuple(self._dishes),
            "service",
            self._now_s,
            moving[0].end_heading if moving else heading,
            closed=frozenset(outlook.unusable).union(*(wait.stations for wait in outlook.waits)),
            account=Account(tuple(self._things)),
        )
        return Situation(problem, tuple(self._begun), self._recipes, not_early)

    def _add(self, making: Making, dish: Dish) -> None:
        self._recipes[making.making_id] = making.recipe
        self._dishes.append(dish)

    def _add_begun(self, making: Making) -> None:
        outlook = self._outlook
        servings = self._records.active_servings(making)
        tickets = [self._tickets[order_of(dish.dish_id)] for dish in servings]
        things: Sequence[Holding] = outlook.things_of(making)
        if tickets or making.state is MakingState.SERVED or self._may_cook_on(making):
            steps, broken_off = outlook.passage(making).steps, making.to_repeat
        elif clearing := outlook.clearings.get(making.making_id):
            steps, things, broken_off = clearing.steps, clearing.by_robot, _last_of_parts(making)
        else:
            steps, broken_off = (), making.last_begun

        is_recent = any(e.task.end_s > self._now_s - RECENT_S for e in making.entries)
        has_ended = all(entry.ended for entry in making.entries)
        if making.state is MakingState.ABANDONED and has_ended and not steps and not is_recent:
            return

        # Where the recipe is broken off, the account says what is kept until the next step.
        broken_keys = {entry.key for entry in broken_off}
        anchors = broken_keys | {entry.key for entry in making.last_begun}
        fixed = []
        for entry in making.entries:
            if entry.key in broken_keys:
                entry = _broken_off(entry, things)
            entry = self._with_expected_end(entry)
            self._begun.append(entry)
            if entry.task.end_s > self._now_s - RECENT_S or (steps and entry.key in anchors):
                is_broken_off = entry.key in broken_keys
                fixed.append(_anchor(entry.task, things, steps) if is_broken_off else entry.task)
        fixed += self._stand_ins(fixed, things, steps)
        if making.state is not MakingState.ABANDONED or (steps and steps[0].is_discard):
            parts = {part for step in steps for part in (step.part, *step.waits_for)}
            self._things += [thing for thing in things if thing.part in parts]
        if steps or fixed:
            first = tickets[0] if tickets else None
            self._add(making, Dish(steps, tuple(fixed), first, riders=tuple(tickets[1:])))

    def _may_cook_on(self, making: Making) -> bool:
        clearing = self._outlook.clearings.get(making.making_id)
        if not self._cook_on or not clearing or not clearing.steps or clearing.by_staff:
            return False
        is_intact = not any(e.state.is_failure or e.task.step.is_discard for e in making.entries)
        passage = self._outlook.passage(making)
        return is_intact and bool(making.entries and passage.steps) and not passage.closures

    def _with_expected_end(self, entry: Entry) -> Entry:
        if entry.ended:
            return entry
        soon_s = self._now_s + DRIFT_S / 2
        end_s = soon_s if entry.cut_short else max(entry.task.end_s, soon_s)
        return replace(entry, task=replace(entry.task, end_s=end_s))

    def _stand_ins(
        self, fixed: Sequence[Task], things: Sequence[Holding], steps: Sequence[Step]
    ) -> list[Task]:
        """Make up a past task for each part that has things to clear, and no task that left them.

        The scheduler knows a station or a hand to be taken only by such a task. The real one is
        missing after a change of kitchen, or in a planner that has lost its journal.
        """
        stand_ins, parts = [], {task.step.part for task in fixed}
        for step, thing in zip(steps, things, strict=False):
            if step.is_discard and step.part not in parts:
                parts.add(step.part)
                modes = self._outlook.table.modes(*step.move)
                idle = Mode((), step.source, step.target)
                mode = next((each for each in modes if each.arms == thing.hands), idle)
                past = replace(step, attempt=0, arms=len(mode.arms), food_at=())
                at_s = self._now_s - RECENT_S
                stand_ins.append(_anchor(Task(past, mode, at_s - 1, at_s), things, steps))
        return stand_ins


def _ticket(entry: OpenOrder, margin: float, now_s: float) -> Ticket:
    order, placed_s, promised_s = entry.order, min(entry.placed_s, now_s), entry.promised_s
    due_s = None if order.due_s is None else max(order.due_s, placed_s)
    if promised_s is not None and promised_s > now_s:
        # The margin is for steps that run late, and not for later orders to use up.
        promised_s = now_s + (promised_s - now_s) / (1 + margin)
    return Ticket(order.order_id, placed_s, due_s, order.priority, order.serve_together, promised_s)


def _last_of_parts(making: Making) -> list[Entry]:
    """List the begun tasks, of any kind, that no begun task follows."""
    follower_of = followers([entry.task.step for entry in making.entries])
    return [e for e, follower in zip(making.entries, follower_of, strict=True) if follower is None]


def _broken_off(entry: Entry, things: Sequence[Holding]) -> Entry:
    """Take a task's deadline away, and let it keep just the stations that have its part's food."""
    step = entry.task.step
    food_at = reserved_stations(things, step.part)
    loose = replace(step, continuous=False, max_wait_s=None, hold=False, food_at=food_at)
    return replace(entry.with_step(loose), cut_short=step.may_be_cut and not entry.ended)


def _anchor(task: Task, things: Sequence[Holding], steps: Sequence[Step]) -> Task:
    """Tie a task to the next step of its part, by the hands and stations that the part has."""
    step = task.step
    keeps_arms = any(t.hands and t.hands == task.mode.arms and t.part == step.part for t in things)
    is_cleared_next = bool(steps) and steps[0].is_discard
    tied = replace(
        step,
        keep_arm=keeps_arms,
        food_at=reserved_stations(things, step.part),
        max_wait_s=CLEARING_S if is_cleared_next else None,
    )
    return replace(task, step=tied)


def planned_entries(situation: Situation, tasks: Sequence[Task]) -> list[Entry]:
    """List the planned tasks as the executor is given them: each making's in cooking order."""
    by_key: dict[StepKey, Task] = {task.step.key: task for task in tasks}
    entries = []
    for dish in situation.problem.dishes:
        # The other servings of a batch have no tasks of their own.
        if not dish.steps or not (first := by_key.get(dish.steps[0].key)):
            continue
        servings = () if first.step.is_discard else first.step.servings
        must_wait = any(dish_id in situation.not_early for dish_id, _ in servings)
        recipe = situation.recipes[first.step.making]
        urgent = _after_continuous((*(task.step for task in dish.fixed), *dish.steps))
        for place, step in enumerate(dish.steps, len(dish.fixed)):
            # A chain that started early would find other dishes in its way further on.
            timed = (step.hurries or must_wait) and place not in urgent
            entries.append(Entry(by_key[step.key], recipe, timed=timed))
    return entries


def _after_continuous(steps: Sequence[Step]) -> set[int | None]:
    """Find the places of the steps that must follow another step at once."""
    return {to for step, to in zip(steps, followers(steps), strict=True) if step.continuous}
