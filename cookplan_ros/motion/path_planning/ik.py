"""Inverse kinematics: damped least squares on a tool's position and z axis, many at once."""

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

TOLERANCE_M = 0.003
TOLERANCE_RAD = 0.02
ITERATIONS = 80
LONGEST_STEP = 0.4


def solve(
    groups: JointGroups,
    arm: str,
    seeds: Array,
    goals: Array,
    directions: Array,
    columns: list[int],
    lever_m: float = 0.3,
) -> Array:
    """Moves the `columns` of each seed until the tool is as near its goal as it gets.

    `lever_m` is the error in position that weighs as much as one radian in direction.
    """
    tree, tool = groups.tree, groups.arms[arm].tool
    way = tree.joints_to(tool)
    bodies = [joint + 1 for joint in way]
    axes = np.array([tree.joints[joint].axis for joint in way])[..., None]
    slides = np.array([tree.joints[joint].slides for joint in way])[:, None]
    gearing = tree.gearing[np.ix_(columns, way)]
    lower, upper = groups.lower[columns], groups.upper[columns]

    rows, active = seeds.copy(), np.arange(len(seeds))
    earlier_m = np.full(len(seeds), np.inf)
    for iteration in range(ITERATIONS):
        frames = tree.frames(rows[active])
        pose = frames[:, groups.tools[arm][0]] @ groups.tools[arm][1]
        tip, z = pose[:, :3, 3], pose[:, :3, 2]
        error = np.hstack([goals[active] - tip, lever_m * (directions[active] - z)])[..., None]
        frames = frames[:, bodies]
        axis = (frames[..., :3, :3] @ axes)[..., 0]
        moves = np.where(slides, axis, np.cross(axis, tip[:, None] - frames[..., :3, 3]))
        tilts = np.where(slides, 0, lever_m * np.cross(axis, z[:, None]))
        transposed = gearing @ np.concatenate([moves, tilts], axis=-1)

        # A joint that presses on its limit is left out, so that the others make up for it.
        q, pull = rows[active[:, None], columns], (transposed @ error)[..., 0]
        transposed[((q <= lower) & (pull < 0)) | ((q >= upper) & (pull > 0))] = 0
        damping = 1e-5 + 0.2 * (error**2).sum(axis=1, keepdims=True)
        normal = transposed @ transposed.swapaxes(1, 2) + damping * np.eye(len(columns))
        step = np.linalg.solve(normal, transposed @ error)[..., 0]
        size = np.abs(step).max(axis=1)
        step *= (LONGEST_STEP / np.maximum(size, LONGEST_STEP))[:, None]
        rows[active[:, None], columns] = np.clip(q + step, lower, upper)
        going = size > 1e-4
        if iteration % 4 == 0:  # Most goals are out of reach, and those stall.
            error_m = np.linalg.norm(error, axis=(1, 2))
            going &= (error_m < earlier_m[active] - 0.001) | (error_m < 0.02)
            earlier_m[active] = error_m
        active = active[going]
        if not len(active):
            break
    return np.clip(rows.round(6), groups.lower, groups.upper)


def arrived(poses: Array, goals: Array, directions: Array) -> NDArray[np.bool_]:
    """Whether tool poses are at their goals, and point the right way."""
    near = np.linalg.norm(poses[..., :3, 3] - goals, axis=-1) < TOLERANCE_M
    return near & (np.linalg.norm(poses[..., :3, 2] - directions, axis=-1) < TOLERANCE_RAD)
