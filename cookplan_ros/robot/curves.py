"""Curves through joint space.

A curve is a clamped cubic B-spline: four or more rows of joint positions, of which it meets the
first and the last. It stays within the range of those rows, and so within the joints' limits.
"""

from collections.abc import Sequence

import numpy as np

from cookplan_ros.robot.kinematic_tree import Array

JointPath = list[Array]
"""Curves end to end, with a standstill between them."""


def lines(corners: Array | Sequence[Array]) -> JointPath:
    """The path of straight lines through some configurations."""
    corners = np.asarray(corners)
    return list(np.linspace(corners[:-1], corners[1:], 4, axis=1))


def points(curve: Array, shares: Array, derivative: int = 0) -> Array:
    """The configurations on a curve, which runs from share 0 to share 1."""
    from scipy.interpolate import BSpline

    spline = BSpline.construct_fast(_knots(len(curve)), np.ascontiguousarray(curve), 3)
    return np.asarray(spline(shares, derivative))


def places(count: int) -> Array:
    """The share near which each of a curve's rows has most say (the Greville abscissae)."""
    return np.convolve(_knots(count)[1:-1], np.ones(3) / 3, "valid")


def _knots(count: int) -> Array:
    return np.clip(np.arange(-3, count + 1) / (count - 3), 0, 1)
