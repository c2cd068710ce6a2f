"""What follows from a vessel's shape: its centre, its symmetry, and where two hands hold it."""

from math import atan2, hypot, pi

import numpy as np

from cookplan_ros.kitchen.layout import Station, Vessel
from cookplan_ros.robot.kinematic_tree import Array, transform

SAME_M = 0.002
"""Points this near each other count as one."""


class VesselGeometry:
    """Everything is in the vessel's frame, which is that of a single tool that holds it."""

    def __init__(self, vessel: Vessel) -> None:
        points, centre = _points_and_centre(vessel)
        self.points: Array = points + vessel.position
        """The corners of its surface."""
        self.centre: Array = centre + vessel.position
        self.half_width_m = float(np.ptp(self.points[:, 1]) / 2)
        self.is_round = not vessel.grips and _is_round(self.points)
        """Whether it is the same however it is turned about its z axis."""
        self.same_turns = [
            turn
            for turn in (0.0, pi, pi / 2, -pi / 2)
            if _is_symmetric(np.array(vessel.grips or self.points), turn)
            and (_is_round(self.points) or _is_symmetric(self.points, turn))
        ]
        """The quarter turns about its z axis that leave it as it was."""

    def distance_m(self, pose: Array, other: Array) -> float:
        """How far any of its points is moved between two poses, leaving out what cannot be seen."""
        change, turns = np.linalg.inv(pose) @ other, self.same_turns
        if self.is_round:
            turns = [-atan2(change[1, 0], change[0, 0])]
        changes = (change @ about_z(turn) for turn in turns)
        moved = (self.points @ each[:3, :3].T + each[:3, 3] for each in changes)
        return float(min(np.linalg.norm(each - self.points, axis=1).max() for each in moved))


def about_z(angle: float) -> Array:
    return transform((0, 0, 0), (0, 0, angle))


def between_grips(vessel: Vessel) -> Array:
    """The pose midway between two hands, in the vessel's frame. Its y points to the second."""
    if not vessel.grips:
        return np.eye(4)
    first, second = np.array(vessel.grips)
    x, y, _ = second - first
    return transform((first + second) / 2, (0, 0, atan2(-x, y)))


def tool_frame(station: Station) -> Array:
    """The tool's pose at a station. Without an `rpy` its x axis points up, or else outwards."""
    position = station.position or (0.0, 0.0, 0.0)
    if station.rpy:
        return transform(position, station.rpy)
    z_axis, bearing = np.array(station.approach), atan2(position[1], position[0])
    x_axis = np.array([0, 0, 1.0]) - z_axis[2] * z_axis
    if hypot(*z_axis[:2]) == 0:
        x_axis = about_z(bearing)[:3, 0]
    x_axis = x_axis / np.linalg.norm(x_axis)
    frame = transform(position, (0, 0, 0))
    frame[:3, :3] = np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])
    return frame


def _points_and_centre(vessel: Vessel) -> tuple[Array, Array]:
    if vessel.mesh:
        from cookplan_ros.robot.meshes import read_mesh

        mesh = read_mesh(vessel.mesh, np.full(3, vessel.scale))
        # An open surface encloses nothing, so the centre of its area stands in.
        centre = mesh.center_mass if mesh.is_volume else mesh.centroid
        return np.array(mesh.vertices), np.array(centre)
    if vessel.cylinder:
        radius, length = vessel.cylinder
        ring = radius * _bearings()
        ends = [np.column_stack([ring, np.full(len(ring), z)]) for z in (-length / 2, length / 2)]
        return np.vstack(ends), np.zeros(3)
    signs = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    return signs * np.array(vessel.box), np.zeros(3)


def _bearings() -> Array:
    angles = np.linspace(0, 2 * pi, 48, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _is_round(points: Array) -> bool:
    """Tell whether the outline, seen along z, is a circle about that axis."""
    return bool(np.ptp((points[:, :2] @ _bearings().T).max(axis=0)) < SAME_M)


def _is_symmetric(points: Array, turn: float) -> bool:
    from scipy.spatial import KDTree

    distances_m, _ = KDTree(points).query(points @ about_z(turn)[:3, :3].T)
    return bool(distances_m.max() < SAME_M)
