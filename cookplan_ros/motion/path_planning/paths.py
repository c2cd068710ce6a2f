"""Smooth paths between two poses that touch nothing and keep hold of a load."""

from collections.abc import Iterator, Sequence
from itertools import chain
from math import ceil, radians

import numpy as np

from cookplan_ros.collision.parts import Contact
from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.rrt import rrt_connect
from cookplan_ros.motion.roadmap import Pose
from cookplan_ros.robot import curves
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

SLIP_M, SLIP_RAD = 0.004, radians(1)
"""How far a tool may stray from its place on a load that several hold."""
LEAN_SHARE = 0.25
"""Of the allowed tilt, what a path's shape may use. The rest is left for acceleration."""
SPACING = 0.12
"""In joint space, between the rows of a curve that is bent to suit a load."""
MOST_ROWS = 48
LIFTS_M = (0.12, 0.3)


class PathPlanner:
    """For some `columns`: the joints of the `arms`, and perhaps the waist."""

    def __init__(
        self, scene: PlanningScene, arms: Arms, columns: list[int], grasps: Sequence[Grasp] = ()
    ) -> None:
        self.scene, self.groups, self.arms, self.columns = scene, scene.groups, arms, columns
        self._grasps = [grasp for grasp in grasps if grasp.upright or len(grasp.arms) > 1]
        self.contacts: list[Contact] = []
        """What has been in the way. With none, what failed was keeping hold of the load."""

    def direct(self, start: Pose, goal: Pose) -> JointPath | None:
        """The first of a few plain shapes that will do."""
        # A pose without a hover of its own is left straight for the other's.
        first, last = (
            (one.hover + other.hover) / 2 if np.array_equal(one.there, one.hover) else one.hover
            for one, other in ((start, goal), (goal, start))
        )
        shapes = (
            [np.array([start.there, first, last, goal.there])],
            _lines([start.there, start.hover, goal.hover, goal.there]),
            _lines([start.there, goal.there]),
        )
        if path := self.cleared(shapes[0]):
            return path
        meets_vessel = any(contact.other.station for contact in self.contacts)
        arches = self._arches(start, goal, (0.0, *LIFTS_M)) if meets_vessel else ()
        return next(filter(None, map(self.cleared, chain(arches, shapes[1:]))), None)

    def detour(self, start: Pose, goal: Pose, tries: int) -> JointPath | None:
        """Over what is in the way, or else round it."""
        if path := next(filter(None, map(self.cleared, self._arches(start, goal, LIFTS_M))), None):
            return path
        first, last = (self._way_out(pose) for pose in (start, goal))
        aims = self.groups.scatter(first[-1], self.columns, tries) - first[-1]
        # Aims near the straight way find most detours, and stay on the load's side of a flip.
        spreads = np.resize([0.15, 1.0, 0.3, 0.5, 1.0], tries)[:, None]
        shares = np.random.RandomState(0).uniform(size=(tries, 1))
        aims = first[-1] + spreads * aims + (1 - spreads) * shares * (last[-1] - first[-1])
        aims = self.projected(np.clip(aims, self.groups.lower, self.groups.upper), *last[-1:] * 2)

        def settle(row: Array) -> Array | None:
            (row,) = self.projected(row[None], last[-1], last[-1])
            return None if self.scene.contact(row, self.columns) else row

        def joined(here: Array, there: Array) -> bool:
            return bool(self.cleared(curves.lines([here, there])))

        if not (corners := rrt_connect(first[-1], last[-1], aims, settle, joined)):
            return None
        corners = first[:-1] + corners + last[-2::-1]
        # Corners are rounded off as widely as there is room for, to spare a stop at each.
        for parts in (2, 4, 8):
            sides = np.linspace(corners[:-1], corners[1:], parts, endpoint=False, axis=1)
            rows = np.vstack([*sides, corners[-1]])
            if len(rows) >= 4 and (path := self.cleared([rows])):
                return path
        return self.cleared(_lines(corners))

    def cleared(self, path: JointPath) -> JointPath | None:
        """The path, bent as far as the loads need. None if that fails, or it touches something."""
        bent = []
        for curve in path:
            if not self._holds(curve):
                length = np.abs(np.diff(curve, axis=0)).max(axis=1).sum()
                count = min(MOST_ROWS, 6 + ceil(length / SPACING))
                rows = curves.points(curve, curves.places(count))
                inner = self.projected(rows, curve[0], curve[-1])[1:-1]
                curve = np.vstack([curve[0], inner, curve[-1]])
                if not self._holds(curve):
                    return None
            bent.append(curve)
        if contact := self.scene.blocker(bent, self.columns):
            self.contacts.append(contact)
            return None
        return bent

    def _holds(self, curve: Array) -> bool:
        rows = (
            curves.points(curve, np.linspace(0, 1, max(49, 6 * len(curve))))
            if self._grasps
            else curve
        )
        for grasp in self._grasps:
            if grasp.upright:
                tilts = grasp.tilts(self.groups, rows)
                at_ends = tilts[[0, -1]].max()
                if tilts.max() > at_ends + LEAN_SHARE * (grasp.max_tilt - at_ends):
                    return False
            if len(grasp.arms) > 1:
                slip_m, slip_rad = grasp.slips(self.groups, rows)
                if slip_m > SLIP_M or slip_rad > SLIP_RAD:
                    return False
        return True

    def projected(self, rows: Array, first: Array, last: Array) -> Array:
        """The nearest configurations that hold the loads as `first` does, shading into `last`."""
        for grasp in self._grasps:
            features = grasp.features(ik.LEVER_M)
            before, after = ik.measure(self.groups, grasp.arms, features, np.array([first, last]))
            targets = np.linspace(before, after, len(rows))
            columns = self.groups.columns(grasp.arms)
            rows = ik.fit(self.groups, grasp.arms, features, targets, rows, columns)
        return rows

    def _way_out(self, pose: Pose) -> list[Array]:
        (hover,) = self.projected(pose.hover[None], pose.there, pose.there)
        leaves = np.abs(hover - pose.there).max() > 1e-3 and self.cleared(
            _lines([pose.there, hover])
        )
        return [pose.there, hover] if leaves else [pose.there]

    def _arches(self, start: Pose, goal: Pose, lifts_m: Sequence[float]) -> Iterator[JointPath]:
        for lift_m in lifts_m:
            lifted = np.array([start.hover, goal.hover])
            for arm in self.arms:
                poses = self.groups.tool_poses(arm, lifted)
                goals, own = poses[:, :3, 3] + (0, 0, lift_m), self.groups.own[arm]
                lifted = ik.solve(self.groups, arm, lifted, goals, poses[:, :3, 2], own)
            first, last = (start.there + lifted[0]) / 2, (goal.there + lifted[1]) / 2
            yield [np.array([start.there, first, *lifted, last, goal.there])]


def _lines(corners: Sequence[Array]) -> JointPath:
    path = curves.lines(corners)
    return [curve for curve in path if not np.array_equal(curve[0], curve[-1])] or path[:1]
