"""The MoveIt back end: its RobotModel, RobotState and PlanningScene. It needs no node."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion
from moveit.core.collision_detection import (
    AllowedCollisionMatrix,
    CollisionRequest,
    CollisionResult,
)
from moveit.core.planning_scene import PlanningScene
from moveit.core.robot_model import RobotModel
from moveit_msgs.msg import AttachedCollisionObject, CollisionObject
from scipy.spatial.transform import Rotation
from shape_msgs.msg import Mesh, MeshTriangle, SolidPrimitive

from cookplan_ros.collision.backend import Pair, Solids
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import Shape

MOST_ATTACHED = 32
"""Each attached object slows every check down, and so does attaching one again."""


class MoveItBackend:
    def __init__(self, urdf: Path, joints: Sequence[str], solids: Sequence[str]) -> None:
        # Each question brings its own pairs, so the SRDF has nothing to add.
        srdf = urdf.with_suffix(".srdf")
        srdf.write_text('<robot name="robot"/>')
        self._model = RobotModel(str(urdf), str(srdf))
        self._scene = PlanningScene(self._model)
        self._state = self._scene.current_state
        self._state.set_to_default_values()
        self._joints = joints
        self._links, self._attached = list(solids), set[str]()
        self._allowed = AllowedCollisionMatrix(self._links, True)
        self._request = CollisionRequest()

    def pose(self, row: Array, link: str) -> Array:
        self._place(row)
        return np.array(self._state.get_global_link_transform(link))

    def attach(self, solids: Solids) -> None:
        # MoveIt takes an object without shapes for one that it should know already.
        solids = {name: solid for name, solid in solids.items() if solid[1]}
        if self._attached >= solids.keys():
            return
        if len(self._attached) > MOST_ATTACHED:
            self._state.clear_attached_bodies()
            self._attached.clear()
        for name in solids.keys() - self._attached:
            if not self._scene.process_attached_collision_object(_message(name, *solids[name])):
                raise RuntimeError(f"MoveIt has refused the attached object {name}")
            self._attached.add(name)
        self._allowed = AllowedCollisionMatrix([*self._links, *self._attached], True)

    def contact(self, rows: Array, pairs: Sequence[Pair]) -> Pair | None:
        index = self._first_touch(rows, pairs)
        if index is None:
            return None
        # The binding cannot list contacts, so the pairs are halved until one is left.
        while len(pairs) > 1:
            first, second = pairs[: len(pairs) // 2], pairs[len(pairs) // 2 :]
            pairs = second if self._first_touch(rows[[index]], first) is None else first
        return pairs[0]

    def _first_touch(self, rows: Array, pairs: Sequence[Pair]) -> int | None:
        for pair in pairs:
            self._allowed.set_entry(*pair, False)
        index = next((i for i, row in enumerate(rows) if self._touches(row)), None)
        for pair in pairs:
            self._allowed.set_entry(*pair, True)
        return index

    def _touches(self, row: Array) -> bool:
        self._place(row)
        result = CollisionResult()
        self._scene.check_self_collision(self._request, result, self._state, self._allowed)
        return bool(result.collision)

    def _place(self, row: Array) -> None:
        self._state.joint_positions = dict(zip(self._joints, row.tolist(), strict=True))
        self._state.update()


def _message(name: str, body: int, shapes: Sequence[Shape]) -> AttachedCollisionObject:
    solid = CollisionObject(id=name, operation=CollisionObject.ADD)
    solid.header.frame_id = f"body:{body}"
    for shape in shapes:
        place, turn = shape.pose[:3, 3], Rotation.from_matrix(shape.pose[:3, :3]).as_quat()
        pose = Pose(position=Point(**_named(place)), orientation=Quaternion(**_named(turn)))
        sides = (2 * shape.half).tolist()
        if shape.mesh:
            vertices = [Point(**_named(vertex)) for vertex in shape.mesh.vertices]
            faces = [MeshTriangle(vertex_indices=face) for face in shape.mesh.faces.tolist()]
            solid.meshes.append(Mesh(vertices=vertices, triangles=faces))
        else:
            radius = sides[0] / 2
            size = {"box": sides, "cylinder": [sides[2], radius], "sphere": [radius]}[shape.kind]
            kind = getattr(SolidPrimitive, shape.kind.upper())
            solid.primitives.append(SolidPrimitive(type=kind, dimensions=size))
        (solid.mesh_poses if shape.mesh else solid.primitive_poses).append(pose)
    return AttachedCollisionObject(link_name=solid.header.frame_id, object=solid)


def _named(numbers: Array) -> dict[str, float]:
    return dict(zip("xyzw", numbers.tolist(), strict=False))
