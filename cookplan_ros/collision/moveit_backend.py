"""The MoveIt back end: its RobotModel, RobotState and PlanningScene. It needs no node."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from moveit.core.collision_detection import (
    AllowedCollisionMatrix,
    CollisionRequest,
    CollisionResult,
)
from moveit.core.planning_scene import PlanningScene
from moveit.core.robot_model import RobotModel
from moveit.core.robot_state import RobotState

from cookplan_ros.collision.backend import Pair
from cookplan_ros.robot.kinematic_tree import Array


class MoveItBackend:
    def __init__(self, urdf: Path, joints: Sequence[str], solids: Sequence[str]) -> None:
        # Each question brings its own pairs, so the SRDF has nothing to add.
        srdf = urdf.with_suffix(".srdf")
        srdf.write_text('<robot name="robot"/>')
        self._model = RobotModel(str(urdf), str(srdf))
        self._scene, self._state = PlanningScene(self._model), RobotState(self._model)
        self._state.set_to_default_values()
        self._joints = joints
        self._allowed = AllowedCollisionMatrix(list(solids), True)
        self._request = CollisionRequest()

    def pose(self, row: Array, link: str) -> Array:
        self._place(row)
        return np.array(self._state.get_global_link_transform(link))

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
