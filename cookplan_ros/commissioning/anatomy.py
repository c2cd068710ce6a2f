"""Finds the arms, their working points and the joints that they share in a robot's description."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Arm, Origin
from cookplan_ros.robot.kinematic_tree import Array, Joint, KinematicTree
from cookplan_ros.robot.shapes import Shape

LEAST_JOINTS = 5
"""It takes that many to put a tool at a station and point it."""

# A URDF says what a joint is for only in its name.
_LEG = re.compile(r"hip|knee|ankle|foot|(?<![a-z])[lr]?leg", re.IGNORECASE)
_FINGER = re.compile(r"finger|thumb|jaw|knuckle|gripper", re.IGNORECASE)
_WORKING_POINT = re.compile(r"tcp|grasp|gripper_frame|tool_frame|tip$", re.IGNORECASE)
_FLANGE = re.compile(r"tool|flange|(?<![a-z])ee(?![a-z])|gripper|hand|palm", re.IGNORECASE)
_LEFT = re.compile(r"left|(?<![a-z])l(arm|(?![a-z]))", re.IGNORECASE)
_RIGHT = 1.5708
_TURNS = {
    (0, 0, 1): (0.0, 0.0, 0.0),
    (0, 0, -1): (2 * _RIGHT, 0.0, 0.0),
    (1, 0, 0): (0.0, _RIGHT, 0.0),
    (-1, 0, 0): (0.0, -_RIGHT, 0.0),
    (0, 1, 0): (-_RIGHT, 0.0, 0.0),
    (0, -1, 0): (_RIGHT, 0.0, 0.0),
}
"""The roll, pitch and yaw that turn z onto each axis."""


@dataclass(frozen=True)
class Anatomy:
    arms: tuple[Arm, ...]
    waist: str | None
    parked: tuple[str, ...]
    """The other joints that carry every arm."""
    fingers: Mapping[str, Joint]
    """By arm, the joint that works the hand, where just one does."""


def find_anatomy(tree: KinematicTree, shapes: Mapping[str, Sequence[Shape]]) -> Anatomy:
    hands = list(_hands(tree, 0))
    if not hands:
        raise InputError(
            f"it has no arm, which is a chain of at least {LEAST_JOINTS} moving joints. Its moving "
            f"joints are: {', '.join(tree.names) or 'none'}"
        )
    frames = tree.frames(np.zeros((1, len(tree.names))))[0]
    hands.sort(key=lambda hand: (not _LEFT.search(tree.joints[hand - 1].name), -frames[hand, 1, 3]))
    numbered = [f"arm{number + 1}" for number in range(len(hands))]
    names = {1: ["main"], 2: ["left", "right"]}.get(len(hands), numbered)
    arms, fingers = [], {}
    for name, hand in zip(names, hands, strict=True):
        tool, offset = _tool(tree, shapes, frames, hand)
        arms.append(Arm(name, tool, tool_offset=offset))
        beyond = [tree.joints[body - 1] for body in _subtree(tree, hand)[1:]]
        if len(driven := [joint for joint in beyond if joint.leader == joint.name]) == 1:
            fingers[name] = driven[0]

    ways = [tree.joints_to(arm.tool) for arm in arms]
    shared = [i for i in ways[0] if len(arms) > 1 and all(i in way for way in ways)]
    shared = [i for i in shared if tree.joints[i].name in tree.names]
    # A waist keeps the arms level and at their height: it turns about the vertical, or is a rail.
    rises = {i: abs(frames[i + 1, 2, :3] @ tree.joints[i].axis) for i in shared}
    level = [i for i in shared if (rises[i] < 0.01 if tree.joints[i].slides else rises[i] > 0.99)]
    waist = tree.joints[level[-1]].name if level else None
    parked = tuple(tree.joints[i].name for i in shared if tree.joints[i].name != waist)
    return Anatomy(tuple(arms), waist, parked, fingers)


def _children(tree: KinematicTree, body: int) -> list[int]:
    return [index + 1 for index, joint in enumerate(tree.joints) if joint.parent == body]


def _subtree(tree: KinematicTree, body: int) -> list[int]:
    return [body, *(each for child in _children(tree, body) for each in _subtree(tree, child))]


def _height(tree: KinematicTree, body: int) -> int:
    """The joints in the longest chain that starts with the body's own."""
    return 1 + max((_height(tree, child) for child in _children(tree, body)), default=0)


def _hands(tree: KinematicTree, body: int, joints: int = 0) -> Iterator[int]:
    """The last body of each arm beyond a body, which is `joints` down a chain with no fork."""
    children = [c for c in _children(tree, body) if not _LEG.search(tree.joints[c - 1].name)]
    limbs = [child for child in children if _height(tree, child) >= LEAST_JOINTS]
    fingers = len(children) > 1 or all(
        _FINGER.search(joint.name) or joint.slides
        for joint in (tree.joints[child - 1] for child in children)
    )
    if len(limbs) > 1 and (joints < LEAST_JOINTS or len(limbs) == 2):
        for limb in limbs:
            yield from _hands(tree, limb, 1)
    elif joints >= LEAST_JOINTS and fingers:
        yield body
    elif children:
        yield from _hands(tree, max(children, key=lambda c: _height(tree, c)), joints + 1)


def _tool(
    tree: KinematicTree, shapes: Mapping[str, Sequence[Shape]], frames: Array, hand: int
) -> tuple[str, Origin]:
    """The link that is likeliest meant, and the offset that points z out of the hand's tip."""

    def corners(bodies: Sequence[int]) -> Array:
        found = [
            shape.corners() @ frames[tree.links[link][0]].T
            for link, own in shapes.items()
            for shape in own
            if tree.links[link][0] in bodies
        ]
        return np.vstack([*found, np.empty((0, 4))])

    def likelihood(link: str) -> tuple[bool, bool, bool, float]:
        is_flange = bool(_FLANGE.search(link)) and not re.search("cam|sensor|range|acc", link)
        distance = float(np.linalg.norm(tree.links[link][1][:3, 3]))
        return bool(_WORKING_POINT.search(link)), is_flange, "tool" in link, distance * is_flange

    tool = max((link for link, (body, _) in tree.links.items() if body == hand), key=likelihood)
    to_tool = np.linalg.inv(frames[hand] @ tree.links[tool][1]).T
    points = (corners(_subtree(tree, hand)) @ to_tool)[:, :3]
    middle = points.mean(axis=0) if len(points) else np.zeros(3)
    # The hand points away from the last body before it that is anywhere else.
    outward = np.array([0.0, 0.0, 1.0])
    for joint in tree.joints_to(tool)[-2::-1]:
        own = corners([joint + 1])
        behind = ((own.mean(axis=0) if len(own) else frames[joint + 1, :, 3]) @ to_tool)[:3]
        if np.linalg.norm(middle - behind) > 0.02:
            outward = middle - behind
            break
    x, y, z = axis = max(_TURNS, key=lambda axis: float(outward @ axis))
    tip_m = 0.0 if _WORKING_POINT.search(tool) else round(float(max([0, *points @ axis])), 3)
    return tool, Origin((x * tip_m, y * tip_m, z * tip_m), _TURNS[axis])
