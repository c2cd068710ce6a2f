"""Checks what ties one dish's rows together, and puts its steps in cooking order."""

from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.files.faults import quote, unknown
from cookplan_ros.files.tables.table import TableRow
from cookplan_ros.kitchen.parts import followers, predecessors
from cookplan_ros.kitchen.recipe import Load, Step

UNREAD = -1
"""Stands in for a number of arms that is already reported as a fault."""


def joined(steps: Sequence[Step], rows: Sequence[TableRow]) -> tuple[Step, ...]:
    """The recipe. A step that nothing follows has no ties, and kept arms bring their load along."""
    first = steps[0]
    for step, row in zip(steps, rows, strict=True):
        if "batch_max" in row.cells and step.batch_max != first.batch_max:
            row.fault(
                "batch_max", "it belongs on the dish's first row, and holds for all its steps"
            )
    for step in [step for step in steps if step.dish_ready][1:]:
        rows[step.index - 1].fault("dish_ready", "an earlier step already makes the dish ready")
    recipe = [replace(step, batch_max=first.batch_max) for step in _cooking_order(steps, rows)]
    for place, follower in enumerate(followers(recipe)):
        step = recipe[place]
        if follower is None:
            step = replace(step, continuous=False, max_wait_s=None, hold=False, keep_arm=False)
        elif step.keep_arm:
            _check_kept_arms(rows[step.index - 1], step, recipe[follower])
            step = replace(step, load=step.load or Load())
            recipe[follower] = replace(recipe[follower], brought=step.load)
        recipe[place] = step
    _check_joins(recipe, rows)
    return tuple(recipe)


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


def _check_kept_arms(row: TableRow, step: Step, following: Step) -> None:
    if step.arms == 0:
        row.fault("keep_arm", f"{quote(step.name)} uses no arm, so it has none to keep")
    elif step.arms != following.arms and UNREAD not in (step.arms, following.arms):
        row.fault(
            "keep_arm",
            f"the same arms must do the next step, but {quote(step.name)} uses {step.arms} and "
            f"{quote(following.name)} uses {following.arms}. Clear keep_arm, or make them equal",
        )
    elif following.brought:
        row.fault("keep_arm", f"another part already keeps the arms for {quote(following.name)}")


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
