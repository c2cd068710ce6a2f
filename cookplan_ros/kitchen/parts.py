"""How a dish's steps depend on one another, when it has parts that cook side by side."""

from collections.abc import Sequence
from operator import attrgetter

from cookplan_ros.kitchen.recipe import Step


def predecessors(steps: Sequence[Step]) -> list[tuple[int, ...]]:
    """For each of a dish's steps, the places in the list of those that it directly follows.

    The list is in cooking order, over any number of attempts. Clearing away follows all that came
    before it, and all that comes later follows the clearing.
    """
    if _is_single_file(steps):
        return [(), *zip(range(len(steps) - 1))][: len(steps)]
    found: list[tuple[int, ...]] = []
    latest: dict[str, int] = {}
    cleared: tuple[int, ...] = ()
    for place, step in enumerate(steps):
        if step.is_discard:
            found.append(tuple(latest.values()) or cleared)
            latest, cleared = {}, (place,)
            continue
        own = (latest[step.part],) if step.part in latest else cleared
        found.append((*own, *(latest[part] for part in step.waits_for if part in latest)))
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


def _is_single_file(steps: Sequence[Step]) -> bool:
    """Most dishes are, and a full book asks about hundreds."""
    return not any(map(attrgetter("part"), steps))
