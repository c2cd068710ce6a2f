"""A timed path through joint space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Motion:
    """Straight lines between rows of joint positions, from standstill to standstill.

    `joints` are all the joints of one arm, of several arms that move in step, or the waist.
    """

    joints: tuple[str, ...]
    times_s: NDArray[np.float64]
    """Strictly increasing from 0."""
    positions: NDArray[np.float64]
    """One row for each time, one column for each joint."""

    @cached_property
    def velocities(self) -> NDArray[np.float64]:
        """Shaped like `positions`, and exactly 0 in the first row and the last."""
        velocities = np.gradient(self.positions, self.times_s, axis=0)
        velocities[[0, -1]] = 0.0
        return velocities

    @cached_property
    def accelerations(self) -> NDArray[np.float64]:
        return np.gradient(self.velocities, self.times_s, axis=0)

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1])

    def at(self, time_s: float) -> dict[str, float]:
        """The joint positions at a time, which is clamped to the motion's span."""
        return {
            joint: float(np.interp(time_s, self.times_s, column))
            for joint, column in zip(self.joints, self.positions.T, strict=True)
        }
