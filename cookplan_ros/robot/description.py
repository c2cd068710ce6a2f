"""Reads a robot's URDF, xacro and SRDF files, and says what is wrong with them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import hypot
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import resolve
from cookplan_ros.kitchen.layout import Arm, Robot
from cookplan_ros.robot.kinematic_tree import KinematicTree
from cookplan_ros.robot.limit_names import unknown_limit_names
from cookplan_ros.robot.mounting import mounted_srdf, mounted_urdf
from cookplan_ros.robot.xml_file import XacroArgs, read_robot_xml

log = logging.getLogger(__name__)

BARE_OFFSET_M = 0.03
"""A working point further than this from a link with no shape implies a hand that is left out."""

Pairs = frozenset[tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Description:
    path: Path
    urdf: str
    """The text, after xacro."""
    tree: KinematicTree
    solids: Mapping[str, Sequence[Element]]
    """The <collision> elements of each link, or else its <visual> ones. A bare link is left out."""
    meshes: Mapping[str, Path]
    """The file of each mesh among the solids, by the URDF's name for it."""
    exempt: Pairs
    """The sorted pairs of links whose collisions the SRDF disables."""


def read_description(robot: Robot, warn: bool = True) -> Description:
    args = XacroArgs(robot.xacro_args)
    with blaming(robot.urdf):
        root = mounted_urdf(read_robot_xml(robot.urdf, args), robot.arms)
        urdf = tostring(root, encoding="unicode")
        tree = KinematicTree(urdf)
        solids, meshes, doubts = _find_solids(root, robot.urdf.parent)
    doubts += filter(None, (_bare_hand(arm, tree, solids) for arm in robot.arms))
    with blaming(robot.urdf):
        if unknown := unknown_limit_names(robot, tree):
            doubts.append(f"joint_limits names joints that it lacks: {_listed(unknown)}")
    warnings = [(robot.urdf, doubt) for doubt in doubts]
    exempt: Pairs = frozenset()
    if robot.srdf:
        with blaming(robot.srdf):
            srdf = mounted_srdf(read_robot_xml(robot.srdf, args), robot.arms)
            exempt, gone = _exempt_pairs(srdf, tree, solids)
        if gone:
            doubt = f"it names links that the URDF lacks, which are ignored: {_listed(gone)}"
            warnings.append((robot.srdf, doubt))
    if unused := sorted(set(robot.xacro_args) - args.asked):
        warnings.append((robot.urdf, f"it has no use for the xacro_args {_listed(unused)}"))
    for path, doubt in warnings if warn else ():
        log.warning("%s: %s", path, doubt)
    return Description(robot.urdf, urdf, tree, solids, meshes, exempt)


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Puts a file's name, or a part's, before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def mesh_files(elements: Sequence[Element], folder: Path) -> dict[str, Path]:
    """The meshes of <collision> or <visual> elements, by the URDF's names for them."""
    files = {}
    for mesh in (mesh for element in elements for mesh in element.findall("geometry/mesh")):
        name = mesh.get("filename", "")
        with blaming(f"mesh {name!r} is missing"):
            files[name] = resolve(name, folder)
            if not files[name].is_file():
                raise InputError(f"there is no file {files[name]}")
    return files


def _find_solids(
    robot: Element, folder: Path
) -> tuple[dict[str, list[Element]], dict[str, Path], list[str]]:
    """Also their mesh files, and what to warn of."""
    meshes: dict[str, Path] = {}
    solids, faults, doubts = {}, [], []
    for link in robot.findall("link"):
        name, collisions = link.attrib["name"], link.findall("collision")
        elements = collisions or link.findall("visual")
        try:
            meshes |= mesh_files(elements, folder)
        except InputError as error:
            if collisions:
                faults.append(f"link {name!r}: {error}")
            else:
                doubts.append(unseen(name, error))
        else:
            solids[name] = elements
    if faults:
        raise InputError("\n".join(faults))
    solids = {name: elements for name, elements in solids.items() if elements}
    if drawn := [name for name, elements in solids.items() if elements[0].tag == "visual"]:
        doubts.append(f"the <visual> stands in for the missing <collision> of {_listed(drawn)}")
    return solids, meshes, doubts


def unseen(link: str, cause: object) -> str:
    return (
        f"link {link!r} can pass through things unnoticed, since it has no <collision> and its "
        f"<visual> cannot be used: {cause}"
    )


def _bare_hand(arm: Arm, tree: KinematicTree, solids: Mapping[str, object]) -> str:
    """A warning, if an arm's shapes end short of its working point."""
    if arm.tool not in tree.links or not (way := tree.joints_to(arm.tool)):
        return ""
    hand = [link for link in tree.links if way[-1] in tree.joints_to(link)]
    if not solids.keys() & hand:
        return (
            f"the hand of arm {arm.name!r} can pass through things unnoticed, since none of its "
            f"links has a shape: {_listed(hand)}"
        )
    offset_m = hypot(*arm.tool_offset.position)
    # The first link is the wrist's own, and a gripper would be among the rest.
    if offset_m > BARE_OFFSET_M and not solids.keys() & {arm.tool, *hand[1:]}:
        return (
            f"arm {arm.name!r} works {offset_m:.2f} m from the link {arm.tool!r}, which has no "
            "shape. Whatever is mounted there can pass through things unnoticed, until it is "
            "added to the description"
        )
    return ""


def _exempt_pairs(
    srdf: Element, tree: KinematicTree, solids: Mapping[str, Sequence[Element]]
) -> tuple[Pairs, list[str]]:
    """Also the links that it names and the URDF lacks. Their entries are skipped, as in srdfdom."""

    def pairs(tag: str) -> set[tuple[str, ...]]:
        ends = ((e.get("link1", "").strip(), e.get("link2", "").strip()) for e in srdf.findall(tag))
        return {tuple(sorted(pair)) for pair in ends}

    exempt, enabled = pairs("disable_collisions"), pairs("enable_collisions")
    for element in srdf.findall("disable_default_collisions"):
        exempt |= {tuple(sorted((element.get("link", "").strip(), link))) for link in tree.links}
    gone = {link for pair in exempt | enabled for link in pair} - set(tree.links)
    exempt = {pair for pair in exempt if gone.isdisjoint(pair)}
    # MoveIt's setup assistant lists no link that lacks a <collision>, not even as adjacent.
    drawn = [link for link, elements in solids.items() if elements[0].tag == "visual"]
    for link in drawn if exempt else ():
        exempt |= {tuple(sorted((link, other))) for other in _neighbours(link, tree, solids)}
    return frozenset(exempt - enabled), sorted(gone)


def _neighbours(link: str, tree: KinematicTree, solids: Mapping[str, object]) -> list[str]:
    """The links with shapes that have no other body with shapes between them and this one."""
    shaped = {tree.links[name][0] for name in solids}

    def mount(body: int) -> int:
        """The nearest body with shapes on the way to the root."""
        while body and (body := tree.joints[body - 1].parent) not in shaped:
            pass
        return body

    own = tree.links[link][0]
    near = {own, mount(own), *(body for body in shaped if mount(body) == own)}
    return [other for other in solids if other != link and tree.links[other][0] in near]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
