"""Splits a mesh into convex pieces, since MuJoCo would fill every hollow of a whole one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from cookplan_ros.robot.kinematic_tree import Array

TOLERANCE_M = 0.004
MOST_PIECES = 96
_PROBES = 200


@dataclass(frozen=True, eq=False)
class Patch:
    """Some of a mesh's triangles."""

    triangles: Array
    corners: Array
    """Of their convex hull."""
    hollow_m: float
    """How far the hull stands off their outer side."""


def convex_pieces(mesh: Any) -> list[Array]:
    """The corners of each piece. Together they cover the mesh's whole surface."""
    triangles = np.asarray(mesh.triangles)
    patches = [_patch(triangles[:, ::-1] if mesh.volume < 0 else triangles)]
    while len(patches) < MOST_PIECES:
        worst = max(patches, key=lambda patch: patch.hollow_m)
        if worst.hollow_m <= TOLERANCE_M:
            break
        patches.remove(worst)
        patches += map(_patch, _halves(worst))
    return [patch.corners for patch in patches]


def _halves(patch: Patch) -> list[Array]:
    """Cuts across the longest side, and through the triangles that straddle the cut."""
    from trimesh.intersections import slice_faces_plane

    lowest, highest = patch.corners.min(axis=0), patch.corners.max(axis=0)
    normal = np.eye(3)[np.argmax(highest - lowest)]
    vertices = patch.triangles.reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    middle = (lowest + highest) / 2
    sides = (slice_faces_plane(vertices, faces, sign * normal, middle) for sign in (1, -1))
    return [points[indices] for points, indices, _ in sides if len(indices)]


def _patch(triangles: Array) -> Patch:
    points = triangles.reshape(-1, 3)
    # Each vertex comes up in several triangles. Sorting one key is quicker than sorting rows.
    points = points[np.unique(points @ [1, np.e, np.pi], return_index=True)[1]]
    centred = points - points.mean(axis=0)
    _, axes = np.linalg.eigh(centred.T @ centred)
    for thin in axes.T[np.ptp(centred @ axes, axis=0) < 2e-4]:
        points = np.vstack([points, points + 2e-4 * thin])
    hull = ConvexHull(points, qhull_options="QJ")

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1) + 1e-18
    # Evenly by area, a ray leaves the surface along its normal and runs until it meets the hull.
    probes = np.searchsorted(areas.cumsum(), (np.arange(_PROBES) + 0.5) / _PROBES * areas.sum())
    planes, offsets = hull.equations[:, :3], hull.equations[:, 3]
    gaps = -(triangles[probes].mean(axis=1) @ planes.T + offsets)
    closing = (normals[probes] / areas[probes, None]) @ planes.T
    lengths = np.where(closing > 1e-3, gaps / np.maximum(closing, 1e-3), np.inf).min(axis=1)
    hollow_m = lengths[np.isfinite(lengths)].max(initial=0.0)
    return Patch(triangles, points[hull.vertices], float(hollow_m))
