"""A stand-in for joint_trajectory_controller and its drives, as unforgiving as the real one."""

import math
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking.commands import Trajectory
from cookplan_ros.execution.tracking.ros2_control import (
    GOAL_TIME_S,
    GOAL_TOLERANCE_RAD,
    deceleration,
    path_tolerance,
)
from cookplan_ros.motion.table import MotionTable

Row = NDArray[np.float64]
DRIVE_LAG_S = 0.02


class GoalOutcome(IntEnum):
    """The values are those of the `FollowJointTrajectory` result."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class SimulatedController:
    """It has the settings that `cookplan controllers` writes."""

    def __init__(self, table: MotionTable, start: Mapping[str, float], now_s: float) -> None:
        self.joints = tuple(start)
        self.positions = np.array(list(start.values()), dtype=float)
        self.velocities = np.zeros(len(start))
        self.active = self.stalled = False
        self.speed_scaling, self.lag_s = 1.0, DRIVE_LAG_S
        self._tolerances = np.array([path_tolerance(table, joint) for joint in start])
        self._decelerations = np.array([deceleration(table, joint) for joint in start])
        self._command = self.positions.copy()
        self._times_s, self._states = np.empty(0), np.empty((0, 0, 0))
        """The spline's knots. Each has positions, and perhaps velocities and accelerations."""
        self._now_s, self._along_s = now_s, 0.0
        self._judged = False

    def check(self, trajectory: Trajectory, start_s: float, now_s: float) -> None:
        """Refuse what the real controller refuses."""
        if not self.active:
            raise InputError("The controller is not active.")
        if sorted(trajectory.joints) != sorted(self.joints):
            raise InputError(f"The trajectory's joints must be: {', '.join(self.joints)}.")
        if not len(trajectory.times_s):
            raise InputError("The trajectory is empty.")
        if trajectory.positions is None and trajectory.velocities is None:
            raise InputError("The points have neither positions nor velocities.")
        if trajectory.velocities is not None and np.abs(trajectory.velocities[-1]).max() > 1e-7:
            raise InputError("The last point's velocity must be 0.")
        if (np.diff(trajectory.times_s) <= 0).any():
            raise InputError("The points' times must strictly increase.")
        if start_s + trajectory.times_s[-1] < now_s:
            raise InputError("The trajectory ends in the past.")

    def follow(self, trajectory: Trajectory, start_s: float, now_s: float) -> None:
        """Replace whatever is running. One that should have begun already is joined part way."""
        self.check(trajectory, start_s, now_s)
        columns = [trajectory.joints.index(joint) for joint in self.joints]
        times_s = np.r_[0.0, trajectory.times_s + start_s - now_s]
        present = self.positions, self.velocities, np.zeros(len(columns))
        given = trajectory.positions, trajectory.velocities, trajectory.accelerations
        states = [
            None if rows is None else np.vstack([first, rows[:, columns]])
            for first, rows in zip(present, given, strict=True)
        ]
        if states[0] is None:
            assert states[1] is not None
            steps = (states[1][1:] + states[1][:-1]) / 2 * np.diff(times_s)[:, None]
            states[0] = np.vstack([self.positions, steps]).cumsum(axis=0)
        known = [rows for rows in states[: 1 if states[1] is None else 3] if rows is not None]
        first = int(times_s[1] <= 0)
        self._times_s, self._states = times_s[first:], np.stack(known, axis=1)[first:]
        self._along_s, self._judged = (self._now_s - now_s) * self.speed_scaling, True

    def brake(self) -> None:
        ramp_s = max(1e-3, *(np.abs(self.velocities) / self._decelerations))
        end = self.positions + self.velocities * ramp_s / 2
        self._times_s = np.array([0.0, ramp_s])
        self._states = np.array([[self.positions, self.velocities], [end, 0 * end]])
        self._along_s, self._judged = 0.0, False

    def update(self, now_s: float) -> GoalOutcome | None:
        """One control cycle. Returns how a trajectory has ended, if it has just done so."""
        period_s, self._now_s = now_s - self._now_s, now_s
        judged = self._judged
        if not self.active:
            self._times_s, self._judged = np.empty(0), False
        elif len(self._times_s):
            self._along_s += period_s * self.speed_scaling
            self._command = self._sample(self._along_s)
        if period_s > 0:
            self._drive(period_s)
        if not self._judged:
            return GoalOutcome.INVALID_GOAL if judged else None
        outcome = self._outcome()
        if outcome is GoalOutcome.SUCCESSFUL:
            self._judged = False
        elif outcome:
            self.brake()
        return outcome

    def _drive(self, period_s: float) -> None:
        left = (self.positions - self._command) * math.exp(-period_s / max(self.lag_s, 1e-9))
        reached = self._command + np.where(np.abs(left) > 1e-7, left, 0.0)
        reached = self.positions if self.stalled else reached
        self.positions, self.velocities = reached, (reached - self.positions) / period_s

    def _outcome(self) -> GoalOutcome | None:
        errors, over_s = np.abs(self.positions - self._command), self._along_s - self._times_s[-1]
        if over_s < 0:
            astray = (errors > self._tolerances).any()
            return GoalOutcome.PATH_TOLERANCE_VIOLATED if astray else None
        if errors.max() <= GOAL_TOLERANCE_RAD:
            return GoalOutcome.SUCCESSFUL
        return GoalOutcome.GOAL_TOLERANCE_VIOLATED if over_s > GOAL_TIME_S else None

    def _sample(self, time_s: float) -> Row:
        """A line, a cubic or a quintic, by how much the points give."""
        after = int(np.searchsorted(self._times_s, time_s, "right"))
        if after in (0, len(self._times_s)):
            return np.array(self._states[0 if after == 0 else -1, 0])
        span_s = self._times_s[after] - self._times_s[after - 1]
        share = (time_s - self._times_s[after - 1]) / span_s
        return _hermite(self._states[after - 1], span_s, share) + _hermite(
            self._states[after], -span_s, 1 - share
        )


def _hermite(state: Row, span_s: float, share: float) -> Row:
    """One end's part in a Hermite spline, at a share of the way to the other end."""
    polynomials = {
        1: [1],
        2: [1 + 2 * share, share],
        3: [1 + 3 * share + 6 * share**2, share + 3 * share**2, share**2 / 2],
    }
    order = len(state)
    weights = (1 - share) ** order * np.array(polynomials[order]) * span_s ** np.arange(order)
    return np.asarray(weights @ state)
