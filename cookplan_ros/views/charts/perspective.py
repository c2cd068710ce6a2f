"""Draws solids in 3D with Matplotlib, so that a picture needs neither OpenGL nor a screen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import trimesh
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import Shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TRIANGLES = 1500
"""A finer mesh is drawn with its vertices merged."""
LONGEST_EDGE_M = 0.08
"""Triangles are painted from back to front, which is right only if they are small."""


@dataclass(frozen=True, eq=False)
class Solid:
    shape: Shape
    frame: Array
    """The pose of the body that it is on."""
    colour: str


class Camera:
    """A parallel projection that looks down from a compass bearing."""

    def __init__(self, azimuth: float, elevation: float = 0.6) -> None:
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        near = np.append(np.cos(elevation) * np.cross(right, [0, 0, 1])[:2], np.sin(elevation))
        self._axes = np.array([right, np.cross(near, right), near])

    def project(self, points: Array | Sequence[float]) -> Array:
        """To the right, up, and towards the viewer."""
        return np.asarray(points) @ self._axes.T

    def draw(self, axes: "Axes", solids: Sequence[Solid]) -> None:
        each = [_triangles(solid.shape) @ solid.frame[:3].T for solid in solids]
        triangles = self.project(np.vstack(each))
        colours = np.repeat([to_rgb(solid.colour) for solid in solids], list(map(len, each)), 0)
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-15
        shaded = colours * (0.72 + 0.28 * normals @ [-0.35, 0.7, 0.62])[:, None]
        order = np.argsort(triangles[..., 2].mean(axis=1))
        order = order[normals[order, 2] > 0]
        # An edge in the face's own colour closes the seams between triangles.
        faces = PolyCollection(
            list(triangles[order, :, :2]), color=shaded[order], linewidth=0.3, rasterized=True
        )
        axes.add_collection(faces)


@lru_cache(maxsize=1024)
def _triangles(shape: Shape) -> Array:
    """As homogeneous points on the shape's body."""
    if shape.kind == "box":
        mesh = trimesh.creation.box(2 * shape.half)
    elif shape.kind == "cylinder":
        mesh = trimesh.creation.cylinder(shape.half[0], 2 * shape.half[2], sections=20)
    else:
        mesh = shape.mesh or trimesh.creation.icosphere(2, shape.half[0])
    vertices, faces = mesh.vertices, mesh.faces
    if len(faces) > MOST_TRIANGLES:
        cell_m = 2 * np.sqrt(mesh.area / MOST_TRIANGLES / 2)
        cells = np.unique((vertices // cell_m), axis=0, return_inverse=True)[1].ravel()
        sums = np.transpose([np.bincount(cells, axis) for axis in vertices.T])
        vertices, faces = sums / np.bincount(cells)[:, None], cells[faces]
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    edge_m = max(LONGEST_EDGE_M, shape.half.max() / 12)
    vertices, faces = trimesh.remesh.subdivide_to_size(vertices, faces, edge_m)[:2]
    return (np.column_stack([vertices, np.ones(len(vertices))]) @ shape.pose.T)[faces]
