"""The earliest times that keep a solution's modes, and who goes before whom."""

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array, Model, Timeline
from cookplan_ros.scheduling.search.compiler import compiled, entry_point
from cookplan_ros.scheduling.search.placement import put_off_to, window
from cookplan_ros.scheduling.search.timeline import bind, claim_end, duration, enter

MOST_PASSES = 50
MOST_SETBACKS = 100
"""For each step. Past either, steps are taken to push one another on for ever."""


@entry_point
def retime(model: Model, timeline: Timeline, order: Array, floors: Array) -> bool:
    """`timeline` has the old times, which give only the order. False if no times keep that.

    `order` has the steps that are placed and not fixed, by their old start.
    """
    placed = timeline.placed
    for i in range(len(placed)):
        if placed[i].start < NEVER:
            bind(model, timeline, i)
            enter(model, timeline, i)
    waiters, awaited = _queues(model, timeline)
    if not _kept_arms_go_first(model, timeline, order):
        return False
    for turn, i in enumerate(order):
        placed[i].turn, placed[i].floor = turn, floors[i]
        _start_at(model, timeline, i, floors[i])
    by_turn = np.argsort(np.array([placed[i].turn for i in waiters]))
    waiters, awaited = waiters[by_turn], awaited[by_turn]
    firsts = np.searchsorted(np.array([placed[i].turn for i in waiters]), np.arange(len(order) + 1))
    latest_ends = np.zeros(len(order) + 1, np.int64)
    # One pass does, unless dishes swap stations or the old times were at odds with the fixed tasks.
    for _ in range(MOST_PASSES):
        moved = _sweep(model, timeline, order, firsts, awaited, latest_ends)
        if moved <= 0:
            return moved == 0
    return False


@compiled
def _start_at(model: Model, timeline: Timeline, i: int, start: int) -> None:
    placed = timeline.placed[i]
    placed.start, placed.end = start, start + duration(model, timeline, i, placed.mode)


@entry_point
def _queues(model: Model, timeline: Timeline) -> tuple[Array, Array]:
    """Each step that waits for room on a station, and the claim that it waits for."""
    waiters, awaited = (
        np.empty(len(timeline.claims), np.int64),
        np.empty(len(timeline.claims), np.int64),
    )
    count = 0
    for r in range(len(model.resources) - 1):
        first, present = model.resources[r].first, [0][:0]  # Numba must see what it holds.
        for k in range(first, first + timeline.counts[r]):
            i = timeline.claims[k].step
            # It takes over what was held for it, or else the place that is free first.
            present = [other for other in present if timeline.claims[other].follower != i]
            while len(present) >= model.resources[r].capacity and not model.steps[i].is_fixed:
                leaving = np.argmin(np.array([claim_end(timeline, other) for other in present]))
                waiters[count], awaited[count] = i, present.pop(leaving)
                count += 1
            present.append(k)
    return waiters[:count], awaited[:count]


@compiled
def _kept_arms_go_first(model: Model, timeline: Timeline, order: Array) -> bool:
    """Whether the arms that a fixed task keeps do its follower before anything else."""
    for i in range(len(model.steps)):
        if model.steps[i].is_fixed and model.steps[i].keeps_arms:
            team = model.modes[timeline.placed[i].mode].team
            for other in order:
                if other == model.steps[i].follower:
                    break
                if model.shared[team, model.modes[timeline.placed[other].mode].team]:
                    return False
    return True


@compiled
def _sweep(
    model: Model,
    timeline: Timeline,
    order: Array,
    firsts: Array,
    awaited: Array,
    latest_ends: Array,
) -> int:
    """Put off each step in turn as far as it must be. Returns how many moved, or NONE."""
    placed, turn, moved, setbacks = timeline.placed, 0, 0, 0
    while turn < len(order):
        i = order[turn]
        step, m = model.steps[i], placed[i].mode
        start = max(placed[i].start, placed[i].floor)
        for k in range(step.before, step.before_stop):
            start = max(start, window(model, timeline, i - model.pool[k], m)[0])
        for k in awaited[firsts[turn] : firsts[turn + 1]]:
            claim = timeline.claims[k]
            start = max(
                start,
                placed[claim.step].end if claim.follower == NONE else placed[claim.follower].start,
            )
        back = turn
        while back and latest_ends[back] + model.max_gap > start:
            back -= 1
            gap = model.gaps[placed[order[back]].mode, m]
            if gap >= 0:
                start = max(start, placed[order[back]].end + gap)
        if start >= NEVER:
            return NONE
        moved += start > placed[i].start
        _start_at(model, timeline, i, start)
        latest_ends[turn + 1] = max(latest_ends[turn], placed[i].end if model.modes[m].team else 0)
        turn += 1
        for k in range(step.before, step.before_stop):
            earlier = i - model.pool[k]
            is_tied = model.steps[earlier].follower == i and not model.steps[earlier].is_fixed
            if is_tied and start > window(model, timeline, earlier, m)[1]:
                placed[earlier].floor = put_off_to(model, timeline, earlier, m, start)
                turn, setbacks = min(turn, placed[earlier].turn), setbacks + 1
        if setbacks > MOST_SETBACKS * len(order):
            return NONE
    return moved
