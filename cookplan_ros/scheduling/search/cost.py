"""What a whole solution costs. `model.objective` has the weights and their reasons."""

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, SLOPES, Model, Timeline
from cookplan_ros.scheduling.model.objective import COOLING, ROUNDING_MS, TIDYING
from cookplan_ros.scheduling.search.compiler import compiled
from cookplan_ros.scheduling.search.placement import window


@compiled
def overrun(model: Model, timeline: Timeline) -> int:
    """By how much the deadlines that fixed tasks have set are missed, in all."""
    total = 0
    for dish in model.dishes:
        i = dish.first
        while i < dish.stop and model.steps[i].is_fixed:
            if model.steps[i].wait < NEVER:
                follower = timeline.placed[model.steps[i].follower]
                late = follower.start - window(model, timeline, i, follower.mode)[1]
                total += late if late > ROUNDING_MS and follower.start < NEVER else 0
            i += 1
    return total


@compiled
def total_cost(model: Model, timeline: Timeline) -> int:
    """It also notes when each lot is ready, and when it ends."""
    lots, makespan = timeline.lots, 0
    total = model.overcooking * overrun(model, timeline)
    for d in range(len(model.dishes)):
        ready, end = 0, 0
        for i in range(model.dishes[d].first, model.dishes[d].stop):
            if timeline.placed[i].start < NEVER:
                end = max(end, timeline.placed[i].end)
                if model.steps[i].makes_ready:
                    ready = max(ready, timeline.placed[i].end)
        lots[d].ready, lots[d].end = ready, end
        makespan = max(makespan, end)
        if len(model.goals):
            total += TIDYING * (end - ready)
    for goal in model.goals:
        ready = 0
        for k in range(goal.servings, goal.servings_stop):
            ready = max(ready, lots[lots[model.pool[k]].lot].ready)
        for k in range(SLOPES):
            total += goal.slope[k] * max(0, ready - goal.since[k])
        if goal.together or goal.aim != NONE:
            served = max(goal.aim, ready if goal.together else 0)
            for k in range(goal.servings, goal.servings_stop):
                total += COOLING * max(0, served - lots[lots[model.pool[k]].lot].ready)
    return total + model.finishing * makespan
