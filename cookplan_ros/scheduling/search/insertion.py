"""From an order of segments to a solution, by inserting each at the first place that fits.

Segments of a chain that stand together in the order are placed together, and fit between what is
there. Where others stand between them, the dish holds its station for as long as those need.
"""

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array, Model, Timeline
from cookplan_ros.scheduling.search.compiler import compiled
from cookplan_ros.scheduling.search.placement import IMPOSSIBLE, PLACED, place_run, withdraw

MOST_REPAIRS = 8
CAREFUL_TRIES = 8


@compiled
def pull(model: Model, order: Array, to: int, last: int) -> None:
    """Move the segment at `last` forward to `to`, with those of its dish that it would pass."""
    dish = model.steps[order[last]].dish
    for place in range(to, last + 1):
        head = order[place]
        if model.steps[head].dish == dish:
            for k in range(place, to, -1):
                order[k] = order[k - 1]
            order[to] = head
            to += 1


@compiled
def is_held_back(model: Model, dish: int) -> bool:
    goal = model.dishes[dish].goal
    return goal != NONE and (model.goals[goal].aim > 0 or model.goals[goal].together > 0)


@compiled
def go_together(model: Model, head: int, next_head: int) -> bool:
    """Whether two segments that stand together in the order are placed together."""
    dish = model.steps[head].dish
    if dish != model.steps[next_head].dish:
        return False
    last = model.steps[model.steps[head].segment_stop - 1]
    return last.holds > 0 or is_held_back(model, dish)


@compiled
def _ready(model: Model, timeline: Timeline, lot: int) -> int:
    """When a lot is ready, as far as its placed steps tell."""
    ready = 0
    for i in range(model.dishes[lot].first, model.dishes[lot].stop):
        if model.steps[i].makes_ready and timeline.placed[i].start < NEVER:
            ready = max(ready, timeline.placed[i].end)
    return ready


@compiled
def _wanted_at(model: Model, timeline: Timeline, lot: int) -> int:
    """When a lot would best be ready: 0, unless all its dishes are due later or wait for others."""
    wanted = NEVER
    is_alone = model.dishes[lot].batch_kind == NONE
    for dish in range(lot if is_alone else 0, lot + 1 if is_alone else len(model.dishes)):
        if timeline.lots[dish].lot == lot:
            if not is_held_back(model, dish):
                return 0
            goal = model.goals[model.dishes[dish].goal]
            own = max(0, goal.aim)
            for k in range(goal.servings, goal.servings_stop if goal.together else 0):
                other = timeline.lots[model.pool[k]].lot
                if other != lot:
                    own = max(own, _ready(model, timeline, other))
            wanted = min(wanted, own)
    return wanted


@compiled
def _is_in_flight(model: Model, i: int) -> bool:
    """Whether a fixed task waits for the step, with a deadline or in somebody's way."""
    for k in range(model.steps[i].before, model.steps[i].before_stop):
        earlier = model.steps[i - model.pool[k]]
        if earlier.is_fixed and (earlier.holds or earlier.keeps_arms or earlier.wait < NEVER):
            return True
    return False


@compiled
def _place_in_time(model: Model, timeline: Timeline, count: int, floor: int) -> int:
    """Place the run so that its lot is ready shortly before it is wanted, or else soonest."""
    head, last = timeline.run[0], timeline.run[count - 1]
    lot = model.steps[head].dish
    if model.dishes[lot].is_begun and _is_in_flight(model, head):
        return place_run(model, timeline, count, 0)
    wanted = _wanted_at(model, timeline, lot) if len(model.goals) else 0
    start, tries = wanted - model.steps[head].tail, 0
    while start > floor:
        answer = place_run(model, timeline, count, start)
        if answer != PLACED:
            return answer
        late = (
            timeline.placed[last].end + model.steps[last].tail - model.steps[last].length - wanted
        )
        if late <= 0:
            return PLACED
        withdraw(model, timeline, 0, count, True)
        # It goes back just far enough, unless it has to pass a great many others.
        start -= late << (tries // CAREFUL_TRIES)
        tries += 1
    return place_run(model, timeline, count, floor)


@compiled
def _look_back(model: Model, timeline: Timeline, place: int) -> int:
    """The first start of the last few runs. Gaps before that are seldom worth the scan."""
    floor, runs = NEVER, model.look_back
    while place > 0:
        place -= 1
        head = timeline.order[place]
        if place and go_together(model, timeline.order[place - 1], head):
            continue
        if timeline.placed[head].start < NEVER and not is_held_back(model, model.steps[head].dish):
            floor = min(floor, timeline.placed[head].start)
            runs -= 1
            if runs == 0:
                return floor
    return 0


@compiled
def insert(model: Model, timeline: Timeline, place: int, stop: int) -> int:
    """Place the segments of the order from `place` on, until `stop` is reached or passed.

    Returns how far it got, or NONE if there is no way. A dish that
    holds what a segment needs is moved ahead of it in the order.
    """
    order, repairs = timeline.order, 0
    while place < stop:
        lot = model.steps[order[place]].dish
        if timeline.lots[lot].size == 0:
            place += 1
            continue
        count, after = 0, place
        while after == place or (
            after < len(order) and go_together(model, order[after - 1], order[after])
        ):
            for i in range(order[after], model.steps[order[after]].segment_stop):
                timeline.run[count] = i
                timeline.placed[i].rank = place
                count += 1
            after += 1
        floor = 0 if model.dishes[lot].is_begun else _look_back(model, timeline, place)
        answer = _place_in_time(model, timeline, count, floor)
        if answer == PLACED:
            place, repairs = after, 0
            continue
        repairs += 1
        if answer == IMPOSSIBLE or repairs > MOST_REPAIRS:
            return NONE
        holder = after
        while (
            holder < len(order)
            and not order[holder] <= answer < model.steps[order[holder]].segment_stop
        ):
            holder += 1
        if holder == len(order):
            return NONE
        pull(model, order, place, holder)
    return place
