"""Gives a kitchen its motion table, from the cache where it can."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Robot
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.cache import digest
from cookplan_ros.motion.pieces import Pieces
from cookplan_ros.motion.robot_table import RobotTable
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.description import Description, blaming, read_description
from cookplan_ros.robot.dynamics import link_masses
from cookplan_ros.robot.joint_groups import JointGroups

if TYPE_CHECKING:
    from cookplan_ros.motion.path_planning.payloads import Payloads

BACKENDS = ("auto", "moveit", "pinocchio")
BUILT_BY = ("robot", "collision", "motion")
"""The folders whose code a cached table depends on."""


class NoMoveItError(InputError):
    def __init__(self, cause: object) -> None:
        super().__init__(
            f"MoveIt's Python binding cannot be imported ({cause}). Install moveit_py and source "
            "its workspace, or choose the kinematics 'pinocchio'"
        )


def load_table(
    kitchen: Kitchen, backend: str = "auto", progress: Callable[[str, int, int], None] | None = None
) -> MotionTable:
    """The motion table of a kitchen. `auto` is MoveIt where it imports, and Pinocchio elsewhere.

    `progress` is told the stage, how much of it is done and how much there is, whenever a part
    of the table is built ahead: here, and in its `prepare`.
    """
    if backend not in BACKENDS:
        raise InputError(f"there is no kinematics {backend!r}. Choose from: {', '.join(BACKENDS)}")
    if kitchen.robot is None:
        if backend == "moveit":
            _import_moveit()
        return AbstractTable(kitchen)
    progress = progress or (lambda *_: None)
    if backend != "pinocchio":
        try:
            if not find_spec("moveit"):
                raise NoMoveItError("no module named 'moveit'")
            return _load(kitchen, kitchen.robot, "moveit", progress)
        except NoMoveItError:
            if backend == "moveit":
                raise
    return _load(kitchen, kitchen.robot, "pinocchio", progress)


def _load(
    kitchen: Kitchen, robot: Robot, backend: str, progress: Callable[[str, int, int], None]
) -> MotionTable:
    description = read_description(robot)
    with blaming(kitchen.origin):
        groups = JointGroups(description.tree, robot)

    def open_payloads() -> "Payloads":
        if backend == "moveit":
            _import_moveit()
        from cookplan_ros.collision.planning_scene import PlanningScene
        from cookplan_ros.motion.path_planning.payloads import Payloads

        scene = PlanningScene(description, groups, kitchen.obstacles, backend)
        with blaming(kitchen.origin):
            return Payloads(scene, kitchen.vessels, link_masses(description.urdf, groups.tree))

    name = _key(kitchen, groups, description, backend)
    table = RobotTable(Pieces(kitchen, groups, name, open_payloads, progress))
    table.backend, table.description = backend, description.urdf
    return table


def _import_moveit() -> None:
    try:
        import_module("moveit.core")
    except ImportError as error:
        raise NoMoveItError(error) from None


def _key(kitchen: Kitchen, groups: JointGroups, description: Description, backend: str) -> str:
    """A digest of all but the stations that a table depends on, down to the code that builds it."""
    package = Path(__file__).parents[1]
    files = [*description.meshes.values(), *(v.mesh for v in kitchen.vessels.values() if v.mesh)]
    files += [path for folder in BUILT_BY for path in sorted((package / folder).rglob("*.py"))]
    contents = hashlib.sha256()
    for path in files:
        try:
            contents.update(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
    # Meshes count by their contents, since two computers may keep them in different places.
    urdf = re.sub(r'filename="[^"]*?([^"/]*)"', r"\1", description.urdf)
    vessels = [replace(v, mesh=v.mesh and Path(v.mesh.name)) for v in kitchen.vessels.values()]
    arms = [replace(arm, gripper=None) for arm in groups.arms.values()]
    fingers = groups.parked, groups.fingers_closed
    robot = urdf, sorted(description.exempt), arms, fingers, groups.waist, groups.limits
    return digest(backend, contents.hexdigest(), robot, kitchen.obstacles, vessels)
