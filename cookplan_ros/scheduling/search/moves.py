"""The small random changes that the local search tries, to the order, the modes and the batches.

Each returns the first place of the order that must be inserted again, or NONE if it found nothing
to change.
"""

import numpy as np

from cookplan_ros.scheduling.model.arrays import NONE, Array, Model, Timeline
from cookplan_ros.scheduling.search.compiler import compiled
from cookplan_ros.scheduling.search.insertion import go_together, is_held_back, pull

MEAN_DISTANCE = 6
"""How many runs a moved one passes."""
WHOLE_DISHES = 0.2
"""The share of shifts that take along all of a dish."""
SPLITS, EXCHANGES, MERGERS = 0.15, 0.25, 0.3
"""The shares of regroupings. In the rest, one serving joins another lot."""


@compiled
def uniform(random: Array) -> float:
    """From 0 up to 1, by xorshift. Each search has its own state, so that a seed repeats it."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    return float(state >> np.uint64(11)) / 2.0**53


@compiled
def below(random: Array, count: int) -> int:
    return int(uniform(random) * count)


@compiled
def push(model: Model, order: Array, first: int, to: int) -> None:
    """Move the segment at `first` back to `to`, with those of its dish that it would pass."""
    dish = model.steps[order[first]].dish
    for place in range(to, first - 1, -1):
        head = order[place]
        if model.steps[head].dish == dish:
            for k in range(place, to):
                order[k] = order[k + 1]
            order[to] = head
            to -= 1


@compiled
def run_start(model: Model, order: Array, place: int) -> int:
    while 0 < place < len(order) and go_together(model, order[place - 1], order[place]):
        place -= 1
    return place


@compiled
def _run_end(model: Model, order: Array, place: int) -> int:
    while place + 1 < len(order) and go_together(model, order[place], order[place + 1]):
        place += 1
    return place


@compiled
def _span(model: Model, order: Array, lot: int) -> tuple[int, int]:
    """The first and the last place of a lot's segments."""
    first, last = NONE, NONE
    for place in range(len(order)):
        if model.steps[order[place]].dish == lot:
            first, last = place if first == NONE else first, place
    return first, last


@compiled
def _nearby(model: Model, timeline: Timeline, random: Array, place: int, way: int) -> int:
    """A place some runs earlier or later, and mostly near. Lots that cook nothing do not count."""
    order = timeline.order
    runs = 1 + int(-np.log(1 - uniform(random)) * MEAN_DISTANCE)
    while runs and 0 <= place + way < len(order):
        place = run_start(model, order, place - 1) if way < 0 else _run_end(model, order, place + 1)
        runs -= timeline.lots[model.steps[order[place]].dish].size > 0
    return place


@compiled
def _unpin(model: Model, timeline: Timeline, first: int, last: int) -> None:
    for place in range(first, last + 1):
        head = timeline.order[place]
        for i in range(head, model.steps[head].segment_stop):
            timeline.placed[i].pinned = NONE


@compiled
def shift(model: Model, timeline: Timeline, random: Array, place: int) -> int:
    """Move a run, or its whole dish, earlier or later."""
    order = timeline.order
    first, last = run_start(model, order, place), _run_end(model, order, place)
    way = -1 if uniform(random) < 0.5 else 1
    to = _nearby(model, timeline, random, first if way < 0 else last, way)
    if first <= to <= last:
        return NONE
    _unpin(model, timeline, first, last)
    if uniform(random) < WHOLE_DISHES:
        first, last = _span(model, order, model.steps[order[place]].dish)
    if way < 0:
        pull(model, order, to, last)
        return to
    push(model, order, first, to)
    return first


@compiled
def interleave(model: Model, timeline: Timeline, random: Array, place: int) -> int:
    """Move a segment a few places, into or out of a run: one dish then waits for another."""
    order = timeline.order
    way = -1 if uniform(random) < 0.5 else 1
    to, passed = place, 1 + below(random, 4)
    while passed and 0 <= to + way < len(order):
        to += way
        lot = model.steps[order[to]].dish
        passed -= lot != model.steps[order[place]].dish and timeline.lots[lot].size > 0
    if to == place:
        return NONE
    if way < 0:
        pull(model, order, to, place)
    else:
        push(model, order, place, to)
    return min(to, place)


@compiled
def swap(model: Model, timeline: Timeline, random: Array, place: int) -> int:
    """Let a run and a later one change places."""
    order = timeline.order
    first, last = run_start(model, order, place), _run_end(model, order, place)
    other = _nearby(model, timeline, random, last, 1)
    head = order[first]
    if model.steps[order[other]].dish == model.steps[head].dish:
        return NONE
    pull(model, order, first, other)
    moved = first
    while order[moved] != head:
        moved += 1
    push(model, order, moved, other)
    return first


@compiled
def pin(model: Model, timeline: Timeline, random: Array, place: int) -> int:
    """Make a step take another mode than the quickest, or let it choose again."""
    head = timeline.order[place]
    i = head + below(random, model.steps[head].segment_stop - head)
    step, placed = model.steps[i], timeline.placed[i]
    m = model.pool[step.options + below(random, step.options_stop - step.options)]
    if m == placed.mode and placed.pinned == NONE:
        return NONE
    placed.pinned = NONE if m == placed.mode else m
    return place


@compiled
def _assign(timeline: Timeline, dish: int, lot: int) -> None:
    lots = timeline.lots
    lots[lots[dish].lot].size -= 1
    lots[dish].lot = lot
    lots[lot].size += 1


@compiled
def _one_of(
    model: Model, timeline: Timeline, random: Array, kind: int, lot: int, inside: bool
) -> int:
    """A random dish of a kind, in a lot or outside it. NONE if there is none."""
    chosen, seen = NONE, 0
    for dish in range(len(model.dishes)):
        if model.dishes[dish].batch_kind == kind and (timeline.lots[dish].lot == lot) == inside:
            seen += 1
            chosen = dish if below(random, seen) == 0 else chosen
    return chosen


@compiled
def regroup(model: Model, timeline: Timeline, random: Array, place: int) -> int:
    """Merge two lots, or let a serving join another, change places with one, or cook alone."""
    order, lots = timeline.order, timeline.lots
    lot = model.steps[order[place]].dish
    kind, most = model.dishes[lot].batch_kind, model.dishes[lot].batch_max
    if kind == NONE:
        return NONE
    own, first = _one_of(model, timeline, random, kind, lot, True), _span(model, order, lot)[0]
    stranger, draw = _one_of(model, timeline, random, kind, lot, False), uniform(random)
    if stranger == NONE or draw < SPLITS:
        if lots[lot].size == 1:
            return NONE
        spare = 0
        while model.dishes[spare].batch_kind != kind or lots[spare].size:
            spare += 1
        _assign(timeline, own, spare)
        to = _nearby(model, timeline, random, place, -1 if uniform(random) < 0.3 else 1)
        spare_first, spare_last = _span(model, order, spare)
        push(model, order, spare_first, max(to, spare_last))
        if to < spare_last:
            pull(model, order, run_start(model, order, to), spare_last)
        return min(first, spare_first, run_start(model, order, to))
    other = lots[stranger].lot
    first = min(first, _span(model, order, other)[0])
    if lots[lot].size == most or draw < SPLITS + EXCHANGES:
        _assign(timeline, stranger, lot)
        _assign(timeline, own, other)
        # The lots are as large as they were, so their times change only if one is held back.
        return first if is_held_back(model, own) or is_held_back(model, stranger) else len(order)
    _assign(timeline, stranger, lot)
    for dish in range(len(model.dishes) if draw < SPLITS + EXCHANGES + MERGERS else 0):
        if lots[dish].lot == other and lots[lot].size < most:
            _assign(timeline, dish, lot)
    return first
