"""Places a run of one dish's steps, each in its best mode at the first time that keeps its ties.

When a step cannot keep its tie to an earlier one, that one is put off and the run goes on from it.
"""

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Model, Timeline
from cookplan_ros.scheduling.search.compiler import compiled
from cookplan_ros.scheduling.search.timeline import (
    bind,
    blocking_claim,
    claim_end,
    clear_of_motions,
    duration,
    enter,
    first_motion,
    is_bound,
    keep_placed,
    kept_arm_claim,
    station,
    station_count,
)

PLACED = -2
IMPOSSIBLE = -3
"""The answers of `place_run`, beside the step that another dish holds a station for."""
MOST_SETBACKS = 200
"""For each step of a run that has parts, which may push one another on for ever."""


@compiled
def window(model: Model, timeline: Timeline, earlier: int, m: int) -> tuple[int, int]:
    """The first and the last start that a step allows its follower, in mode `m`.

    The dish's own travel excuses a wait.
    """
    step, end = model.steps[earlier], timeline.placed[earlier].end
    ready = end
    for k in range(step.near, step.near_stop):
        near = timeline.placed[earlier - model.pool[k]]
        gap = model.gaps[near.mode, m]
        if gap > 0:
            ready = max(ready, near.end + gap)
    return ready, max(ready, end + step.wait)


@compiled
def put_off_to(model: Model, timeline: Timeline, earlier: int, m: int, start: int) -> int:
    """The first start of a step that lets its follower start at `start`, in mode `m`."""
    placed = timeline.placed[earlier]
    wait = max(model.steps[earlier].wait, model.gaps[placed.mode, m])
    return start - wait - (placed.end - placed.start)


@compiled
def _agrees(model: Model, timeline: Timeline, i: int, m: int) -> bool:
    """Whether a mode has the stations and arms that the dish is already bound to."""
    step, mode = model.steps[i], model.modes[m]
    for slot, value in (
        (step.source_slot, mode.source),
        (step.target_slot, mode.target),
        (step.team_slot, mode.team),
    ):
        if slot != NONE and is_bound(timeline, slot) and timeline.slots[slot].value != value:
            return False
    return True


@compiled
def _leads_on(model: Model, timeline: Timeline, i: int, m: int) -> bool:
    """Whether each step of the dish would still have a mode, were step `i` to take `m`."""
    placed, dish = timeline.placed[i], model.dishes[model.steps[i].dish]
    usual, placed.mode, placed.start = placed.mode, m, 0
    bind(model, timeline, i)
    possible = True
    for later in range(dish.first, dish.stop):
        has_mode = timeline.placed[later].start < NEVER
        for k in range(model.steps[later].options, model.steps[later].options_stop):
            has_mode = has_mode or _agrees(model, timeline, later, model.pool[k])
        possible = possible and has_mode
    placed.mode, placed.start = usual, NEVER
    return possible


@compiled
def _is_in_run(timeline: Timeline, i: int, count: int) -> bool:
    turn = timeline.placed[i].turn
    return turn < count and timeline.run[turn] == i


@compiled
def _first_fit(
    model: Model,
    timeline: Timeline,
    i: int,
    m: int,
    start: int,
    latest: int,
    open_ended: bool,
    first: int,
) -> tuple[int, int]:
    """The first start that fits, or one past `latest`. If NEVER, also the claim in the way."""
    lasts = duration(model, timeline, i, m)
    is_armed = model.modes[m].team > 0
    while True:
        if is_armed:
            start = clear_of_motions(model, timeline, m, start, lasts, latest, first)
        if start > latest:
            return start, NONE
        claim = NONE
        for k in range(station_count(model, i)):
            r, is_held = station(model, timeline, i, m, k)
            if r != NONE and claim == NONE:
                end = NEVER if is_held and open_ended else start + lasts
                claim = blocking_claim(model, timeline, r, start, end, i)
        if is_armed and claim == NONE:
            claim = kept_arm_claim(model, timeline, m, start, start + lasts, i)
        if claim == NONE:
            return start, NONE
        start = claim_end(timeline, claim)
        if start == NEVER:
            return NEVER, claim


@compiled
def _choose(model: Model, timeline: Timeline, i: int, count: int) -> tuple[int, int, int]:
    """The best start and mode: least overdue, then soonest done. If NEVER, the claim in the way."""
    step, placed = model.steps[i], timeline.placed[i]
    has_dead_ends = model.dishes[step.dish].has_dead_ends
    open_ended = step.follower != NONE and not _is_in_run(timeline, step.follower, count)
    floor = placed.floor
    for k in range(step.before, step.before_stop):
        floor = max(floor, timeline.placed[i - model.pool[k]].end)
    first = first_motion(timeline, floor - model.longest_motion - model.max_gap)
    best_start, best_mode, blocker = NEVER, NONE, NONE
    best_overdue, best_end = NEVER, NEVER
    # The mode that it last had goes first. It is often the best, and cuts the others' scans short.
    favourite = placed.mode if placed.pinned == NONE else placed.pinned
    for option in range(step.options - 1, step.options_stop):
        m = favourite if option < step.options else model.pool[option]
        if (m == favourite and option >= step.options) or not _agrees(model, timeline, i, m):
            continue
        if has_dead_ends and not _leads_on(model, timeline, i, m):
            continue
        start, deadline = max(floor, model.modes[m].free_from), NEVER
        for k in range(step.before, step.before_stop):
            earlier = i - model.pool[k]
            ready, latest = window(model, timeline, earlier, m)
            start = max(start, ready)
            if model.steps[earlier].follower == i:
                deadline = min(deadline, latest)
        occupies = duration(model, timeline, i, m) + model.modes[m].retreat
        latest = min(deadline + best_overdue, NEVER - 1)
        if best_overdue == 0:
            latest = min(latest, best_end - occupies - 1)
        if start > latest:
            continue
        start, claim = _first_fit(model, timeline, i, m, start, latest, open_ended, first)
        blocker = max(blocker, claim)
        overdue = max(0, start - deadline)
        if start <= latest and (overdue, start + occupies) < (best_overdue, best_end):
            best_start, best_mode, best_overdue, best_end = start, m, overdue, start + occupies
            if m == placed.pinned:
                break
    return best_start, best_mode, blocker


@compiled
def _setback(model: Model, timeline: Timeline, earlier: int, m: int, start: int) -> int:
    """How late a step must start for its follower to start at `start`. NONE if it will do."""
    step, placed = model.steps[earlier], timeline.placed[earlier]
    floor = NONE
    if start > window(model, timeline, earlier, m)[1]:
        floor = put_off_to(model, timeline, earlier, m, start)
    if start == placed.end:
        return floor
    # What comes between the two on a held station or a kept arm must go ahead of both.
    for k in range(station_count(model, earlier)):
        r, is_held = station(model, timeline, earlier, placed.mode, k)
        if r != NONE and is_held:
            claim = blocking_claim(model, timeline, r, placed.end, start, earlier)
            if claim != NONE:
                floor = max(floor, claim_end(timeline, claim))
    if step.keeps_arms:
        team = model.modes[placed.mode].team
        for k in range(first_motion(timeline, placed.end), first_motion(timeline, start)):
            if model.shared[team, model.modes[timeline.motions[k].mode].team]:
                floor = max(floor, timeline.motions[k].end)
    return floor


@compiled
def withdraw(model: Model, timeline: Timeline, first: int, stop: int, were_entered: bool) -> None:
    for turn in range(first, stop):
        timeline.placed[timeline.run[turn]].start = NEVER
    if were_entered:
        keep_placed(model, timeline, timeline)


@compiled
def place_run(model: Model, timeline: Timeline, count: int, floor: int) -> int:
    """Place the first `count` steps of `run`, none before `floor`, or else leave them out."""
    run = timeline.run
    for turn in range(count):
        placed = timeline.placed[run[turn]]
        placed.turn, placed.floor = turn, max(floor, model.steps[run[turn]].release)
    # Steps in single file cannot get in one another's way, so they are entered only at the end.
    has_parts = model.dishes[model.steps[run[0]].dish].has_parts > 0
    turn, setbacks = 0, 0
    while turn < count:
        i = run[turn]
        step = model.steps[i]
        start, m, claim = _choose(model, timeline, i, count)
        culprit, later, holder = NONE, NONE, NONE
        if start < NEVER:
            for k in range(step.before, step.before_stop):
                earlier = i - model.pool[k]
                if (
                    culprit == NONE
                    and model.steps[earlier].follower == i
                    and _is_in_run(timeline, earlier, count)
                ):
                    later = _setback(model, timeline, earlier, m, start)
                    culprit = NONE if later == NONE else earlier
            if later == NEVER:
                holder = _open_claim(model, timeline, culprit)
        else:
            holder = claim
        if start == NEVER or later == NEVER:
            culprit = NONE if holder == NONE else timeline.claims[holder].step
            if culprit == NONE or not _is_in_run(timeline, culprit, count):
                answer = IMPOSSIBLE if holder == NONE else timeline.claims[holder].follower
                withdraw(model, timeline, 0, turn, has_parts)
                return answer
            # Another part holds the station, so this one must have it first.
            later = timeline.placed[culprit].start + step.length + model.max_gap
        if culprit == NONE:
            placed = timeline.placed[i]
            placed.mode, placed.end = m, start + duration(model, timeline, i, m)
            placed.start = start
            bind(model, timeline, i)
            if has_parts:
                enter(model, timeline, i)
            turn += 1
            continue
        setbacks += has_parts
        back = timeline.placed[culprit].turn if setbacks < MOST_SETBACKS * count else 0
        timeline.placed[culprit].floor = max(later, timeline.placed[culprit].start + 1)
        withdraw(model, timeline, back, turn, has_parts)
        if setbacks >= MOST_SETBACKS * count:
            return IMPOSSIBLE
        turn = back
    for turn in range(0 if has_parts else count):
        enter(model, timeline, run[turn])
    return PLACED


@compiled
def _open_claim(model: Model, timeline: Timeline, earlier: int) -> int:
    """A claim with no end yet, on a station that a step would hold."""
    for k in range(station_count(model, earlier)):
        r, is_held = station(model, timeline, earlier, timeline.placed[earlier].mode, k)
        if r != NONE and is_held:
            claim = blocking_claim(model, timeline, r, NEVER - 1, NEVER, earlier)
            if claim != NONE:
                return claim
    return NONE
