"""Inverse kinematics: damped least squares, for many configurations at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.robot.dynamics import jacobian
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

TOLERANCE_M = 0.003
TOLERANCE_RAD = 0.02
LEVER_M = 0.3
"""The error in position that weighs as much as one radian in direction."""
ITERATIONS = 80
LONGEST_STEP = 0.4
X_AXIS, _, Z_AXIS, ORIGIN = np.eye(4)


def measure(groups: JointGroups, arms: Sequence[str], features: Array, rows: Array) -> Array:
    """The value of each feature, by row, feature and axis.

    A feature has a homogeneous vector in each arm's tool frame, and its value is their sum in the
    root frame. That covers a tool's place, its direction, and one tool's pose against another's.
    """
    return _measure(_on_bodies(groups, arms, features), groups.tree.frames(rows))


def fit(
    groups: JointGroups,
    arms: Sequence[str],
    features: Array,
    targets: Array,
    seeds: Array,
    columns: list[int],
) -> Array:
    """Moves the `columns` of each seed until the features are as near its targets as they get."""
    tree, carried = groups.tree, _on_bodies(groups, arms, features)
    lower, upper = groups.lower[columns], groups.upper[columns]
    targets = np.broadcast_to(targets, (len(seeds), len(features), 3))
    rows, active = seeds.copy(), np.arange(len(seeds))
    earlier_m = np.full(len(seeds), np.inf)
    for iteration in range(ITERATIONS):
        if not len(active):
            break
        frames = tree.frames(rows[active], [body for body, _ in carried])
        error = (targets[active] - _measure(carried, frames)).reshape(len(active), -1, 1)
        rates = np.sum([jacobian(tree, frames, *each)[:, columns] for each in carried], axis=0)
        transposed = rates.reshape(len(active), len(columns), -1)

        # A joint that presses on its limit is left out, so that the others make up for it.
        joints, pull = rows[active[:, None], columns], (transposed @ error)[..., 0]
        transposed[((joints <= lower) & (pull < 0)) | ((joints >= upper) & (pull > 0))] = 0
        damping = 1e-5 + 0.2 * (error**2).sum(axis=1, keepdims=True)
        normal = transposed @ transposed.swapaxes(1, 2) + damping * np.eye(len(columns))
        step = np.linalg.solve(normal, transposed @ error)[..., 0]
        size = np.abs(step).max(axis=1)
        step *= (LONGEST_STEP / np.maximum(size, LONGEST_STEP))[:, None]
        rows[active[:, None], columns] = np.clip(joints + step, lower, upper)
        going = size > 1e-4
        if iteration % 4 == 0:  # Most goals are out of reach, and those stall.
            error_m = np.linalg.norm(error, axis=(1, 2))
            going &= error_m < earlier_m[active] - np.minimum(0.001, 0.02 * error_m)
            earlier_m[active] = error_m
        active = active[going]
    rows[:, columns] = np.clip(rows[:, columns].round(6), lower, upper)
    return rows


def solve(
    groups: JointGroups,
    arm: str,
    seeds: Array,
    goals: Array,
    directions: Array,
    columns: list[int],
    lever_m: float = LEVER_M,
    up: Array | None = None,
    x_axis: Array | None = None,
) -> Array:
    """Brings a tool to each goal, with its z axis along a direction.

    `up` is a direction in the tool's frame that is to point up, which fixes the tool's roll too.
    So does `x_axis`, which is where that axis of the tool is to point.
    """
    features, targets = [ORIGIN, lever_m * Z_AXIS], [goals, lever_m * directions]
    if up is not None:
        features.append(np.append(lever_m * up, 0))
        targets.append(np.broadcast_to(lever_m * Z_AXIS[:3], goals.shape))
    if x_axis is not None:
        features.append(lever_m * X_AXIS)
        targets.append(np.broadcast_to(lever_m * x_axis, goals.shape))
    return fit(groups, [arm], np.array(features)[:, None], np.stack(targets, 1), seeds, columns)


def arrived(
    poses: Array,
    goals: Array,
    directions: Array,
    up: Array | None = None,
    x_axis: Array | None = None,
) -> NDArray[np.bool_]:
    """Whether tool poses are at their goals, and point the right way."""
    near = np.linalg.norm(poses[..., :3, 3] - goals, axis=-1) < TOLERANCE_M
    if up is not None:
        near &= np.linalg.norm(poses[..., 2, :3] - up, axis=-1) < TOLERANCE_RAD
    if x_axis is not None:
        near &= np.linalg.norm(poses[..., :3, 0] - x_axis, axis=-1) < TOLERANCE_RAD / 4
    return near & (np.linalg.norm(poses[..., :3, 2] - directions, axis=-1) < TOLERANCE_RAD)


def _on_bodies(
    groups: JointGroups, arms: Sequence[str], features: Array
) -> list[tuple[int, Array]]:
    """Each tool's rigid body, and its vectors in that body's frame."""
    tools = (groups.tools[arm] for arm in arms)
    return [(body, features[:, index] @ offset.T) for index, (body, offset) in enumerate(tools)]


def _measure(carried: Sequence[tuple[int, Array]], frames: Array) -> Array:
    return np.sum([vectors @ frames[:, body, :3].swapaxes(1, 2) for body, vectors in carried], 0)
