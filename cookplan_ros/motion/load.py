"""Gives a kitchen its motion table, from the cache where it can."""

import hashlib
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Robot
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.cache import cached
from cookplan_ros.motion.robot_table import RobotTable
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.description import Description, blaming, read_description
from cookplan_ros.robot.joint_groups import JointGroups

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import PlanningScene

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

    `progress` is told the stage, how much of it is done and how much there is, unless the table
    comes from the cache.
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

    def open_scene() -> "PlanningScene":
        if backend == "moveit":
            _import_moveit()
        from cookplan_ros.collision.planning_scene import PlanningScene

        return PlanningScene(description, groups, kitchen.obstacles, backend)

    def build() -> str:
        progress("model", 0, 1)
        from cookplan_ros.motion.build import build_roadmap

        scene = open_scene()
        progress("model", 1, 1)
        with blaming(kitchen.origin):
            return build_roadmap(scene, list(kitchen.stations.values()), progress).to_json()

    roadmap_json = cached(_key(kitchen, robot, description, backend), build)
    table = RobotTable(kitchen, groups, roadmap_json, open_scene)
    table.backend, table.description = backend, description.urdf
    return table


def _import_moveit() -> None:
    try:
        import_module("moveit.core")
    except ImportError as error:
        raise NoMoveItError(error) from None


def _key(kitchen: Kitchen, robot: Robot, description: Description, backend: str) -> str:
    """A digest of all that a table depends on, down to the code that builds it."""
    stations = [(s.name, s.position, s.approach) for s in kitchen.stations.values()]
    exempt = sorted(description.exempt)
    facts = (backend, description.urdf, exempt, robot.arms, robot.waist_joint, stations)
    facts = (facts, robot.joint_limits)  # type: ignore[assignment]
    digest = hashlib.sha256(repr((facts, kitchen.obstacles)).encode())
    package = Path(__file__).parents[1]
    sources = [path for folder in BUILT_BY for path in sorted((package / folder).rglob("*.py"))]
    for path in [*description.meshes.values(), *sources]:
        try:
            digest.update(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}") from None
    return digest.hexdigest()[:32]
