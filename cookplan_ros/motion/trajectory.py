"""A timed path through joint space."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.robot.kinematic_tree import Array

ROW_S = 0.025
"""The time between the rows of a planned motion."""


def duration_s(samples: Array) -> float:
    """Of `Motion.through` some samples."""
    return (len(samples) + 1) / round(1 / ROW_S)


@dataclass(frozen=True, eq=False)
class Motion:
    """Rows of joint positions, from standstill to standstill.

    `joints` are all the joints of one or more controllers, which move in step. As in
    joint_trajectory_controller, rows with velocities are joined by splines, and others by lines.
    """

    joints: tuple[str, ...]
    times_s: Array
    """Strictly increasing from 0."""
    positions: Array
    """One row for each time, one column for each joint."""
    velocities: Array = field(default_factory=lambda: np.empty((0, 0)))
    accelerations: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Shaped like `positions`, and exactly 0 in the first row and the last. Or else empty."""

    @staticmethod
    def through(joints: tuple[str, ...], samples: Array) -> "Motion":
        """The cubic B-spline of some positions that are `ROW_S` apart. It lasts two rows longer.

        Its velocity and acceleration are means of the samples' differences, so it keeps every
        limit that they keep. A controller's cubic or quintic through its rows is this very spline.
        """
        padded = np.pad(samples, ((2, 2), (0, 0)), mode="edge")
        steps = np.diff(padded, axis=0)
        bends = np.diff(steps, axis=0)
        return Motion(
            joints,
            np.arange(len(bends)) / round(1 / ROW_S),
            padded[1:-1] + bends / 6,
            (steps[1:] + steps[:-1]) / (2 * ROW_S),
            bends / ROW_S**2,
        )

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    def at(self, time_s: float) -> dict[str, float]:
        """The joint positions at a time, which is clamped to the motion's span."""
        return dict(zip(self.joints, self.sample(np.array([time_s]))[0].tolist(), strict=True))

    def sample(self, times_s: NDArray[np.float64]) -> Array:
        """The same for many times, with a row for each."""
        places = np.interp(times_s, self.times_s, np.arange(len(self.times_s)))
        before = places.astype(int)
        after = np.minimum(before + 1, len(self.times_s) - 1)
        share = (places - before)[:, None]
        chord = self.positions[after] - self.positions[before]
        rows = self.positions[before] + share * chord
        if len(self.velocities):
            span_s = (self.times_s[after] - self.times_s[before])[:, None]
            leaving, arriving = (span_s * self.velocities[row] - chord for row in (before, after))
            rows += share * (1 - share) * ((1 - share) * leaving - share * arriving)
        return np.asarray(rows)
