"""How a dish's steps depend on one another, when it has parts that cook side by side."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

from cookplan_ros.kitchen.recipe import Load, Step


def predecessors(steps: Sequence[Step]) -> list[tuple[int, ...]]:
    """For each of a dish's steps, the places in the list of those that it directly follows.

    The list is in cooking order.
    """
    if _is_single_file(steps):
        return [(), *zip(range(len(steps) - 1))][: len(steps)]
    found: list[tuple[int, ...]] = []
    latest: dict[str, int] = {}
    for place, step in enumerate(steps):
        found.append(tuple(latest[part] for part in (step.part, *step.waits_for) if part in latest))
        latest[step.part] = place
    return found


def followers(steps: Sequence[Step]) -> list[int | None]:
    """For each step, the place of the one that its `hold`, `keep_arm` and deadline tie it to."""
    if _is_single_file(steps):
        return [*range(1, len(steps)), None][: len(steps)]
    found: list[int | None] = [None] * len(steps)
    for place, before in reversed(list(enumerate(predecessors(steps)))):
        for earlier in before:
            found[earlier] = place
    return found


def with_ties(steps: Sequence[Step]) -> list[Step]:
    """Drop the ties of steps that nothing follows, and pass each kept load on to the next step."""
    recipe = list(steps)
    for place, follower in enumerate(followers(recipe)):
        step = recipe[place]
        if follower is None:
            step = replace(step, continuous=False, max_wait_s=None, hold=False, keep_arm=False)
        elif step.keep_arm:
            load = step.load or Load()
            step = replace(step, load=load)
            recipe[follower] = _bringing(recipe[follower], load)
        recipe[place] = step
    return recipe


def _bringing(step: Step, brought: Load) -> Step:
    """A closed hand keeps its vessel, whether or not the next row names it again."""
    load = step.load
    if brought.vessel and not (load and load.vessel):
        load = Load(brought.vessel, load.may_tip if load else brought.may_tip)
    return replace(step, load=load, brought=brought)


def _is_single_file(steps: Sequence[Step]) -> bool:
    """Tell whether a dish has only one part. Most have, and a full book asks about hundreds."""
    return not any(map(attrgetter("part"), steps))
