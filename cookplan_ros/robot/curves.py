"""Curves through joint space.

A curve is a cubic Bézier: four rows of joint positions, of which it meets the first and the last.
It stays within the range of those rows, and so within the joints' limits. A path is an array of
curves, end to end, with a standstill between them.
"""

from collections.abc import Sequence

import numpy as np

from cookplan_ros.robot.kinematic_tree import Array


def lines(corners: Array | Sequence[Array]) -> Array:
    """The path of straight lines through some configurations."""
    corners = np.asarray(corners)
    return np.linspace(corners[:-1], corners[1:], 4, axis=1)


def points(curve: Array, shares: Array) -> Array:
    """The configurations on a curve, which runs from share 0 to share 1."""
    s = shares[:, None]
    return np.hstack([(1 - s) ** 3, 3 * s * (1 - s) ** 2, 3 * s**2 * (1 - s), s**3]) @ curve
