"""Complete a plan by inserting chains, each at the earliest place that fits."""

from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import islice, permutations

from cookplan_ros.scheduling.model.catalogue import describe
from cookplan_ros.scheduling.model.instance import NEVER, UNPLANNED, Instance, Solution
from cookplan_ros.scheduling.model.objective import Goal, Objective
from cookplan_ros.scheduling.model.precedence import assign_times
from cookplan_ros.scheduling.problem import DeadlockError
from cookplan_ros.scheduling.search.occupancy import Occupancy

LOOK_BACK = 120
"""When much is to be inserted, holes are looked for only among the last so many motions."""
MAX_ORDERS_TRIED = 12


def in_flight(objective: Objective) -> Solution:
    """A plan of only the chains that have begun. These alone can block one another."""
    instance = objective.instance
    heads = {*instance.urgent, *instance.held}
    chains = [each[0] for each in instance.chains if each and each[0][0] in heads]
    best = instance.empty_solution()
    chains.sort(key=lambda chain: instance.window(best, chain[0], instance.options[chain[0]][0])[1])
    least = NEVER
    for order in islice(_orders(chains), MAX_ORDERS_TRIED):
        occupancy, waiting = Occupancy(instance), list(order)
        while placed := next((chain for chain in waiting if occupancy.place(chain)), None):
            waiting.remove(placed)
        if not waiting and (overrun := objective.overrun(occupancy.plan)) < least:
            best, least = occupancy.plan, overrun
        if least <= objective.least_overrun:
            break
    return best if least < NEVER else _untangle(objective, chains)


def _orders(chains: list[range]) -> Iterator[Sequence[range]]:
    """As given, and then with the front changed first."""
    return (order[::-1] for order in permutations(chains[::-1]))


def _untangle(objective: Objective, chains: list[range]) -> Solution:
    """Dishes that must swap places or take turns cannot be inserted one at a time."""
    from cookplan_ros.scheduling.cpsat.model import Effort
    from cookplan_ros.scheduling.cpsat.optimise import optimise
    from cookplan_ros.scheduling.cpsat.segment import Segment

    instance = objective.instance
    segment = Segment.whole(instance, instance.empty_solution(), [i for c in chains for i in c])
    work = 0.02
    while not (found := optimise(objective, segment, Effort(work=work))).plan:
        if found.proven:
            stuck = (describe(instance.steps[c[0]]) for c in chains if c[0] in instance.held)
            raise DeadlockError(f"dishes hold what one another need: {'; '.join(stuck)}")
        work *= 4
    return assign_times(objective, found.plan) or found.plan


def missing(instance: Instance, plan: Solution, dish: int) -> list[range]:
    return [chain for chain in instance.chains[dish] if plan.modes[chain[0]] == UNPLANNED]


def _floor(occupancy: Occupancy, crowded: bool) -> int:
    motions = occupancy.motions
    return motions[-LOOK_BACK][0] if crowded and len(motions) > LOOK_BACK else 0


def by_work_left(instance: Instance, plan: Solution, urgency: float) -> Solution:
    """For the makespan: next comes the dish that is ready first, less `urgency` x its work left."""
    occupancy = Occupancy(instance, plan)
    crowded = plan.modes.count(UNPLANNED) > 2 * LOOK_BACK
    todo = [missing(instance, plan, d)[::-1] for d in range(len(instance.dishes))]

    def entry(d: int) -> tuple[float, int]:
        head = todo[d][-1][0]
        ready = (
            instance.release[head]
            if instance.is_first(head)
            else instance.end(occupancy.plan, head - 1)
        )
        return ready - urgency * sum(instance.length[head : instance.dishes[d].stop]), d

    queue = [entry(d) for d, chains in enumerate(todo) if chains]
    heapify(queue)
    while queue:
        _, d = heappop(queue)
        occupancy.place(todo[d].pop(), _floor(occupancy, crowded))
        if todo[d]:
            heappush(queue, entry(d))
    return occupancy.plan


def by_orders(instance: Instance, plan: Solution, goals: Sequence[Goal]) -> Solution:
    """For service: one order after another, each with its longest dish first."""
    occupancy = Occupancy(instance, plan)
    crowded = plan.modes.count(UNPLANNED) > 2 * LOOK_BACK
    floor = 0
    for goal in goals:
        if goal.aim is None:
            floor = _floor(occupancy, crowded)
        todo = [missing(instance, plan, d) for d in goal.dishes]
        todo.sort(key=lambda chains: (bool(chains), -_length(instance, chains)))
        for chains in filter(None, todo):
            lasts = (instance.dishes[d][-1] for d in goal.dishes if goal.together)
            ends = [
                instance.end(occupancy.plan, i)
                for i in lasts
                if occupancy.plan.modes[i] != UNPLANNED
            ]
            _finish_by(occupancy, chains, max([goal.aim or 0, *ends]), floor)
    return occupancy.plan


def _length(instance: Instance, chains: list[range]) -> int:
    return sum(instance.length[chains[0].start : chains[-1].stop]) if chains else 0


def _finish_by(occupancy: Occupancy, chains: list[range], target: int, floor: int) -> None:
    """Place a dish's chains to end shortly before `target`, or else as soon as they can."""
    instance = occupancy.instance
    begin, step_back = target - _length(instance, chains), 0
    while True:
        begin -= begin % instance.tick if begin > floor else 0
        for chain in chains:
            occupancy.place(chain, max(floor, begin))
        late = instance.end(occupancy.plan, chains[-1][-1]) - target
        if late <= 0 or begin <= floor:
            return
        for chain in chains:
            occupancy.remove(chain)
        step_back = max(late, 2 * step_back)
        begin -= step_back


def priority_orders(objective: Objective) -> list[list[Goal]]:
    """Some promising orders in which to insert the goals, the most likely first."""
    instance = objective.instance

    def steps(goal: Goal) -> list[int]:
        return [i for d in goal.dishes for i in instance.dishes[d]]

    # A step with arms delays other orders more than one that only takes a station.
    work = {
        goal: sum(instance.length[i] * (1 + 2 * instance.steps[i].arms) for i in steps(goal))
        for goal in objective.goals
    }

    def starving(goal: Goal, within: int) -> int:
        return goal.starves if goal.starves is not None and goal.starves < within else NEVER

    def by_size(goal: Goal) -> tuple[float, ...]:
        alone = sum(instance.length[i] for i in steps(goal))
        return starving(goal, alone), work[goal] / goal.weight, goal.placed

    def by_age(goal: Goal) -> tuple[float, ...]:
        return starving(goal, work[goal]), -goal.weight, goal.placed

    due = sorted((g for g in work if g.aim is not None), key=lambda g: (-g.weight, g.aim))
    backlog = sum(work.values())
    soon = [goal for goal in due if (goal.aim or 0) < backlog]
    later = [goal for goal in due if (goal.aim or 0) >= backlog]
    shortest, oldest = (
        sorted((g for g in work if g.aim is None), key=k) for k in (by_size, by_age)
    )
    orders = [soon + shortest + later, shortest + due, soon + oldest + later]
    return [order for k, order in enumerate(orders) if order not in orders[:k]]
