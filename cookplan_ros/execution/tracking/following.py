"""The watch on a motion: where the joints are along its path, whatever the clock says.

A slow robot is on its path and still advancing. One in trouble has stalled, has left the path, or
has joints that are at different places along it.
"""

import math
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.settings import Settings

STEP_S = 0.005
"""How finely a path is searched for the joints' place on it."""
SPAN_S = 0.2
"""The stretch of a path over which its speed is measured."""
EXACT_RAD = 1e-6
"""Joints this near their goal have arrived, with no need to see them stand."""


class Leg:
    """One motion under way. A place on its path is named by the time at which it is planned."""

    def __init__(
        self, motion: Motion, result: Future[str], settings: Settings, sent_s: float
    ) -> None:
        self._motion, self._result, self._settings = motion, result, settings
        self._sent_s = sent_s
        self._advanced_s: float | None = None
        self._speed_mark: tuple[float, float] | None = None
        """A reading of the robot's clock and the progress then, to measure the speed from."""
        self.goal = motion.at(math.inf)
        self.ends_s = sent_s + motion.duration_s
        """When the motion ends, if the robot runs at full speed."""
        self.progress_s = 0.0
        self.speeds: list[float] = []
        """The measured speeds, as shares of the planned one. Their reader empties the list."""

    def arrived(self, joints: Joints, now_s: float) -> bool:
        """Tell whether the leg is over. Raises a `DoubtError` if it has gone wrong."""
        answered = self._result.done()
        error = self._result.result() if answered else ""
        near = not joints.astray(self.goal, self._settings.tolerance_rad)
        if near and answered and not error and now_s >= self.ends_s - INSTANT_S:
            still = joints.moving.isdisjoint(self.goal)
            if still or not joints.astray(self.goal, EXACT_RAD):
                return True
        if error:
            raise DoubtError(error)
        if self._advanced_s is None and now_s <= self._sent_s:
            return False
        before_s, self.progress_s = self.progress_s, self._locate(joints, now_s)
        if self._advanced_s is None or self.progress_s > before_s:
            self._advanced_s = max(joints.stamp_s, self._sent_s)
            self._measure_speed(joints)
        # A controller takes longer to start and to report than it may stand still on the way.
        under_way = self.progress_s > SPAN_S / 4 and not near
        limit_s = self._settings.patience_s * (0.5 if under_way else 2)
        if joints.stamp_s - self._advanced_s >= limit_s and now_s > self._stall_allowed_until_s(
            near
        ):
            raise DoubtError(self._describe_stall(joints, near, answered))
        return False

    def _stall_allowed_until_s(self, near: bool) -> float:
        """Joints that are near their goal need not be seen to advance until their time is up."""
        return self.ends_s + self._settings.patience_s if near else self._sent_s

    @cached_property
    def _path(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """Evenly spaced places on the path, with the joints' positions and tolerances."""
        motion = self._motion
        places_s = np.linspace(0, motion.duration_s, 2 + int(motion.duration_s / STEP_S))
        columns = [np.interp(places_s, motion.times_s, column) for column in motion.positions.T]
        rows = np.column_stack(columns)
        return places_s, rows, self._settings.tolerance_rad + np.abs(np.gradient(rows, axis=0)) / 2

    def _locate(self, joints: Joints, now_s: float) -> float:
        """Find the place on the path where all the joints are, give or take their skew."""
        skew_s = self._settings.skew_s + min(joints.skew_s, self._settings.skew_s)
        # The joints may lag the clock by any amount, but may not run far ahead or go backwards.
        furthest_s = now_s - self._sent_s + self._settings.patience_s / 4
        bounds_s = self.progress_s - skew_s, furthest_s
        window = slice(*np.searchsorted(self._path[0], bounds_s))
        places_s, rows, tolerances = (array[window] for array in self._path)
        errors = rows - [joints.positions[joint] for joint in self._motion.joints]
        fits = np.abs(errors) <= tolerances
        shared = np.asarray(_widened(fits, round(skew_s / 2 / STEP_S)).all(axis=1))
        if not shared.any():
            raise DoubtError(self._describe_deviation(joints, fits))
        # A path may pass the same pose twice. The first time counts.
        first = int(shared.argmax())
        last = first + int(np.append(shared[first:], False).argmin())
        best = first + int(np.square(errors[first:last]).sum(axis=1).argmin())
        return max(self.progress_s, float(places_s[best]))

    def _measure_speed(self, joints: Joints) -> None:
        # Near its ends a motion is too slow for its place on the path to be read well.
        if not 0.1 < self.progress_s / self._motion.duration_s < 0.9:
            return
        taken_s = joints.stamp_s if joints.taken_s is None else joints.taken_s
        marked_s, marked_progress_s = self._speed_mark = self._speed_mark or (
            taken_s,
            self.progress_s,
        )
        if self.progress_s - marked_progress_s >= SPAN_S and taken_s > marked_s:
            self.speeds.append((self.progress_s - marked_progress_s) / (taken_s - marked_s))
            self._speed_mark = taken_s, self.progress_s

    def _describe_deviation(self, joints: Joints, fits: NDArray[np.bool_]) -> str:
        names = self._motion.joints
        if not fits.any(axis=0).all():
            joint = names[fits.any(axis=0).argmin()]
            return f"{joint} has left its path, and is at {joints.positions[joint]:.3f}."
        furthest_ahead = names[fits.argmax(axis=0).argmax()]
        furthest_behind = names[fits[::-1].argmax(axis=0).argmax()]
        return f"{furthest_behind} has fallen behind {furthest_ahead}."

    def _describe_stall(self, joints: Joints, near: bool, answered: bool) -> str:
        if near and answered:
            return f"{min(joints.moving & self.goal.keys())} has not come to rest."
        if near:
            return f"The controller of {', '.join(self.goal)} has not answered."
        soon = self._motion.at(self.progress_s + SPAN_S)
        joint = max(soon, key=lambda name: abs(soon[name] - joints.positions[name]))
        at = f"at {joints.positions[joint]:.3f}, on its way to {self.goal[joint]:.3f}"
        if self.progress_s > SPAN_S / 4:
            return f"{joint} has stalled {at}."
        return f"{joint} has not begun to move: it is {at}. Is its controller active?"


def _widened(marks: NDArray[np.bool_], reach: int) -> NDArray[np.bool_]:
    """Spread each mark of a column over the `reach` rows before and after it."""
    counts = np.vstack([np.zeros(marks.shape[1], int), marks.cumsum(axis=0)])
    rows = np.arange(len(marks))
    return counts[np.minimum(rows + reach + 1, len(marks))] > counts[np.maximum(rows - reach, 0)]


@dataclass(eq=False)
class MotionSequence:
    """Motions run one after another. One is over only when the joints are seen at its end."""

    motions: list[Motion]
    leg: Leg | None = field(default=None, init=False)
    """The first motion, once it has been sent."""
    failed: bool = field(default=False, init=False)

    @classmethod
    def of(cls, motions: Iterable[Motion]) -> "MotionSequence":
        return cls(list(motions))

    @property
    def done(self) -> bool:
        return not self.motions

    @property
    def remaining_s(self) -> float:
        """How long the rest of the sequence takes at full speed."""
        return sum(m.duration_s for m in self.motions) - (self.leg.progress_s if self.leg else 0.0)

    def start(self, hardware: Hardware, settings: Settings, now_s: float) -> None:
        self.leg = Leg(self.motions[0], hardware.move(self.motions[0], now_s), settings, now_s)

    def watch(self, joints: Joints, now_s: float) -> dict[str, float]:
        """Check the leg under way. Returns where it has left its joints, once it has ended."""
        try:
            if self.leg is None or not self.leg.arrived(joints, now_s):
                return {}
        except DoubtError:
            self.failed = True
            raise
        goal, self.leg = self.leg.goal, None
        del self.motions[0]
        return goal
