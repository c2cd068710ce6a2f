"""Checks what ties one dish's rows together, and puts its steps in cooking order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cookplan_ros.files.faults import quote, unknown
from cookplan_ros.files.tables.table import TableRow
from cookplan_ros.kitchen.effects import FoodPlaces, with_effects
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.parts import followers, predecessors, with_ties
from cookplan_ros.kitchen.recipe import Step

UNREAD = -1
"""Stands in for a number of arms that is already reported as a fault."""


def joined(
    steps: Sequence[Step],
    rows: Sequence[TableRow],
    food_at: Mapping[int, FoodPlaces],
    kitchen: Kitchen | None,
) -> tuple[Step, ...]:
    """Make a recipe of one dish's rows. `food_at` has that column's values, by step index."""
    first = steps[0]
    for step, row in zip(steps, rows, strict=True):
        if "batch_max" in row.cells and step.batch_max != first.batch_max:
            row.fault(
                "batch_max", "it belongs on the dish's first row, and holds for all its steps"
            )
    for step in [step for step in steps if step.dish_ready][1:]:
        rows[step.index - 1].fault("dish_ready", "an earlier step already makes the dish ready")
    recipe = [replace(step, batch_max=first.batch_max) for step in _cooking_order(steps, rows)]
    recipe = with_ties(recipe)
    keeping = set()
    for step, follower in zip(recipe, followers(recipe), strict=True):
        if follower is not None and step.keep_arm:
            _check_kept_arms(rows, step, recipe[follower], follower in keeping)
            keeping.add(follower)
    _check_joins(recipe, rows)
    for place, step in enumerate(recipe):
        _check_food_at(rows[step.index - 1], recipe, place, food_at, kitchen)
    discard = kitchen.discard.station if kitchen and kitchen.discard else ""
    return with_effects(recipe, food_at, discard)


def _cooking_order(steps: Sequence[Step], rows: Sequence[TableRow]) -> list[Step]:
    """The order of the rows, but that a step comes after the parts that it waits for."""
    left: dict[str, list[Step]] = {}
    for step in reversed(steps):
        left.setdefault(step.part, []).append(step)
    if len(left) == 1 and not any(step.waits_for for step in steps):
        return list(steps)
    for step, row in zip(steps, rows, strict=True):
        for part in step.waits_for:
            if part not in left:
                row.fault("waits_for", unknown("part", part, list(filter(None, left))))
    ordered: list[Step] = []
    while heads := sorted((own[-1] for own in left.values() if own), key=lambda s: s.index):
        free = [step for step in heads if not any(map(left.get, step.waits_for))]
        step = (free or heads)[0]
        if not free:
            waited = ", ".join(quote(part) for part in step.waits_for if left.get(part))
            rows[step.index - 1].fault("waits_for", f"{waited} cannot end before this step starts")
        ordered.append(left[step.part].pop())
    return ordered


def _check_kept_arms(
    rows: Sequence[TableRow], step: Step, following: Step, is_already_kept: bool
) -> None:
    row = rows[step.index - 1]
    kept = step.load.vessel if step.load else ""
    named = following.load.vessel if following.load else ""
    if step.arms == 0:
        row.fault("keep_arm", f"{quote(step.name)} uses no arm, so it has none to keep")
    elif step.arms != following.arms and UNREAD not in (step.arms, following.arms):
        row.fault(
            "keep_arm",
            f"the same arms must do the next step, but {quote(step.name)} uses {step.arms} and "
            f"{quote(following.name)} uses {following.arms}. Clear keep_arm, or make them equal",
        )
    elif is_already_kept:
        row.fault("keep_arm", f"another part already keeps the arms for {quote(following.name)}")
    elif kept and named != kept:
        rows[following.index - 1].fault(
            "in_hand",
            f"the hand still holds the {quote(kept)} from {quote(step.name)}, which has keep_arm, "
            f"so it cannot hold the {quote(named)}. Clear keep_arm there, or in_hand here",
        )


def _check_food_at(
    row: TableRow,
    recipe: Sequence[Step],
    place: int,
    food_at: Mapping[int, FoodPlaces],
    kitchen: Kitchen | None,
) -> None:
    step = recipe[place]
    places = food_at.get(step.index, FoodPlaces())
    if places.in_hand and not step.keep_arm:
        row.fault("food_at", "food can stay in the hand only if keep_arm ties it to a next step")
    parts = (step.part, *step.waits_for)
    used = {name for each in recipe[: place + 1] if each.part in parts for name in each.stations}
    for name in places.stations:
        if kitchen and name in kitchen.groups and name not in used:
            row.fault("food_at", f"no step so far has chosen a station of the group {quote(name)}")
    groups = kitchen.groups if kitchen else {}
    for group in dict.fromkeys(name for each in recipe for name in each.stations if name in groups):
        for name in (name for name in places.stations if name in groups[group]):
            cause = f"the dish may use any station of {quote(group)}, so name that group"
            row.fault("food_at", f"{cause}, and not {quote(name)}")


def _check_joins(recipe: Sequence[Step], rows: Sequence[TableRow]) -> None:
    """A part that is tied to a step may be waited for only by that step, and those after it."""
    if len({step.part for step in recipe}) == 1:
        return
    tied_to = followers(recipe)
    ancestors: list[set[int]] = []
    for place, before in enumerate(predecessors(recipe)):
        ancestors.append(set(before).union(*(ancestors[earlier] for earlier in before)))
        for earlier in before:
            step, follower = recipe[earlier], tied_to[earlier]
            if (step.hurries or step.occupies) and follower not in (place, *ancestors[place]):
                rows[recipe[place].index - 1].fault(
                    "waits_for",
                    f"the part {quote(step.part)} is tied to another step, by the continuous, "
                    "max_wait_s, hold or keep_arm of its last row. Wait for that step's part",
                )
