"""Which part of a plan to free in a round of the search."""

from collections.abc import Callable, Iterator, Sequence
from random import Random

from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.model.instance import UNPLANNED, Solution
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.model.precedence import Precedence, assign_times, by_start
from cookplan_ros.scheduling.search.insertion import by_orders

MARGIN, MAX_MARGIN = 2, 12
"""The steps on each side of a window that may give way in time, though not in order."""
MODES = 4
"""A free step chooses from this many modes, its present one among them."""
STEPS_TO_REINSERT = 150


def window(objective: Objective, plan: Solution, size: int, random: Random) -> Segment:
    """Steps that start one after another."""
    order = by_start(plan)
    if size >= len(order):
        return Segment.whole(objective.instance, plan, order)
    places = _places(objective, len(order), size, random)
    return _segment(objective, plan, order, places, order[places.start : places.stop], random)


def dishes_in_window(objective: Objective, plan: Solution, size: int, random: Random) -> Segment:
    """The steps of a few dishes in a longer window, where they can move far."""
    order, dish_of = by_start(plan), objective.instance.dish_of
    places = _places(objective, len(order), min(len(order), 3 * size), random)
    steps = order[places.start : places.stop]
    dishes = list(dict.fromkeys(dish_of[i] for i in steps))
    random.shuffle(dishes)
    free = [i for d in dishes for i in steps if dish_of[i] == d][:size]
    return _segment(objective, plan, order, places, free, random)


def around(objective: Objective, plan: Solution, step: int) -> Segment:
    """A step, the one before it in its dish, and their neighbours in time."""
    order = by_start(plan)
    places = range(max(0, order.index(step - 1) - 3), min(len(order), order.index(step) + 4))
    return _segment(objective, plan, order, places, order[places.start : places.stop], None)


def _places(objective: Objective, count: int, size: int, random: Random) -> range:
    # In service, what is far ahead will be planned again before its time comes.
    centre = count * random.random() ** (1 if objective.is_makespan else 2)
    first = min(max(0, round(centre - size / 2)), count - size)
    return range(first, first + size)


def _segment(
    objective: Objective,
    plan: Solution,
    order: list[int],
    places: range,
    free: Sequence[int],
    random: Random | None,
) -> Segment:
    instance = objective.instance
    # A chain that reached out of the segment would pin its steps inside.
    place = {i: k for k, i in enumerate(order)}
    chains = {c for i in free for c in instance.chains[instance.dish_of[i]] if i in c}
    first = min(places.start - MARGIN, *(place[chain[0]] for chain in chains))
    stop = max(places.stop + MARGIN, *(place[chain[-1]] + 1 for chain in chains))
    first, stop = max(0, first, places.start - MAX_MARGIN), min(stop, places.stop + MAX_MARGIN)
    if objective.is_makespan and order[stop:]:
        # At their latest, the steps after show how much each path through the segment matters.
        graph, makespan = Precedence(instance, plan), objective.makespan(plan)
        if early := graph.earliest():
            late = graph.latest(early, [makespan - duration for duration in graph.durations])
            plan = plan.copy()
            for i in order[stop:]:
                plan.starts[i] = late.starts[i]
    options = {i: instance.options[i] for i in free}
    for i, modes in options.items():
        if random and len(modes) > MODES:
            others = random.sample([m for m in modes if m != plan.modes[i]], MODES - 1)
            options[i] = (plan.modes[i], *others)
    steps = set(order[places.start : places.stop])
    return Segment(plan, order[first:stop], steps, options, order[:first], order[stop:])


def reinsert(
    objective: Objective, best: Callable[[], Solution], random: Random
) -> Iterator[Solution | None]:
    """Plans with a few orders taken out and put back in another sequence.

    A segment cannot carry one whole order past another, and in service that matters most.
    """
    instance, placed = objective.instance, 0
    while placed < STEPS_TO_REINSERT:
        plan = best().copy()
        goals = sorted(objective.goals, key=lambda goal: max(objective.ends(goal, plan)))
        places = _places(objective, len(goals), min(len(goals), random.randint(2, 5)), random)
        taken = goals[places.start : places.stop]
        for d in (d for goal in taken for d in goal.dishes):
            for chain in instance.chains[d]:
                if chain[0] not in instance.held and chain[0] not in instance.urgent:
                    plan.modes[chain.start : chain.stop] = [UNPLANNED] * len(chain)
        placed += plan.modes.count(UNPLANNED) + 10 + instance.size // 4
        random.shuffle(taken)
        yield assign_times(objective, by_orders(instance, plan, taken))
