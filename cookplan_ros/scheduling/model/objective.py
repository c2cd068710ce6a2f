"""What makes one plan better than another."""

from dataclasses import dataclass

from cookplan_ros.scheduling.model.catalogue import ms
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.problem import Ticket

# What a second costs. They are whole numbers because CP-SAT's must be.
WAITING = 4
TIGHT = 8
"""An order is ready within the margin before its due time, or later."""
LATE = 8
"""On top of that."""
COOLING = 1
"""A dish is ready before it is due, or before the rest of an order that is served together."""
STARVING = 400
"""Multiplied by the weight of the highest priority, whatever the order's own."""
OVERCOOKING = 20_000
"""A step starts after a deadline that a fixed task has set. Multiplied likewise."""

PRIORITY_FACTOR = 8
MAX_WEIGHT = PRIORITY_FACTOR**4
MIN_PATIENCE_S = 600
"""An order starves once it has waited twice as long as promised, and this much longer at least."""
MARGIN_S, MARGIN_SHARE = 10, 0.05
"""An order is aimed this far ahead of its due time, plus this share of its cooking time."""
ROUNDING_MS = 2


@dataclass(frozen=True)
class Goal:
    """An order, or a dish that nobody waits for."""

    dishes: tuple[int, ...]
    """Those that still have steps to plan."""
    done: int
    """When the others end."""
    placed: int
    weight: int
    slopes: tuple[tuple[int, int], ...]
    """From each of these times on, every moment until the order is ready costs so much more."""
    aim: int | None
    """With a due time: the dishes should not end before this."""
    together: bool
    starves: int | None

    @property
    def held_back(self) -> bool:
        return self.together or self.aim is not None


class Objective:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.is_makespan = instance.problem.objective == "makespan"
        self.lasts = [span[-1] for span in instance.dishes if span]
        self.hurried = [
            i for i, wait in enumerate(instance.wait) if wait == 0 and not instance.is_first(i)
        ]
        tickets = [dish.ticket for dish in instance.problem.dishes if dish.ticket]
        levels = [] if self.is_makespan else sorted({ticket.priority for ticket in tickets})
        factor = min(PRIORITY_FACTOR, MAX_WEIGHT ** (1 / max(1, len(levels) - 1)))
        self._weights = {priority: round(factor**rank) for rank, priority in enumerate(levels)}
        self._top_weight = max(self._weights.values(), default=1)
        self.overcooking = OVERCOOKING * self._top_weight
        self.goals = [] if self.is_makespan else self._goals()

    def __call__(self, plan: Solution) -> int:
        total = self.overcooking * self.overrun(plan)
        if self.is_makespan:
            return total + WAITING * self.makespan(plan)
        return total + sum(self.of_goal(goal, plan) for goal in self.goals)

    def seconds(self, plan: Solution) -> float:
        return self(plan) / WAITING / 1000

    def makespan(self, plan: Solution) -> int:
        return max([self.instance.fixed_end, *(self.instance.end(plan, i) for i in self.lasts)])

    def overrun(self, plan: Solution) -> int:
        """By how much the deadlines that fixed tasks have set are missed, in all."""
        instance = self.instance
        late = (
            plan.starts[i] - instance.window(plan, i, plan.modes[i])[1] for i in instance.urgent
        )
        return sum(each for each in late if each > ROUNDING_MS)

    @property
    def least_overrun(self) -> int:
        """What is lost however the dishes are ordered."""
        instance, plan = self.instance, self.instance.empty_solution()
        return sum(
            max(
                0,
                min(
                    max(instance.release[i], instance.free_from[m]) - instance.window(plan, i, m)[1]
                    for m in instance.options[i]
                ),
            )
            for i in instance.urgent
        )

    def dawdling(self, plan: Solution) -> int:
        """The time that continuous chains spend on travel."""
        return sum(plan.starts[i] - self.instance.end(plan, i - 1) for i in self.hurried)

    def dawdles(self, plan: Solution, i: int) -> bool:
        """Whether other modes would have a continuous step start sooner after the one before."""
        instance = self.instance
        gaps = (
            instance.gap_after[m][n] for m in instance.options[i - 1] for n in instance.options[i]
        )
        return plan.starts[i] - instance.end(plan, i - 1) > max(0, min(gaps))

    def ends(self, goal: Goal, plan: Solution) -> list[int]:
        return [self.instance.end(plan, self.instance.dishes[d][-1]) for d in goal.dishes]

    def served(self, goal: Goal, plan: Solution) -> int:
        """When the dishes of an order that is held back would best end."""
        return max(goal.aim or 0, max(goal.done, *self.ends(goal, plan)) if goal.together else 0)

    def of_goal(self, goal: Goal, plan: Solution) -> int:
        ends = self.ends(goal, plan)
        ready = max(goal.done, *ends)
        total = sum(slope * (ready - since) for since, slope in goal.slopes if ready > since)
        if goal.held_back:
            served = self.served(goal, plan)
            total += COOLING * sum(served - end for end in ends if end < served)
        return total

    def _goals(self) -> list[Goal]:
        orders: dict[str | int, list[int]] = {}
        for d, dish in enumerate(self.instance.problem.dishes):
            orders.setdefault(dish.ticket.order_id if dish.ticket else d, []).append(d)
        spans = self.instance.dishes
        return [self._goal(each) for each in orders.values() if any(spans[d] for d in each)]

    def _goal(self, members: list[int]) -> Goal:
        instance = self.instance
        dishes = [instance.problem.dishes[d] for d in members]
        given = dishes[0].ticket
        ticket = given or Ticket("", instance.problem.now_s)
        weight = self._weights[ticket.priority] if given else self._top_weight
        aim = starves = None
        if ticket.due_s is None:
            slopes = [(0, WAITING * weight)]
        else:
            cooking_s = max(sum(step.duration_s for step in dish.steps) for dish in dishes)
            due = instance.time(ticket.due_s)
            aim = max(0, due - ms(MARGIN_S + MARGIN_SHARE * cooking_s))
            slopes = [(aim, TIGHT * weight), (max(0, due), LATE * weight)]
        if ticket.promised_s is not None:
            promised_s = max(ticket.promised_s, ticket.due_s or ticket.promised_s)
            waited_s = promised_s - max(ticket.placed_s, ticket.due_s or ticket.placed_s)
            starves = max(0, instance.time(promised_s + max(MIN_PATIENCE_S, waited_s)))
            slopes.append((starves, STARVING * self._top_weight))
        return Goal(
            dishes=tuple(d for d in members if instance.dishes[d]),
            done=max([0, *(instance.time(task.end_s) for dish in dishes for task in dish.fixed)]),
            placed=instance.time(ticket.placed_s),
            weight=weight,
            slopes=tuple(slopes),
            aim=aim,
            together=ticket.serve_together and len(members) > 1,
            starves=starves,
        )
