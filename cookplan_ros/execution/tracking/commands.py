"""What a trajectory controller is sent, and what is read from the joint states for it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.execution.hardware import Joints
from cookplan_ros.motion.trajectory import Motion

STILL_S = 0.1
"""A joint stands still once it has stayed within its noise for this long."""
SPEED_SPAN_S = 0.015
"""The least time over which a joint's speed is measured."""
CLOCK_DRIFT = 1e-3
"""No clock loses more than this share of the time."""
LEAST_BRAKING_S = 0.05
BRAKING_S = 0.15
"""A halt from full speed takes this long."""
FADE = np.polynomial.Polynomial([1, 0, 0, -10, 15, -6])
"""From 1 to 0, with no velocity or acceleration at either end."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A `JointTrajectory` message: a row for each point, and a column for each joint."""

    joints: tuple[str, ...]
    times_s: NDArray[np.float64]
    positions: NDArray[np.float64] | None
    velocities: NDArray[np.float64] | None = None
    accelerations: NDArray[np.float64] | None = None


def share_of(motion: Motion, joints: Sequence[str], here: Mapping[str, float]) -> Trajectory:
    """Cut one controller's part out of a motion.

    The joints stand a little off the start. That offset fades out along the way, where a controller
    would jerk it away before the first point.
    """
    columns = [motion.joints.index(joint) for joint in joints]
    offset = [here[joint] for joint in joints] - motion.positions[0, columns]
    whole_s = motion.duration_s
    done = motion.times_s[:, None] / whole_s
    positions = motion.positions[:, columns] + offset * FADE(done)
    if not len(motion.velocities):
        return Trajectory(tuple(joints), motion.times_s, positions)
    return Trajectory(
        tuple(joints),
        motion.times_s,
        positions,
        motion.velocities[:, columns] + offset * FADE.deriv()(done) / whole_s,
        motion.accelerations[:, columns] + offset * FADE.deriv(2)(done) / whole_s**2,
    )


def blind_braking(joints: Sequence[str]) -> Trajectory:
    """Return a halt that names no pose, so that it goes on from where the joints then are.

    A controller that may not integrate velocities refuses it.
    """
    return Trajectory(tuple(joints), np.array([BRAKING_S]), None, np.zeros((1, len(joints))))


@dataclass
class _Reading:
    position: float
    taken_s: float
    arrived_s: float
    speed: float
    earlier: tuple[float, float]
    """The time and position from which the speed is next measured."""
    settled: tuple[float, float]
    """The time and position at which the joint last moved by more than its noise."""
    previous: tuple[float, float]
    """The time and position of the state before this one."""
    ahead_s: float
    """The clock that stamps it less the kitchen's, by the quickest of its recent states."""

    @property
    def measured_s(self) -> float:
        return self.taken_s - self.ahead_s

    def position_at(self, measured_s: float) -> float:
        """Go back to a time on the kitchen's clock, but no further than to the previous state."""
        previous_s, previous = self.previous
        if measured_s >= self.measured_s or previous_s == self.taken_s:
            return self.position
        share = min(1.0, (self.measured_s - measured_s) / (self.taken_s - previous_s))
        return self.position + share * (previous - self.position)


class JointTracker:
    """Collects the joint states as they come, from any number of publishers."""

    def __init__(self, joints: Iterable[str], noise: float) -> None:
        self._wanted, self._noise = frozenset(joints), noise
        self._readings: dict[str, _Reading] = {}

    def hear(
        self, names: Sequence[str], positions: Sequence[float], taken_s: float, now_s: float
    ) -> bool:
        """Note some positions, and tell whether any is new. One with the last stamp is not."""
        news, ahead_s = False, taken_s - now_s
        for joint, position in zip(names, positions, strict=False):
            if joint not in self._wanted or not math.isfinite(position):
                continue
            last, here = self._readings.get(joint), (taken_s, position)
            news |= last is None or taken_s != last.taken_s
            if last is None or taken_s < last.taken_s:
                self._readings[joint] = _Reading(
                    position, taken_s, now_s, 0.0, here, here, here, ahead_s
                )
            elif taken_s > last.taken_s:
                drift_s = CLOCK_DRIFT * (now_s - last.arrived_s)
                last.ahead_s = max(last.ahead_s - drift_s, ahead_s)
                last.previous = last.taken_s, last.position
                last.position, last.taken_s, last.arrived_s = position, taken_s, now_s
                if (span_s := taken_s - last.earlier[0]) >= SPEED_SPAN_S:
                    last.speed, last.earlier = (position - last.earlier[1]) / span_s, here
                if abs(position - last.settled[1]) > self._noise:
                    last.settled = here
        return news

    @property
    def unknown(self) -> list[str]:
        return sorted(self._wanted - self._readings.keys())

    def joints(self, now_s: float) -> Joints | None:
        """Return the joints as they were at one moment, as nearly as their states allow.

        With two drivers, one's news is read before the other's. After a hold-up that must not pass
        for an arm that has fallen behind.
        """
        if len(self._readings) < len(self._wanted):
            return None
        readings = self._readings.items()
        arrivals_s = [reading.arrived_s for _, reading in readings] or [now_s]
        common_s = min((reading.measured_s for _, reading in readings), default=now_s)
        return Joints(
            {joint: reading.position_at(common_s) for joint, reading in readings},
            min(arrivals_s),
            frozenset(
                j for j, reading in readings if reading.taken_s - reading.settled[0] < STILL_S
            ),
            min((reading.taken_s for _, reading in readings), default=now_s),
            max(arrivals_s) - min(arrivals_s),
        )

    def age_s(self, joints: Sequence[str], now_s: float) -> float:
        return now_s - min(self._readings[joint].arrived_s for joint in joints)

    def braking(
        self, joints: Sequence[str], decelerations: Mapping[str, float], now_s: float
    ) -> Trajectory:
        """Make an even ramp to a standstill, straight on from where the joints are by now."""
        readings = [self._readings[joint] for joint in joints]
        speeds = np.array([reading.speed for reading in readings])
        ramp_s = max(LEAST_BRAKING_S, *(np.abs(speeds) / [decelerations[j] for j in joints]))
        ahead_s = min(self.age_s(joints, now_s) + SPEED_SPAN_S, STILL_S) + ramp_s / 2
        stops = [reading.position for reading in readings] + speeds * ahead_s
        return Trajectory(
            tuple(joints), np.array([ramp_s]), stops[None], np.zeros((1, len(joints)))
        )
