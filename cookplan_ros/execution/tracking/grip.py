"""Judges a grip by where the fingers come to rest.

A driver's own word is not enough. Robotiq's reports no velocity, so its controller says "stalled"
while the fingers still move. Franka's aborts every grasp that ends wider than was asked.
"""

from dataclasses import dataclass

from cookplan_ros.execution.hardware import DoubtError
from cookplan_ros.kitchen.gripper import Gripper

GRIP_SHARE = 0.02
"""Fingers within this share of their stroke from either end are at that end."""
OPEN_SHARE = 0.8
"""Fingers that stand at this share of their stroke have let go."""
NOISE_SHARE = 0.01
SETTLE_S = 0.25
"""Fingers stand still once they have stayed within their noise for this long."""
TIMEOUT_PATIENCES = 5


@dataclass(frozen=True)
class GripAnswer:
    """The result of a gripper's action."""

    succeeded: bool
    stalled: bool
    position: float | None
    """In the units of the joint. None if the result has none."""


class GripWatch:
    """One closing or opening, from the sending of its goal to the verdict."""

    def __init__(
        self,
        name: str,
        gripper: Gripper,
        close: bool,
        start: float | None,
        patience_s: float,
        now_s: float,
    ) -> None:
        """`start` is the joint's position, or None if the joint states have never had it."""
        self._name, self._gripper, self._close = name, gripper, close
        self._patience_s, self._sent_s = patience_s, now_s
        self._start = self._opening = None if start is None else gripper.opening(start)
        self._mark: tuple[float, float] | None = None
        """The stamp and the opening at which the fingers last moved by more than their noise."""
        self._is_still = False
        self._answer: GripAnswer | None = None
        self._heard_since_answer = False

    def hear_joint(self, position: float, taken_s: float) -> None:
        self._opening = opening = self._gripper.opening(position)
        if self._mark is None or abs(opening - self._mark[1]) > NOISE_SHARE:
            self._mark = taken_s, opening
        self._is_still = taken_s - self._mark[0] >= SETTLE_S
        self._heard_since_answer = self._answer is not None

    def hear_answer(self, answer: GripAnswer) -> None:
        self._answer = answer

    def verdict(self, now_s: float) -> str | None:
        """Return "" for success, what went wrong, or None while it is too early to tell.

        Raises a `DoubtError` if it takes too long.
        """
        if self._answer and self._opening is None:
            return self._judge_answer(self._answer)
        if self._opening is not None and self._heard_since_answer and self._has_ended(now_s):
            return self._judge_opening(self._opening)
        if now_s < self._sent_s + TIMEOUT_PATIENCES * self._patience_s:
            return None
        if not self._answer:
            raise DoubtError(f"{self._name} has not answered. Is it active?")
        raise DoubtError(f"joint_states has not shown {self._gripper.joint} come to rest.")

    def _has_ended(self, now_s: float) -> bool:
        """Tell whether the fingers have reached the end of their stroke, or stopped short of it."""
        assert self._opening is not None
        if self._opening <= GRIP_SHARE if self._close else self._opening >= 1 - GRIP_SHARE:
            return True
        has_moved = self._start is not None and abs(self._opening - self._start) > NOISE_SHARE
        # Fingers that are slow to start stand still too.
        return self._is_still and (has_moved or now_s >= self._sent_s + self._patience_s)

    def _judge_answer(self, answer: GripAnswer) -> str:
        """Judge a hand whose joint is not in the joint states."""
        if answer.position is not None:
            error = self._judge_opening(self._gripper.opening(answer.position))
        else:
            error = "" if answer.stalled == self._close else f"{self._name} did not reach its grip."
        # A refusal has the position 0, which may pass for any opening.
        is_refusal = not (answer.succeeded or answer.stalled or answer.position)
        return f"{self._name} gave up." if is_refusal else error

    def _judge_opening(self, opening: float) -> str:
        if not self._close:
            return "" if opening >= OPEN_SHARE else f"{self._name} has not opened."
        if opening <= GRIP_SHARE:
            return f"{self._name} has closed on nothing."
        return "" if opening < 1 - GRIP_SHARE else f"{self._name} has not closed."
