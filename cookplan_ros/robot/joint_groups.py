"""Which joints of a robot belong to each arm and to the waist, and how far and fast they go."""

from collections.abc import Sequence
from functools import cached_property
from math import inf, pi, radians

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import unknown
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.kitchen.layout import WAIST, Arm, JointLimits, Robot
from cookplan_ros.robot.kinematic_tree import Array, Joint, KinematicTree, transform

Arms = tuple[str, ...]

TURNING_ACCELERATION = 5.0
SLIDING_ACCELERATION = 2.0
"""In rad/s² and m/s², for a joint that `joint_limits` gives none. A URDF has no place for one."""
GRIPPER_OVERSHOOT = 0.5
"""The share of its joint's range by which a gripper's `open` or `closed` may lie outside it."""


class JointGroups:
    """Joints are named by their columns in a configuration of `tree`."""

    def __init__(self, tree: KinematicTree, robot: Robot) -> None:
        self.tree = tree
        self.arms = {arm.name: arm for arm in robot.arms}
        if robot.joint_limits and set(robot.joint_limits).isdisjoint(tree.names):
            raise InputError(
                f"joint_limits names none of the URDF's joints, which are: {', '.join(tree.names)}"
            )
        self.limits = {
            joint.name: _limits(joint, robot.joint_limits.get(joint.name, JointLimits()))
            for joint in tree.joints
        }
        self.lower = np.array([self.limits[name].lower for name in tree.names])
        self.upper = np.array([self.limits[name].upper for name in tree.names])
        # A joint goes no faster than those that mimic it can follow.
        gearing = np.maximum(np.abs(tree.gearing), 1e-9)
        rates = np.array([(each.velocity, each.acceleration) for each in self.limits.values()])
        self.speeds, self.accelerations = np.min(
            rates.reshape(-1, 2).T[:, None] / gearing, axis=2, initial=inf
        )

        self.efforts = np.array([self.limits[name].effort for name in tree.names])

        ways = {arm.name: self._way_to(arm) for arm in robot.arms}
        self.tools = {arm.name: self._tool(arm) for arm in robot.arms}
        """Each arm's working point: its rigid body, and its pose on that body."""
        self.waist = self._find_waist(robot.waist_joint, ways)
        self.has_waist_effort = (
            robot.joint_limits.get(robot.waist_joint or "", JointLimits()).effort < inf
        )
        """Whether `joint_limits` limits the waist's effort. A URDF's figure is often made up."""
        self.own: dict[str, list[int]] = {}
        for name, way in ways.items():
            shared = {self.waist, *(c for other in ways if other != name for c in ways[other])}
            self.own[name] = [column for column in way if column not in shared]
            if not self.own[name]:
                raise InputError(
                    f"arm {name!r} has no moving joint of its own on the way to its tool "
                    f"{self.arms[name].tool!r}"
                )

        self.parked = np.clip(0.0, self.lower, self.upper)
        """Each joint where the kitchen file rests it, or else near zero. Grippers are open."""
        for arm in robot.arms:
            self._park(arm)
        self.fingers_closed = self.parked.copy()
        """The parked configuration, with the grippers shut."""
        for arm in robot.arms:
            if arm.gripper:
                column = self._gripper_column(arm.name, arm.gripper.joint)
                self._check_gripper_is_on_arm(arm.name, column)
                _check_gripper_ends(arm.name, arm.gripper, tree.joint(arm.gripper.joint))
                ends = arm.gripper.open, arm.gripper.closed
                ends_in_range = np.clip(ends, self.lower[column], self.upper[column])
                self.parked[column], self.fingers_closed[column] = ends_in_range

    @property
    def waist_turns(self) -> bool:
        """Whether there is a waist, and it does not slide."""
        return self.waist is not None and not self.tree.joint(self.tree.names[self.waist]).slides

    @cached_property
    def waist_tilts(self) -> bool:
        """Whether the waist turns about an axis that is not vertical."""
        if self.waist is None or not self.waist_turns:
            return False
        joint = self.tree.joint(self.tree.names[self.waist])
        mount = self.tree.frames(self.parked[None])[0, joint.parent] @ joint.origin
        return bool(abs(mount[2, :3] @ joint.axis) < 1 - 1e-8)

    def columns(self, arms: Sequence[str]) -> list[int]:
        return [column for arm in arms for column in self.own[arm]]

    def controllers(self) -> dict[str, list[int]]:
        return self.own | ({} if self.waist is None else {WAIST: [self.waist]})

    def controlled(self) -> list[int]:
        return [column for own in self.controllers().values() for column in own]

    def turned(self, row: Array, angle: float) -> Array:
        """A copy of a configuration, or of rows of them, with the waist at an angle."""
        row = row.copy()
        if self.waist is not None:
            row[..., self.waist] = angle
        return row

    def scatter(self, row: Array, columns: Sequence[int], count: int, seed: int = 0) -> Array:
        """Copies of a configuration with some joints at random, the same ones every time."""
        # Past one turn a range holds no new poses, only longer ways to them.
        middle = np.clip(row, self.lower + pi, self.upper - pi)
        lower, upper = np.maximum(self.lower, middle - pi), np.minimum(self.upper, middle + pi)
        wide = self.upper - self.lower > 2 * pi
        lower, upper = np.where(wide, lower, self.lower), np.where(wide, upper, self.upper)
        rows = np.tile(row, (count, 1))
        drawn = np.random.RandomState(seed).uniform(lower, upper, rows.shape)
        rows[:, columns] = drawn[:, columns]
        return rows

    def shoulder(self, arm: str, row: Array) -> Array:
        """Where the arm's first joint is."""
        body = int(np.flatnonzero(self.tree.gearing[self.own[arm][0]])[0]) + 1
        return self.tree.frames(row[None])[0, body, :3, 3]

    def mount(self, arm: str) -> int:
        """The rigid body that the arm's first joint is on."""
        return self.tree.joint(self.tree.names[self.own[arm][0]]).parent

    def reach_m(self, arm: str) -> float:
        """The tool is never further than this from the shoulder."""
        way = self.tree.joints_to(self.arms[arm].tool)
        first = next(i for i, j in enumerate(way) if self.tree.gearing[self.own[arm][0], j])
        joints = [self.tree.joints[j] for j in way[first:]]
        links = [*(joint.origin for joint in joints[1:]), self.tools[arm][1]]
        travel_m = sum(max(-joint.lower, joint.upper) for joint in joints if joint.slides)
        return float(sum(np.linalg.norm(pose[:3, 3]) for pose in links) + travel_m)

    def tool_poses(self, arm: str, rows: Array) -> Array:
        body, offset = self.tools[arm]
        return self.tree.frames(rows, [body])[:, body] @ offset

    def _tool(self, arm: Arm) -> tuple[int, Array]:
        body, pose = self.tree.links[arm.tool]
        return body, pose @ transform(arm.tool_offset.position, arm.tool_offset.rpy)

    def _way_to(self, arm: Arm) -> list[int]:
        if arm.name == WAIST:
            raise InputError(f"an arm cannot be named {WAIST!r}, which is the waist's name")
        if arm.tool not in self.tree.links:
            raise InputError(
                f"the tool of arm {arm.name!r} is {arm.tool!r}, which is no link of the URDF. "
                f"The links are: {', '.join(self.tree.links)}"
            )
        drivers = np.abs(self.tree.gearing[:, self.tree.joints_to(arm.tool)]).T
        return list(dict.fromkeys(int(row.argmax()) for row in drivers if row.any()))

    def _find_waist(self, name: str | None, ways: dict[str, list[int]]) -> int | None:
        if name is None:
            return None
        names = self.tree.names
        common = [n for column, n in enumerate(names) if all(column in w for w in ways.values())]
        if name not in common:
            raise InputError(
                f"waist_joint is {name!r}, which is not a moving joint that carries every arm. "
                f"Those that do are: {', '.join(common) or 'none'}"
            )
        return names.index(name)

    def _gripper_column(self, arm: str, name: str) -> int:
        tree, about = self.tree, f"the gripper of arm {arm!r}"
        free = [n for column, n in enumerate(tree.names) if column not in self.controlled()]
        if name in free:
            return tree.names.index(name)
        if name in tree.names:
            raise InputError(f"{about} has the joint {name!r}, which moves an arm or the waist")
        for joint, gearing in zip(tree.joints, tree.gearing.T, strict=True):
            if joint.name == name:
                leader = tree.names[np.abs(gearing).argmax()]
                raise InputError(
                    f"{about} has the joint {name!r}, which only mimics {leader!r}. No controller "
                    f"can move it, so name {leader!r}"
                )
        if not free:
            raise InputError(f"{about} has the joint {name!r}, but the URDF has no finger joints")
        raise InputError(f"{about} has an {unknown('joint', name, free)}")

    def _check_gripper_is_on_arm(self, arm: str, column: int) -> None:
        """Refuse a gripper that moves no body which the arm's own joints carry."""
        tree = self.tree
        moved = (tree.gearing != 0) @ tree.carries > 0
        if not (moved[self.own[arm]] & moved[column]).any():
            raise InputError(
                f"the gripper of arm {arm!r} has the joint {tree.names[column]!r}, which is not "
                f"on that arm. Name a joint of the hand at {self.arms[arm].tool!r}"
            )

    def _park(self, arm: Arm) -> None:
        others = self.columns([name for name in self.arms if name != arm.name])
        free = [n for c, n in enumerate(self.tree.names) if c not in others and c != self.waist]
        for name, position in arm.rest.items():
            if name not in free:
                raise InputError(
                    f"the rest pose of arm {arm.name!r} names the joint {name!r}. "
                    f"It may name: {', '.join(free)}"
                )
            column = self.tree.names.index(name)
            if not self.lower[column] <= position <= self.upper[column]:
                raise InputError(
                    f"the rest pose of arm {arm.name!r} has {name!r} at {position:g}, outside "
                    f"its range of {self.lower[column]:g} to {self.upper[column]:g}"
                )
            self.parked[column] = position


def _check_gripper_ends(arm: str, gripper: Gripper, joint: Joint) -> None:
    """Refuse an `open` or a `closed` far outside the joint's range, and name its likely unit."""
    margin = GRIPPER_OVERSHOOT * (joint.upper - joint.lower)
    lower, upper = joint.lower - margin, joint.upper + margin
    for key, position in ("open", gripper.open), ("closed", gripper.closed):
        if lower <= position <= upper:
            continue
        unit, likely = ("metres", "millimetres") if joint.slides else ("radians", "degrees")
        converted = position / 1000 if joint.slides else radians(position)
        advice = f"Give the joint's own position, in {unit}"
        if abs(position) > 1 and lower <= converted <= upper:
            advice = f"If that is in {likely}, write {converted:.4g}"
        raise InputError(
            f"the gripper of arm {arm!r} has `{key}: {position:g}`, far outside the range of "
            f"{joint.name!r}, which is {joint.lower:g} to {joint.upper:g} {unit}. {advice}"
        )


def _limits(joint: Joint, stated: JointLimits) -> JointLimits:
    """The tighter of the URDF's limits and those stated beside it."""
    lower, upper = max(joint.lower, stated.lower), min(joint.upper, stated.upper)
    if lower > upper:
        raise InputError(
            f"joint_limits leaves {joint.name!r} nothing of its range in the URDF, which is "
            f"{joint.lower:g} to {joint.upper:g}"
        )
    # Many URDFs give no velocity limit, or a huge one that means the same.
    unstated, top = (0.25, 1.0) if joint.slides else (1.0, 4.0)
    velocity = min(joint.velocity if joint.velocity > 0 else inf, stated.velocity)
    usual = SLIDING_ACCELERATION if joint.slides else TURNING_ACCELERATION
    return JointLimits(
        lower,
        upper,
        unstated if velocity == inf else min(velocity, top),
        usual if stated.acceleration == inf else stated.acceleration,
        min(joint.effort if joint.effort > 0 else inf, stated.effort),
    )
