"""What the robot has to do under one dish's name: go on cooking, clear away, or start afresh."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import DISCARD_INDEX, Step, StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.food.cooking import (
    EMPTY_THE_HAND,
    Cooking,
    may_be_cut,
    untied,
    went_wrong,
)
from cookplan_ros.protocol.messages import Entry


@dataclass(frozen=True)
class Work:
    begun: tuple[Entry, ...] = ()
    """Each with only the ties that still bind."""
    heads: frozenset[StepKey] = frozenset()
    """Those of them that `rest` may be tied to."""
    rest: tuple[Step, ...] = ()
    """What is left of the last cooking, or of clearing it away."""
    stuck: tuple[str, ...] = ()
    """Stations with spoiled food that the robot has no way to clear."""


def work_for(
    dish: OrderedDish,
    is_wanted: bool,
    table: MotionTable,
    closed: Collection[str],
    cook_on: bool = False,
) -> Work:
    """`is_wanted`: by this dish, or by another serving of the batch that bears its name.

    Where other dishes leave no way to clear a spoiled one away, `cook_on` takes it along its recipe
    until it occupies nothing, which the last plan has shown to be possible.
    """
    cooking = dish.cooking
    is_own = cooking is not None and cooking.last.dish == dish.dish_id
    earlier = dish.begun[: dish.fresh_from] if is_own else dish.begun
    past = tuple(_with(e, untied(e.task.step)) for e in earlier if e.key[0] == dish.dish_id)
    if cooking is None or not is_own:
        return Work(past)
    attempt = cooking.last.attempt
    stuck: tuple[str, ...] = ()
    heads = {head.key: _going_on(cooking, head) for head in cooking.heads}
    if dish.is_cooking and not cooking.batch:
        again = [h for h in cooking.heads if went_wrong(h) and h.key[1] < dish.attempt]
        again += [h for h in cooking.heads if _is_retried(dish, h)]
        rest = cooking.rest(dish.attempt, (head.task.step.index for head in again))
        for head in again:
            heads[head.key] = _halted(head, cooking.food(head), head.task.step.keep_arm)
    elif is_wanted or cooking.is_served:
        rest = cooking.rest(attempt)
    elif cook_on and not cooking.discards and any(h.task.step.occupies for h in heads.values()):
        rest = _until_free([head.task.step for head in heads.values()], cooking.rest(attempt))
        heads = {k: _halted(h, h.task.step.held, h.task.step.keep_arm) for k, h in heads.items()}
    else:
        heads, rest, stuck = _clearing(dish, cooking, table, closed)
    begun = past + tuple(heads.get(entry.key, entry) for entry in cooking.entries)
    return Work(begun, frozenset(heads), rest, stuck)


def _is_retried(dish: OrderedDish, head: Entry) -> bool:
    return head.task.step.index == dish.retried_index and head.key[1] < dish.attempt


def _with(entry: Entry, step: Step) -> Entry:
    return replace(entry, task=replace(entry.task, step=step))


def _going_on(cooking: Cooking, head: Entry) -> Entry:
    """The executor's copy may be from a release that did not know where the food is."""
    step = head.task.step
    food_at = cooking.steps[step.index].food_at
    return head if step.food_at == food_at else _with(head, replace(step, food_at=food_at))


def _halted(head: Entry, food_at: Collection[str], keep_arm: bool) -> Entry:
    """A step that the cooking does not go straight on from."""
    step = head.task.step
    cut_short = may_be_cut(step) and not head.ended
    return replace(_with(head, untied(step, food_at, keep_arm)), cut_short=cut_short)


def _until_free(heads: list[Step], rest: tuple[Step, ...]) -> tuple[Step, ...]:
    steps = [*heads, *rest]
    tied_to, stop = followers(steps), len(heads)
    while any(s.occupies and (tied_to[k] or 0) >= stop for k, s in enumerate(steps[:stop])):
        stop += 1
    return tuple(
        step if (tied_to[k] or 0) < stop else untied(step)
        for k, step in enumerate(steps[:stop])
        if k >= len(heads)
    )


def _clearing(
    dish: OrderedDish, cooking: Cooking, table: MotionTable, closed: Collection[str]
) -> tuple[dict[StepKey, Entry], tuple[Step, ...], tuple[str, ...]]:
    """A discard for each station that has spoiled food, which the dish keeps until then."""
    dirty = {s: head for s, head in cooking.dirty().items() if s not in dish.left_to_staff}
    tried = {entry.task.step.source for entry in cooking.clearings}
    discard, steps = table.kitchen.discard, list[Step]()
    kept = None
    for station, head in dirty.items():
        if discard and discard.station not in closed and station not in tried:
            index = DISCARD_INDEX - len(cooking.discards) - len(steps)
            where = station, discard.station
            step = Step(dish.dish_id, index, "Clear away", discard.duration_s, *where, 1)
            step, last = replace(step, attempt=cooking.last.attempt), head.task.step
            in_hand = replace(step, arms=last.arms, load=last.load, brought=last.load)
            is_in_hand = last.keep_arm and station == last.target and index == DISCARD_INDEX
            if is_in_hand and _can_do(table, in_hand, head.task.mode.arms):
                kept = head.key
                if not last.hold or last.source == last.target:
                    steps.append(in_hand)
                    continue
                # It has poured: the kettle is in the hand, and the coffee is still in the dripper.
                steps.append(replace(in_hand, name=EMPTY_THE_HAND))
                step = replace(step, index=index - 1)
            if _can_do(table, step):
                steps.append(step)
    places = [step.source for step in steps]
    heads = {}
    for head in cooking.heads:
        own = [
            s for s in dict.fromkeys(places) if dirty[s].key == head.key and not cooking.discards
        ]
        heads[head.key] = _halted(head, own, head.key == kept)
    for entry in cooking.discards[-1:]:
        heads[entry.key] = _with(entry, untied(entry.task.step, places))
    rest = tuple(replace(step, food_at=tuple(places[k:])) for k, step in enumerate(steps, 1))
    return heads, rest, tuple(station for station in dirty if station not in places)


def _can_do(table: MotionTable, step: Step, arms: tuple[str, ...] | None = None) -> bool:
    with suppress(InputError):
        return any(arms in (None, mode.arms) for mode in table.modes(*step.move))
    return False
