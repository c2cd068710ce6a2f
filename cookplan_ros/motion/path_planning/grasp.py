"""How some arms hold a load: which way is up for it, and where it and the other hands are."""

from dataclasses import dataclass, replace
from math import atan2, cos, hypot, pi, radians, sin

import numpy as np

from cookplan_ros.kitchen.layout import Vector, Vessel
from cookplan_ros.motion.cache import Packed
from cookplan_ros.robot.dynamics import PointMass
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import between_grips

MAX_TILT = radians(15)
"""For a load whose vessel gives no other limit, or that has no vessel."""
SAME_UP = 0.025
"""Two directions this near each other count as the same way up."""
QUARTER_ROLLS = (0.0, pi, pi / 2, -pi / 2)


def up_in_tool(approach: Vector, roll: float) -> Array:
    """Which way is up for a tool that points along `approach`. At roll 0 its x axis is on top."""
    across = hypot(*approach[:2])
    up = np.array([across * cos(roll), across * sin(roll), approach[2]]).round(3) + 0
    return np.asarray(up / np.linalg.norm(up))


def roll_of(up: Array) -> float:
    return round(atan2(up[1], up[0]), 3)


def slope_change(approach: Vector, other: Vector) -> float:
    """By how much a load tips between two stations, however the tool rolls."""
    return angle_between(up_in_tool(approach, 0), up_in_tool(other, 0))


def angle_between(one: Array, other: Array) -> float:
    return float(np.arccos(np.clip(one @ other, -1, 1)))


@dataclass(frozen=True, eq=False)
class Grasp:
    arms: Arms
    up: Packed
    """What pointed up when the load was picked up, in the frame of the first arm's tool."""
    tools: Packed
    """The pose of each arm's tool in that frame."""
    vessel: str = ""
    max_tilt: float = MAX_TILT
    """`pi`: the load may tip."""
    origin: Packed | None = None
    """The vessel's frame in the one midway between several tools. None: they are the same."""

    @staticmethod
    def at(
        groups: JointGroups,
        arms: Arms,
        row: Array,
        vessel: Vessel | None = None,
        may_tip: bool = False,
    ) -> "Grasp":
        """The grasp that the tools have in a configuration."""
        poses = np.array([groups.tool_poses(arm, row[None])[0] for arm in arms])
        # Rounded, so that the poses of one grasp share their paths. Adding 0 turns -0 into 0.
        up, tools = poses[0, 2, :3].round(3) + 0, (np.linalg.inv(poses[0]) @ poses).round(6) + 0
        return Grasp(arms, up / np.linalg.norm(up), tools).of(vessel, may_tip)

    @staticmethod
    def one_handed(arm: str, up: Array) -> "Grasp":
        return Grasp((arm,), up, np.eye(4)[None])

    def of(self, vessel: Vessel | None, may_tip: bool = False) -> "Grasp":
        """The same grasp on another load."""
        max_tilt = pi if may_tip else min(pi, (vessel and vessel.max_tilt) or MAX_TILT)
        origin = None
        if vessel and vessel.grips and len(self.arms) > 1:
            origin = np.asarray(np.linalg.inv(between_grips(vessel)), float)
        return replace(self, vessel=vessel.name if vessel else "", max_tilt=max_tilt, origin=origin)

    @property
    def upright(self) -> bool:
        return self.max_tilt < pi

    @property
    def frame(self) -> Array:
        """The vessel's frame, in that of the first tool."""
        return self.middle if self.origin is None else self.middle @ self.origin

    @property
    def middle(self) -> Array:
        """The frame midway between the tools, in that of the first.

        Its z axis is the mean of theirs, and y runs from the first to the last.
        """
        frame = np.eye(4)
        frame[:3, 3] = self.tools[:, :3, 3].mean(axis=0)
        along, across = self.tools[:, :3, 2].mean(axis=0), self.tools[-1, :3, 3]
        ahead = np.cross(across, along)
        if np.linalg.norm(ahead) > 1e-3:
            axes = np.column_stack([ahead, np.cross(along, ahead), along])
            frame[:3, :3] = axes / np.linalg.norm(axes, axis=0)
        return frame

    def tilts(self, groups: JointGroups, rows: Array) -> Array:
        """The angle between the load's up and the vertical, in each configuration."""
        return np.arccos(np.clip(groups.tool_poses(self.arms[0], rows)[:, 2, :3] @ self.up, -1, 1))

    def slips(self, groups: JointGroups, rows: Array) -> tuple[float, float]:
        """The furthest that any tool strays from its place on the load: metres and radians."""
        first, *others = (groups.tool_poses(arm, rows) for arm in self.arms)
        slip_m = slip_rad = 0.0
        for poses, grip in zip(others, self.tools[1:], strict=True):
            error = poses - first @ grip
            slip_m = max(slip_m, np.linalg.norm(error[:, :3, 3], axis=1).max())
            slip_rad = max(slip_rad, np.linalg.norm(error[:, :3, :3], axis=(1, 2)).max() / 2**0.5)
        return float(slip_m), float(slip_rad)

    def features(self, lever_m: float) -> Array:
        """For inverse kinematics: what must stay as it is while the load is carried."""
        found = []
        if self.upright:
            found.append(np.zeros((len(self.arms), 4)))
            found[-1][0, :3] = lever_m * self.up
        for index in range(1, len(self.arms)):
            for vector in np.diag([lever_m, lever_m, lever_m, 1.0]):
                found.append(np.zeros((len(self.arms), 4)))
                found[-1][[0, index]] = self.tools[index] @ vector, -vector
        return np.array(found).reshape(-1, len(self.arms), 4)

    def masses(self, groups: JointGroups, mass_kg: float, centre: Array) -> list[PointMass]:
        """A vessel's mass, shared out evenly between the hands. `centre` is in its own frame."""
        offset = self.frame @ [*centre, 1] - self.middle[:, 3]
        masses = []
        for arm, tool in zip(self.arms, self.tools, strict=True):
            body, pose = groups.tools[arm]
            point = pose @ np.linalg.inv(tool) @ (tool[:, 3] + offset)
            masses.append(PointMass(body, point, mass_kg / len(self.arms)))
        return masses
