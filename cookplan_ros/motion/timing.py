"""Time parameterisation: how quickly the joints may follow a path."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.robot.curves import points
from cookplan_ros.robot.kinematic_tree import Array

RAMP_S = 0.25
"""A URDF has no acceleration limits. A joint is taken to need this long to reach full speed."""
ROWS_PER_TENTH = 2


def tenths(curve: Array, speeds: Array) -> int:
    """The least tenths of a second in which every joint keeps its speed and acceleration."""
    count = 100
    rows = _eased(curve, count) / (0.95 * speeds)
    for_speed = np.abs(np.diff(rows, axis=0)).max() * count
    for_acceleration = np.sqrt(np.abs(np.diff(rows, 2, axis=0)).max() * count**2 * RAMP_S)
    return max(1, ceil(10 * max(for_speed, for_acceleration)))


def duration_s(path: Array, speeds: Array) -> float:
    return sum(tenths(curve, speeds) for curve in path) / 10


def timed(joints: Sequence[str], path: Array, speeds: Array) -> Motion:
    rows = [_eased(curve, ROWS_PER_TENTH * tenths(curve, speeds))[1:] for curve in path]
    positions = np.vstack([path[0, 0], *rows])
    return Motion(tuple(joints), np.arange(len(positions)) / (10 * ROWS_PER_TENTH), positions)


def _eased(curve: Array, count: int) -> Array:
    """Configurations at even times, from standstill to standstill."""
    time = np.linspace(0, 1, count + 1)
    return points(curve, time**2 * (3 - 2 * time))
