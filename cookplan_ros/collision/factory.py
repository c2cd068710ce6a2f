"""Opens MoveIt or Pinocchio, and writes the one collision model that both are given."""

from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from cookplan_ros.collision.backend import Backend, Solids
from cookplan_ros.robot.kinematic_tree import Array, KinematicTree, rpy_of
from cookplan_ros.robot.shapes import Shape


def open_backend(name: str, tree: KinematicTree, solids: Solids) -> Backend:
    """Loads a URDF of the robot's joints with the solids, and a link for each that holds none.

    Obstacles are solids on the root body. So both back ends see the very same shapes, and nothing
    enters the one world that all of a process's MoveIt planning scenes share.
    """
    joints = [joint.name for joint in tree.joints]
    with TemporaryDirectory(prefix="cookplan-") as folder:
        urdf = Path(folder, "model.urdf")
        ElementTree(_model(tree, solids, Path(folder))).write(urdf, encoding="utf-8")
        if name == "moveit":
            from cookplan_ros.collision.moveit_backend import MoveItBackend

            return MoveItBackend(urdf, joints, list(solids))
        from cookplan_ros.collision.pinocchio_backend import PinocchioBackend

        return PinocchioBackend(urdf, joints)


def _model(tree: KinematicTree, solids: Solids, folder: Path) -> Element:
    robot = Element("robot", name="robot")
    SubElement(robot, "link", name="body:0")

    def attach(link: str, body: int, pose: Array, joint: str, kind: str) -> tuple[Element, Element]:
        element = SubElement(robot, "joint", name=joint, type=kind)
        SubElement(element, "parent", link=f"body:{body}")
        SubElement(element, "child", link=link)
        _add_origin(element, pose)
        return SubElement(robot, "link", name=link), element

    for body, joint in enumerate(tree.joints, 1):
        kind = "prismatic" if joint.slides else "revolute"
        _, element = attach(f"body:{body}", joint.parent, joint.origin, joint.name, kind)
        SubElement(element, "axis", xyz=_text(joint.axis))
        limits = {"lower": str(joint.lower), "upper": str(joint.upper)}
        SubElement(element, "limit", limits, effort="1", velocity="1")
    for name, (body, pose) in tree.links.items():
        attach(name, body, pose, f"mount:{name}", "fixed")
    for number, (name, (body, shapes)) in enumerate(solids.items()):
        link, _ = attach(name, body, np.eye(4), f"mount:{name}", "fixed")
        for index, shape in enumerate(shapes):
            _add_shape(SubElement(link, "collision"), shape, folder / f"{number}-{index}.stl")
    return robot


def _add_shape(collision: Element, shape: Shape, mesh_path: Path) -> None:
    _add_origin(collision, shape.pose)
    if shape.mesh:
        shape.mesh.export(mesh_path)
    sizes = {
        "box": {"size": _text(2 * shape.half)},
        "cylinder": {"radius": str(shape.half[0]), "length": str(2 * shape.half[2])},
        "sphere": {"radius": str(shape.half[0])},
        "mesh": {"filename": f"file://{mesh_path}"},
    }
    SubElement(SubElement(collision, "geometry"), shape.kind, sizes[shape.kind])


def _add_origin(owner: Element, pose: Array) -> None:
    SubElement(owner, "origin", xyz=_text(pose[:3, 3]), rpy=_text(np.array(rpy_of(pose))))


def _text(numbers: Array) -> str:
    return " ".join(map(str, numbers.tolist()))
