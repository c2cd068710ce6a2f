"""The embedded back end: Pinocchio for poses, with Coal for collisions."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pinocchio as pin

from cookplan_ros.collision.backend import Pair
from cookplan_ros.robot.kinematic_tree import Array


class PinocchioBackend:
    def __init__(self, urdf: Path, joints: Sequence[str]) -> None:
        self._model = model = pin.buildModelFromUrdf(str(urdf))
        self._data = model.createData()
        self._order = [joints.index(name) for name in list(model.names)[1:]]
        self._shapes = pin.buildGeomFromUrdf(model, str(urdf), pin.GeometryType.COLLISION)
        self._shapes.addAllCollisionPairs()
        self._placed = pin.GeometryData(self._shapes)
        # Pinocchio asks for no contact points, and Coal 3.0 then misses some deep overlaps.
        for request in self._placed.collisionRequests:
            request.enable_contact = True
        solids = [model.frames[shape.parentFrame].name for shape in self._shapes.geometryObjects]
        self._tests: dict[Pair, list[int]] = defaultdict(list)
        for index, pair in enumerate(self._shapes.collisionPairs):
            self._tests[solids[pair.first], solids[pair.second]].append(index)
            self._tests[solids[pair.second], solids[pair.first]].append(index)

    def pose(self, row: Array, link: str) -> Array:
        pin.framesForwardKinematics(self._model, self._data, row[self._order])
        return np.array(self._data.oMf[self._model.getBodyId(link)].homogeneous)

    def contact(self, rows: Array, pairs: Sequence[Pair]) -> Pair | None:
        tests = [(index, pair) for pair in pairs for index in self._tests[pair]]
        for row in np.ascontiguousarray(rows[:, self._order]):
            pin.updateGeometryPlacements(self._model, self._data, self._shapes, self._placed, row)
            for index, pair in tests:
                if pin.computeCollision(self._shapes, self._placed, index):
                    return pair
        return None
