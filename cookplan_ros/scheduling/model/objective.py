"""What makes one plan better than another: each order's goal. `search.cost` adds them up."""

from collections.abc import Sequence
from dataclasses import dataclass

from cookplan_ros.scheduling.model.arrays import NONE
from cookplan_ros.scheduling.model.catalogue import ms
from cookplan_ros.scheduling.problem import Problem, Ticket

# What a second costs. They are whole numbers because CP-SAT's must be.
WAITING = 4
TIGHT = 8
"""An order is ready within the margin before its due time, or later."""
LATE = 8
"""On top of that."""
BROKEN_PROMISE = 16
"""An order is ready later than it was first said to be."""
COOLING = 1
"""A dish is ready before it is due, or before the rest of an order that is served together."""
TIDYING = 1
"""A dish is ready, and its clearing up is not done."""
FINISHING = 1
"""For each open order, until all is done: the guests who have yet to order will wait for it."""
STARVING = 400
"""Multiplied by the weight of the highest priority, whatever the order's own."""
CLEARING = 1000
"""A spoiled dish has not been cleared away. Multiplied likewise."""
OVERCOOKING = 20_000
"""A step starts after a deadline that a fixed task has set. Multiplied likewise."""

PRIORITY_FACTOR = 8
MAX_WEIGHT = PRIORITY_FACTOR**4

GRACE_S = 45
"""A promise is not broken by so little, which leaves room for a serving to join a batch."""
MIN_PATIENCE_S = 600
"""An order starves once it has waited twice as long as promised, and this much longer at least."""
MARGIN_S, MARGIN_SHARE = 10, 0.05
"""An order is aimed this far ahead of its due time, plus this share of its cooking time."""
ROUNDING_MS = 2
FEW_ORDERS = 4
"""So few keep the kitchen too little busy for `FINISHING` to count."""


@dataclass(frozen=True)
class Goal:
    """An order, or a dish that nobody waits for."""

    dishes: tuple[int, ...]
    placed: int
    weight: int
    slopes: tuple[tuple[int, int], ...]
    """From each of these times on, every moment until the order is ready costs so much more."""
    aim: int
    """With a due time: the dishes should not be ready before this. Otherwise NONE."""
    together: bool
    promised: int | None = None
    starves: int | None = None


class Objective:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.is_makespan = problem.objective == "makespan"
        orders: dict[str | int, tuple[Ticket | None, list[int]]] = {}
        for d, dish in enumerate(() if self.is_makespan else problem.dishes):
            for ticket in (dish.ticket, *dish.riders):
                orders.setdefault(ticket.order_id if ticket else d, (ticket, []))[1].append(d)
        levels = sorted({ticket.priority for ticket, _ in orders.values() if ticket})
        factor = min(PRIORITY_FACTOR, MAX_WEIGHT ** (1 / max(1, len(levels) - 1)))
        self._weights = {priority: round(factor**rank) for rank, priority in enumerate(levels)}
        self._top_weight = max(self._weights.values(), default=1)
        self.goals = [
            self._goal(ticket, dishes)
            for ticket, dishes in orders.values()
            if any(problem.dishes[d].steps for d in dishes)
        ]
        self.overcooking = OVERCOOKING * self._top_weight
        queued = sum(goal.aim == NONE for goal in self.goals)
        is_booked = queued < len(self.goals)  # Then the end is that of an order for later.
        crowd = 0 if is_booked else max(0, queued - FEW_ORDERS)
        self.finishing = WAITING if self.is_makespan else FINISHING * crowd

    def _time(self, seconds: float) -> int:
        return max(0, ms(seconds - self._problem.now_s))

    def _goal(self, ticket: Ticket | None, dishes: Sequence[int]) -> Goal:
        if ticket is None:
            dish, weight = self._problem.dishes[dishes[0]], self._top_weight
            if dish.steps[0].is_discard:
                weight *= CLEARING // WAITING
            slope = TIDYING if dish.fixed and not dish.steps[0].is_discard else WAITING * weight
            return Goal(tuple(dishes), 0, weight, ((0, slope),), NONE, False)
        weight, aim, promised, starves = self._weights[ticket.priority], NONE, None, None
        if ticket.due_s is None:
            slopes = [(0, WAITING * weight)]
        else:
            recipes = (self._problem.dishes[d].steps for d in dishes)
            cooking_s = max(sum(step.duration_s for step in steps) for steps in recipes)
            aim = self._time(ticket.due_s - MARGIN_S - MARGIN_SHARE * cooking_s)
            slopes = [(aim, TIGHT * weight), (self._time(ticket.due_s), LATE * weight)]
        if ticket.promised_s is not None:
            promised_s = max(ticket.promised_s, ticket.due_s or ticket.promised_s)
            waited_s = promised_s - max(ticket.placed_s, ticket.due_s or ticket.placed_s)
            starves = self._time(promised_s + max(MIN_PATIENCE_S, waited_s))
            promised = ms(promised_s - self._problem.now_s)
            slopes.append((self._time(promised_s + GRACE_S), BROKEN_PROMISE * weight))
            slopes.append((starves, STARVING * self._top_weight))
        placed = ms(ticket.placed_s - self._problem.now_s)
        together = ticket.serve_together and len(dishes) > 1
        return Goal(tuple(dishes), placed, weight, tuple(slopes), aim, together, promised, starves)
