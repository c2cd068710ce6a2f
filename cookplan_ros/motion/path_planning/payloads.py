"""What a load adds to a motion: an attached body, a mass, and a limit on tilt."""

from collections.abc import Mapping, Sequence

import numpy as np

from cookplan_ros.collision.parts import Part, check_vessel_size, vessel_shape
from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.kitchen.layout import Vessel
from cookplan_ros.motion.cache import digest
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.timing import EFFORT_SHARE, Level
from cookplan_ros.motion.roadmap import HoldingPose
from cookplan_ros.robot.dynamics import GRAVITY, PointMass, efforts
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

NEAR_TOOL_M = 0.05
"""A vessel whose centre is this near the tool feels what the tool does."""


class Payloads:
    """Any arm may be waiting with any vessel, so the others always leave room for that."""

    def __init__(
        self, scene: PlanningScene, vessels: Mapping[str, Vessel], links: Sequence[PointMass]
    ) -> None:
        self.scene, self.groups, self.vessels, self._links = scene, scene.groups, vessels, links
        for vessel in vessels.values():
            check_vessel_size(vessel)
        self._attached: dict[str, Part] = {}
        self._waiting: dict[HoldingPose, list[Part]] = {}

    def add_holding_pose(self, pose: HoldingPose, at_rest: bool) -> None:
        own = self.groups.own[pose.arm]
        links = [part for part in self.scene.parts if not part.drivers.isdisjoint(own)]
        parts = [part for grasp in self._grasps(pose) for part in self.attached(grasp)]
        self._waiting[pose] = self.scene.waiting(
            pose.arm, pose.row, parts if at_rest else parts + links
        )

    def clear_holding_poses(self) -> None:
        self._waiting.clear()

    def attached(self, grasp: Grasp) -> list[Part]:
        if not grasp.vessel:
            return []
        key = digest(grasp.arms, grasp.tools, grasp.vessel)
        if key not in self._attached:
            frame = self.groups.tools[grasp.arms[0]][1] @ grasp.frame
            shape = vessel_shape(self.vessels[grasp.vessel], frame)
            self._attached[key] = self.scene.vessel(grasp.vessel, shape, grasp.arms)
        return [self._attached[key]]

    def holding(self, grasps: Sequence[Grasp], working: Arms | None = None) -> PlanningScene:
        """The scene with some loads in hand, and with all but the `working` arms waiting."""
        others = [pose for pose in self._waiting if working and pose.arm not in working]
        return self.scene.holding(
            *(part for grasp in grasps for part in self.attached(grasp)),
            *(part for pose in others for part in self._waiting[pose]),
        )

    def masses(self, grasps: Sequence[Grasp]) -> list[PointMass]:
        """Those of the loads and the links. None without a load's: many efforts are made up."""
        loads = [m for g in grasps for m in g.masses(self.groups, self.vessels.get(g.vessel))]
        return [*loads, *self._links] if loads else []

    def overload(self, grasp: Grasp, rows: Array) -> str:
        """Why the joints cannot hold a load still in one of the configurations, if they cannot."""
        if not (masses := self.masses([grasp])):
            return ""
        groups, tree = self.groups, self.groups.tree
        columns = groups.columns(grasp.arms) + ([] if groups.waist is None else [groups.waist])
        needed = np.abs(efforts(tree, tree.frames(rows), masses, GRAVITY)).max(axis=0)
        worst = columns[(needed / groups.efforts)[columns].argmax()]
        if needed[worst] <= EFFORT_SHARE * groups.efforts[worst]:
            return ""
        mass_kg = self.vessels[grasp.vessel].mass_kg
        unit = "N" if tree.joint(tree.names[worst]).slides else "Nm"
        return (
            f"vessel {grasp.vessel!r} is too heavy: with its {mass_kg:g} kg, "
            f"joint {tree.names[worst]!r} needs {needed[worst]:.1f} {unit}, and may use "
            f"{EFFORT_SHARE:.0%} of its effort limit of {groups.efforts[worst]:g} {unit}"
        )

    def levels(self, grasps: Sequence[Grasp]) -> list[Level]:
        found: dict[str, Level] = {}
        for grasp in sorted((g for g in grasps if g.upright), key=lambda g: g.max_tilt):
            body, tool = self.groups.tools[grasp.arms[0]]
            points = list(grasp.tools[:, :, 3])
            if vessel := self.vessels.get(grasp.vessel):
                centre = grasp.frame @ [*vessel.position, 1]
                points += [centre] * bool(np.linalg.norm(centre[:3]) > NEAR_TOOL_M)
            for point in points:
                level = Level(body, tool @ point, tool[:3, :3] @ grasp.up, grasp.max_tilt)
                found.setdefault(digest(body, point, grasp.up), level)
        return list(found.values())

    def waiting_levels(self, working: Arms = ()) -> list[Level]:
        """What the waist must mind as it turns: anything that the other arms may be holding."""
        found = []
        for pose in self._waiting:
            if pose.level and pose.arm not in working:
                mount = self.groups.mount(pose.arm)
                frames = self.groups.tree.frames(pose.row[None])[0]
                for level in self.levels(self._grasps(pose)):
                    on_mount = np.linalg.inv(frames[mount]) @ frames[level.body]
                    up = on_mount[:3, :3] @ level.up
                    found.append(Level(mount, on_mount @ level.point, up, level.max_tilt))
        return found

    def _grasps(self, pose: HoldingPose) -> list[Grasp]:
        fitting = [vessel for name, vessel in self.vessels.items() if name not in pose.misfits]
        return [Grasp.one_handed(pose.arm, pose.up).of(vessel) for vessel in (None, *fitting)]
