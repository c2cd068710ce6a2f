"""The embedded back end: Pinocchio for poses, with Coal for collisions."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from cookplan_ros.collision.backend import Pair, Solids
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import Shape

try:
    import coal
except ImportError:  # Its name beside Pinocchio 2.
    import hppfcl as coal

Placed = tuple[Any, int, Any]
"""A Coal geometry, its joint, and its pose on that joint."""


class PinocchioBackend:
    def __init__(self, urdf: Path, joints: Sequence[str]) -> None:
        self._model = model = pin.buildModelFromUrdf(str(urdf))
        self._data = model.createData()
        self._joints = joints
        self._order = [joints.index(name) for name in list(model.names)[1:]]
        self._solids: dict[str, list[Placed]] = defaultdict(list)
        self._shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.GeometryType.COLLISION)
        for shape in self._shapes.geometryObjects:
            link = model.frames[shape.parentFrame].name
            self._solids[link].append((shape.geometry, shape.parentJoint, shape.placement.copy()))
        # With no contact points asked for, Coal 3.0 misses some deep overlaps.
        self._request = coal.CollisionRequest()
        self._request.enable_contact = True

    def pose(self, row: Array, link: str) -> Array:
        pin.framesForwardKinematics(self._model, self._data, row[self._order])
        return np.array(self._data.oMf[self._model.getBodyId(link)].homogeneous)

    def attach(self, solids: Solids) -> None:
        for name, (body, shapes) in solids.items():
            if name not in self._solids:
                joint = self._model.getJointId(self._joints[body - 1]) if body else 0
                self._solids[name] = [(_geometry(s), joint, pin.SE3(s.pose)) for s in shapes]

    def contact(self, rows: Array, pairs: Sequence[Pair]) -> Pair | None:
        names, result = {name for pair in pairs for name in pair}, coal.CollisionResult()
        joints = self._data.oMi
        for row in np.ascontiguousarray(rows[:, self._order]):
            pin.forwardKinematics(self._model, self._data, row)
            placed = {
                name: [(solid, joints[joint] * pose) for solid, joint, pose in self._solids[name]]
                for name in names
            }
            for pair in pairs:
                for one, other in product(placed[pair[0]], placed[pair[1]]):
                    result.clear()
                    if coal.collide(*one, *other, self._request, result):
                        return pair
        return None


def _geometry(shape: Shape) -> Any:
    if shape.kind == "box":
        return coal.Box(*2 * shape.half)
    if shape.kind == "cylinder":
        return coal.Cylinder(shape.half[0], 2 * shape.half[2])
    if shape.kind == "sphere":
        return coal.Sphere(shape.half[0])
    mesh = coal.BVHModelOBBRSS()
    mesh.beginModel(len(shape.mesh.faces), len(shape.mesh.vertices))
    mesh.addVertices(np.array(shape.mesh.vertices))
    mesh.addTriangles(np.array(shape.mesh.faces))
    mesh.endModel()
    return mesh
