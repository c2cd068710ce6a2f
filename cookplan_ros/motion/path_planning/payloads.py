"""What a load adds to a motion: an attached body, a mass, and a limit on tilt."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cookplan_ros.collision.parts import Part, check_vessel_size, vessel_shape
from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.collision.standing import StandingVessels
from cookplan_ros.kitchen.layout import Vessel
from cookplan_ros.motion.cache import digest
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.timing import EFFORT_SHARE, Burden, Level
from cookplan_ros.motion.roadmap import HoldingPose, Spot
from cookplan_ros.robot.dynamics import GRAVITY, PointMass, efforts, jacobian
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import VesselGeometry

NEAR_TOOL_M, BELOW_TOOL_M = 0.05, 0.005
"""A vessel whose centre is so near the tool, and so nearly in plumb with it, feels what it does."""


class Payloads:
    """Any arm may be waiting with any vessel, so the others always leave room for that."""

    def __init__(
        self, scene: PlanningScene, vessels: Mapping[str, Vessel], links: Sequence[PointMass]
    ) -> None:
        self.scene, self.groups, self.vessels, self._links = scene, scene.groups, vessels, links
        for vessel in vessels.values():
            check_vessel_size(vessel)
        self._shapes = {name: vessel_shape(vessel, np.eye(4)) for name, vessel in vessels.items()}
        self.geometries = {name: VesselGeometry(vessel) for name, vessel in vessels.items()}
        has_mass = any(vessel.mass_kg for vessel in vessels.values())
        self._minds_waist = has_mass or self.groups.has_waist_effort
        self._attached: dict[str, Part] = {}
        self._waiting: dict[HoldingPose, list[Part]] = {}

    def add_holding_pose(self, pose: HoldingPose, at_rest: bool) -> None:
        own = self.groups.own[pose.arm]
        links = [part for part in self.scene.parts if not part.drivers.isdisjoint(own)]
        parts = [part for grasp in self.waiting_grasps(pose) for part in self.attached(grasp)]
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
            shape = self._shapes[grasp.vessel]
            shape = replace(shape, pose=frame @ shape.pose)
            self._attached[key] = self.scene.vessel(grasp.vessel, shape, grasp.arms)
        return [self._attached[key]]

    def standing(
        self, stances: Mapping[Spot, Array], living: Sequence[Spot] = ()
    ) -> StandingVessels:
        """Each vessel at its station, in the pose that its frame has there."""
        parts = []
        for (station, name), stance in stances.items():
            shape = self._shapes[name]
            shapes = [replace(shape, pose=stance @ shape.pose)]
            part = Part(name, "vessel", 0, shapes, frozenset(), station=station)
            parts.append(replace(part, lives_there=part.spot in living))
        return StandingVessels.of(parts)

    def holding(self, grasps: Sequence[Grasp], working: Arms | None = None) -> PlanningScene:
        """The scene with some loads in hand, and with all but the `working` arms waiting."""
        others = [pose for pose in self._waiting if working and pose.arm not in working]
        return self.scene.holding(
            *(part for grasp in grasps for part in self.attached(grasp)),
            *(part for pose in others for part in self._waiting[pose]),
        )

    def burden(self, grasps: Sequence[Grasp], working: Arms, turns: bool) -> Burden | None:
        """What the `working` arms and the waist bear. With `turns` the waist itself moves.

        An arm's efforts count only while it holds a mass, because many URDFs make them up.
        """
        groups = self.groups
        masses = [mass for grasp in grasps for mass in self._masses(grasp)]
        shares = dict.fromkeys(groups.columns(working) if masses else [], 1.0)
        if groups.waist is not None and self._minds_waist:
            # A waist that stands still holds against all the arms, which may move at once.
            shares[groups.waist] = 1.0 if turns else len(working) / len(groups.arms)
            for arm in groups.arms if turns else ():
                masses += [] if arm in working else self._hardest_to_turn(arm)
        masses += self._links
        return Burden(masses, shares) if masses and shares else None

    def overload(self, grasp: Grasp, rows: Array) -> str:
        """Why the joints cannot hold a load still in one of the configurations, if they cannot."""
        if not (loads := self._masses(grasp)):
            return ""
        masses = [*loads, *self._links]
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
            points = [grasp.tools[0, :, 3]]
            if geometry := self.geometries.get(grasp.vessel):
                centre = grasp.frame @ [*geometry.centre, 1]
                aside_m = np.linalg.norm(np.cross(centre[:3], grasp.up))
                if aside_m > BELOW_TOOL_M or np.linalg.norm(centre[:3]) > NEAR_TOOL_M:
                    points.append(centre)
            for point in points:
                level = Level(body, tool @ point, tool[:3, :3] @ grasp.up, grasp.max_tilt)
                found.setdefault(digest(body, point, grasp.up), level)
            # The other hands may stray a little, and what they do then is felt too.
            for arm, grip in zip(grasp.arms[1:], grasp.tools[1:], strict=True):
                body, tool = self.groups.tools[arm]
                up = tool[:3, :3] @ grip[:3, :3].T @ grasp.up
                found.setdefault(arm, Level(body, tool[:, 3], up, grasp.max_tilt))
        return list(found.values())

    def waiting_levels(self, working: Arms = ()) -> list[Level]:
        """What the waist must mind as it turns: anything that the other arms may be holding."""
        found = []
        for pose in self._waiting:
            if pose.level and pose.arm not in working:
                mount = self.groups.mount(pose.arm)
                frames = self.groups.tree.frames(pose.row[None])[0]
                for level in self.levels(self.waiting_grasps(pose)):
                    on_mount = np.linalg.inv(frames[mount]) @ frames[level.body]
                    up = on_mount[:3, :3] @ level.up
                    found.append(Level(mount, on_mount @ level.point, up, level.max_tilt))
        return found

    def _masses(self, grasp: Grasp) -> list[PointMass]:
        if not (vessel := self.vessels.get(grasp.vessel)) or not vessel.mass_kg:
            return []
        return grasp.masses(self.groups, vessel.mass_kg, self.geometries[vessel.name].centre)

    def _hardest_to_turn(self, arm: str) -> list[PointMass]:
        """Of the loads that an arm may be waiting with, the one that burdens the waist most."""
        groups, mount = self.groups, self.groups.mount(arm)
        options = []
        for pose in (pose for pose in self._waiting if pose.arm == arm):
            frames = groups.tree.frames(pose.row[None])
            for mass in (m for grasp in self.waiting_grasps(pose) for m in self._masses(grasp)):
                rate = jacobian(groups.tree, frames, mass.body, mass.centre[None])[0, groups.waist]
                centre = np.linalg.inv(frames[0, mount]) @ frames[0, mass.body] @ mass.centre
                inertia = mass.mass_kg * float((rate**2).sum())
                options.append((inertia, PointMass(mount, centre, mass.mass_kg)))
        return [max(options, key=lambda option: option[0])[1]] if options else []

    def waiting_grasps(self, pose: HoldingPose) -> list[Grasp]:
        fitting = [vessel for name, vessel in self.vessels.items() if name not in pose.misfits]
        return [Grasp.one_handed(pose.arm, pose.up).of(vessel) for vessel in (None, *fitting)]
