"""Simulated annealing over the order of insertion. Only what follows a change is inserted again."""

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array, Model, Timeline
from cookplan_ros.scheduling.search import moves
from cookplan_ros.scheduling.search.compiler import compiled, entry_point
from cookplan_ros.scheduling.search.cost import total_cost
from cookplan_ros.scheduling.search.insertion import go_together, insert
from cookplan_ros.scheduling.search.timeline import bind, enter, keep_placed

# How often each kind of move is tried. The rest are shifts.
PINS, INTERLEAVINGS, SWAPS, REGROUPINGS = 0.2, 0.1, 0.15, 0.2


@entry_point
def complete(model: Model, timeline: Timeline) -> int:
    """Enter the steps that have a start, and insert the order. Returns the cost, or NONE."""
    for i in range(len(model.steps)):
        if timeline.placed[i].start < NEVER:
            bind(model, timeline, i)
            enter(model, timeline, i)
    if insert(model, timeline, 0, len(timeline.order)) == NONE:
        return NONE
    return total_cost(model, timeline)


@entry_point
def anneal(
    model: Model,
    timelines: tuple[Timeline, Timeline, Timeline],
    random: Array,
    weights: Array,
    window: tuple[int, int],
    temperature: float,
    tries: int,
) -> int:
    """Try changes within a window of the order. Returns the cost of the best whole solution.

    The timelines are the current one, room for a trial, and the best. What follows the window is
    left out, which makes a try cheap however long the order is. NONE if the current order has no
    way to the end of the window.
    """
    current, trial, best = timelines
    order, horizon = current.order, moves.run_start(model, current.order, window[1])
    if not _place_up_to(model, current, horizon):
        return NONE
    is_whole = horizon == len(order)
    least = total_cost(model, best)
    energy = _lateness(current, weights) + (total_cost(model, current) if is_whole else 0)
    for _ in range(tries if window[0] < horizon else 0):
        place = window[0] + moves.below(random, horizon - window[0])
        while place + 1 < horizon and current.lots[model.steps[order[place]].dish].size == 0:
            place += 1
        if current.lots[model.steps[order[place]].dish].size == 0:
            continue
        _copy_choices(current, trial)
        if not _try(model, current, trial, random, place, horizon):
            continue
        cost = total_cost(model, trial) if is_whole else 0
        proposed = _lateness(trial, weights) + cost
        if proposed <= energy - temperature * np.log(1 - moves.uniform(random)):
            energy = proposed
            _copy_choices(trial, current)
            keep_placed(model, trial, current)
            if is_whole and cost < least:
                least = cost
                _copy_choices(trial, best)
                keep_placed(model, trial, best)
    return least


@compiled
def _try(
    model: Model, current: Timeline, trial: Timeline, random: Array, place: int, horizon: int
) -> bool:
    """Make a move in the trial's order, and insert it again. False if nothing came of it."""
    order, draw = current.order, moves.uniform(random)
    may_batch = model.dishes[model.steps[order[place]].dish].batch_kind != NONE
    regroups = may_batch and horizon == len(order) and draw > 1 - REGROUPINGS
    if regroups:
        first = moves.regroup(model, trial, random, place)
    elif draw < PINS:
        first = moves.pin(model, trial, random, place)
    elif draw < PINS + INTERLEAVINGS:
        first = moves.interleave(model, trial, random, place)
    elif draw < PINS + INTERLEAVINGS + SWAPS:
        first = moves.swap(model, trial, random, place)
    else:
        first = moves.shift(model, trial, random, place)
    if first == NONE:
        return False
    changed = min(max(first + 1, _last_difference(order, trial.order) + 1), len(order))
    if changed > horizon:
        return False
    while 0 < first < len(order) and (
        go_together(model, order[first - 1], order[first])
        or go_together(model, trial.order[first - 1], trial.order[first])
    ):
        first -= 1
    _rewind(model, current, trial, first)
    reached = insert(model, trial, first, changed)
    if reached == NONE:
        return False
    if not regroups and _is_as_it_was(model, current, trial, first, reached):
        # The rest would be as it was too. The new order is kept, as it may lead somewhere else.
        _copy(trial.order, order)
        for i in range(len(model.steps)):
            current.placed[i].rank = trial.placed[i].rank
            current.placed[i].pinned = trial.placed[i].pinned
        return False
    reached = insert(model, trial, reached, horizon)
    return reached == horizon and _last_difference(order, trial.order) < horizon


@compiled
def _lateness(timeline: Timeline, weights: Array) -> float:
    """Rewards a tighter plan even where its cost, such as the makespan, stays the same."""
    total = 0.0
    for i in range(len(weights)):
        if timeline.placed[i].start < NEVER:
            total += weights[i] * timeline.placed[i].end
    return total


@compiled
def _place_up_to(model: Model, timeline: Timeline, horizon: int) -> bool:
    order, reached = timeline.order, 0
    while reached < len(order) and (
        timeline.placed[order[reached]].start < NEVER
        or timeline.lots[model.steps[order[reached]].dish].size == 0
    ):
        reached += 1
    if reached > horizon:
        _rewind(model, timeline, timeline, horizon)
        return True
    return insert(model, timeline, reached, horizon) >= horizon


@compiled
def _rewind(model: Model, source: Timeline, target: Timeline, first: int) -> None:
    """Leave in `target` what `source` has placed ahead of a place of the order."""
    for i in range(len(model.steps)):
        if target.placed[i].rank >= first:
            target.placed[i].start = NEVER
    keep_placed(model, source, target)


@compiled
def _is_as_it_was(model: Model, current: Timeline, trial: Timeline, first: int, stop: int) -> bool:
    for place in range(first, stop):
        head = trial.order[place]
        for i in range(head, model.steps[head].segment_stop):
            was, now = current.placed[i], trial.placed[i]
            if was.start != now.start or was.end != now.end or was.mode != now.mode:
                return False
    ends_a_run = moves.run_start(model, current.order, stop) == stop
    return ends_a_run and _last_difference(current.order, trial.order) < stop


@compiled
def _last_difference(one: Array, other: Array) -> int:
    place = len(one) - 1
    while place >= 0 and one[place] == other[place]:
        place -= 1
    return place


@compiled
def _copy_choices(source: Timeline, target: Timeline) -> None:
    _copy(source.order, target.order)
    _copy(source.lots, target.lots)
    _copy(source.placed, target.placed)
    _copy(source.slots, target.slots)


@compiled
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]
