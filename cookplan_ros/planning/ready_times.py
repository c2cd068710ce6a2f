"""From a plan to the ready times that are told, with a margin learned from how steps really run."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import sqrt

from cookplan_ros.scheduling.problem import Task

MEMORY = 200
"""About so many of the latest steps count."""
SPREADS = 2.0
"""A plan waits for its slowest steps, so their spread delays it even if their mean is on time."""
SHORT_S = 10.0
"""A shorter step counts as this long, or a gripper's half second would double every promise."""
NOISE = 0.01
"""A margin below this share is only the rounding of clocks."""


@dataclass(frozen=True)
class Lateness:
    """Running means of the share of its planned time by which a step runs late."""

    steps: int = 0
    mean: float = 0.0
    mean_square: float = 0.0

    def after(self, task: Task) -> "Lateness":
        planned_s = max(task.step.duration_s, task.mode.carry_s)
        # A pause in the middle of a step says nothing of the next one.
        late = (task.end_s - task.start_s - planned_s) / max(planned_s, SHORT_S)
        late = max(-1.0, min(1.0, late))
        weight = 1 / min(self.steps + 1, MEMORY)
        return Lateness(
            self.steps + 1,
            self.mean + weight * (late - self.mean),
            self.mean_square + weight * (late * late - self.mean_square),
        )

    @property
    def margin(self) -> float:
        """The share that is added to a planned wait."""
        margin = self.mean + SPREADS * sqrt(max(0.0, self.mean_square - self.mean**2))
        return margin if margin > NOISE else 0.0


def _planned_ready_s(tasks: Iterable[Task]) -> dict[tuple[str, int], float]:
    """Find when each serving is ready in a plan, by its id and attempt."""
    ends_s: dict[tuple[str, int], float] = {}
    served_s = {}
    for task in tasks:
        step = task.step
        for serving in step.servings:
            if step.dish_ready:
                served_s[serving] = task.end_s
            elif task.end_s > ends_s.get(serving, 0.0):
                ends_s[serving] = task.end_s
    return ends_s | served_s


def expected_ready_s(
    dishes: Iterable[tuple[str, int, float | None]],
    tasks: Sequence[Task],
    margin: float,
    speed_scaling: float,
    now_s: float,
) -> dict[str, float]:
    """Give each dish its planned ready time plus the margin.

    A dish is given as its id, its attempt and its due time. The motions ahead of a dish count
    at the robot's present speed.
    """
    planned_s, expected_s = _planned_ready_s(tasks), {}
    moving = [task for task in tasks if task.end_s > now_s] if speed_scaling < 1 else []
    starts_s = [task.start_s for task in moving]
    motions_s = (task.mode.approach_s + task.mode.carry_s + task.mode.retreat_s for task in moving)
    ahead_s = [0.0, *accumulate(motions_s)]
    slowing = 1 / max(speed_scaling, 0.01) - 1
    for dish, attempt, due_s in dishes:
        if (ready_s := planned_s.get((dish, attempt))) is not None:
            with_margin_s = ready_s + margin * max(0.0, ready_s - now_s)
            # An order for later has its margin already, in being aimed ahead of its time.
            if due_s and ready_s <= due_s < with_margin_s:
                with_margin_s = due_s
            expected_s[dish] = with_margin_s + slowing * ahead_s[bisect_right(starts_s, ready_s)]
    return expected_s
