"""A URDF's tree of joints, and its forward kinematics for many configurations at once."""

from dataclasses import dataclass
from math import atan2, cos, hypot, isfinite, pi, sin
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError

Array = NDArray[np.float64]

MOVING_KINDS = ("revolute", "continuous", "prismatic")
STILL_KINDS = ("fixed", "floating", "planar")


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint that can move. A continuous one is limited to one turn."""

    name: str
    parent: int
    """The body that it is mounted on."""
    origin: Array
    axis: Array
    slides: bool
    lower: float
    upper: float
    velocity: float
    effort: float
    """Each is 0 where the URDF gives none."""
    leader: str
    """The joint that it mimics, or itself."""
    multiplier: float
    offset: float


class KinematicTree:
    """The rigid bodies of a robot. Body 0 is the root, and joint `i` moves body `i + 1`.

    A configuration has a position for each of `names`: the moving joints that mimic no other.
    """

    def __init__(self, urdf: str) -> None:
        robot = fromstring(urdf)
        self.parents = _parents(robot)
        """Each link's parent link. The root has none."""
        (self.root,) = (n for n in _names(robot, "link") if n not in self.parents)
        self.joints: list[Joint] = []
        self.links: dict[str, tuple[int, Array]] = {self.root: (0, np.eye(4))}
        """Each link's body, and its pose on that body."""
        queue = [self.root]
        for link in queue:
            for element in robot.findall("joint"):
                if _end(element, "parent") == link:
                    queue.append(_end(element, "child"))
                    self._attach(element, link, queue[-1])
        if loose := [link for link in self.parents if link not in self.links]:
            raise InputError(f"the joints between the links {', '.join(loose)} form a loop")

        self.names = [joint.name for joint in self.joints if joint.leader == joint.name]
        self.gearing = np.zeros((len(self.names), len(self.joints)))
        """How far each joint (column) moves with each entry of a configuration (row)."""
        self._offsets = np.zeros(len(self.joints))
        for column, joint in enumerate(self.joints):
            self._gear(column, joint)
        self.carries = np.eye(len(self.joints), len(self.joints) + 1, 1)
        """1 where a joint (row) moves a body (column), and else 0."""
        for body, joint in enumerate(self.joints, 1):
            self.carries[:, body] += self.carries[:, joint.parent]
        self._terms = np.array([_terms(joint) for joint in self.joints]).reshape(-1, 4, 16)

    def joint(self, name: str) -> Joint:
        return next(joint for joint in self.joints if joint.name == name)

    def joints_to(self, link: str) -> list[int]:
        """The joints from the root to a link, in that order."""
        found, body = [], self.links[link][0]
        while body:
            found.append(body - 1)
            body = self.joints[body - 1].parent
        return found[::-1]

    def joint_positions(self, rows: Array) -> Array:
        """The position of every joint, mimics included, for each row of configurations."""
        return rows @ self.gearing + self._offsets

    def frames(self, rows: Array, towards: list[int] | None = None) -> Array:
        """The pose of every body in the root frame, with shape (rows, bodies, 4, 4).

        To save time, it may be of only those on the way `towards` some. The others are then zero.
        """
        way = np.flatnonzero(
            self.carries[:, slice(None) if towards is None else towards].any(axis=1)
        )
        angles = self.joint_positions(rows).T[way]
        # Each joint's own pose is a weighted sum of four constant matrices: see `_terms`.
        weights = [np.ones_like(angles), np.sin(angles), 1 - np.cos(angles), angles]
        local = (np.stack(weights, axis=-1) @ self._terms[way]).reshape(*angles.shape, 4, 4)
        frames = np.zeros((len(self.joints) + 1, len(rows), 4, 4))
        frames[0] = np.eye(4)
        for index, pose in zip(way.tolist(), local, strict=True):
            np.matmul(frames[self.joints[index].parent], pose, out=frames[index + 1])
        return frames.swapaxes(0, 1)

    def pose(self, frames: Array, link: str) -> Array:
        body, offset = self.links[link]
        return frames[:, body] @ offset

    def _attach(self, element: Element, parent: str, child: str) -> None:
        name, kind = element.attrib["name"], element.get("type")
        body, offset = self.links[parent]
        try:
            origin = offset @ read_origin(element)
            if kind in MOVING_KINDS:
                self.joints.append(_joint(element, body, origin))
                self.links[child] = len(self.joints), np.eye(4)
            elif kind in STILL_KINDS:
                self.links[child] = body, origin
            else:
                raise InputError(f"its type {kind!r} is not one of {MOVING_KINDS + STILL_KINDS}")
        except InputError as error:
            raise InputError(f"joint {name!r}: {error}") from None

    def _gear(self, column: int, joint: Joint) -> None:
        by_name = {other.name: other for other in self.joints}
        multiplier = 1.0
        for _ in self.joints:
            if joint.leader == joint.name:
                self.gearing[self.names.index(joint.name), column] = multiplier
                return
            self._offsets[column] += multiplier * joint.offset
            multiplier *= joint.multiplier
            if joint.leader not in by_name:
                break
            joint = by_name[joint.leader]
        raise InputError(f"joint {joint.name!r} mimics {joint.leader!r}, which cannot lead it")


def transform(xyz: "Array | tuple[float, ...]", rpy: "Array | tuple[float, ...]") -> Array:
    (sr, sp, sy), (cr, cp, cy) = map(sin, rpy), map(cos, rpy)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, xyz[0]],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, xyz[1]],
            [-sp, cp * sr, cp * cr, xyz[2]],
            [0, 0, 0, 1],
        ]
    )


def rpy_of(pose: Array) -> tuple[float, float, float]:
    # Roll is found with the yaw taken out, which also holds where the pitch is a right angle.
    yaw = atan2(pose[1, 0], pose[0, 0])
    pitch = atan2(-pose[2, 0], hypot(pose[0, 0], pose[1, 0]))
    sideways = cos(yaw) * pose[1] - sin(yaw) * pose[0]
    return atan2(-sideways[2], sideways[1]), pitch, yaw


def read_origin(owner: Element) -> Array:
    origin = owner.find("origin")
    return transform(read_numbers(origin, "xyz", "0 0 0"), read_numbers(origin, "rpy", "0 0 0"))


def read_numbers(element: Element | None, attribute: str, default: str) -> Array:
    """An attribute that holds as many numbers as `default` does."""
    text = default if element is None else element.get(attribute, default)
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    if len(numbers) != len(default.split()) or not all(map(isfinite, numbers)):
        raise InputError(f'{attribute}="{text}" should be {len(default.split())} number(s)')
    return np.array(numbers)


def _joint(element: Element, parent: int, origin: Array) -> Joint:
    def number(child: Element | None, attribute: str, default: str = "0") -> float:
        return float(read_numbers(child, attribute, default)[0])

    name, kind = element.attrib["name"], element.get("type")
    limit, mimic = element.find("limit"), element.find("mimic")
    if limit is None and kind != "continuous":
        raise InputError(f"a {kind} joint needs a <limit>")
    lower, upper = number(limit, "lower"), number(limit, "upper")
    if kind == "continuous":
        lower, upper = -pi, pi
    if lower > upper:
        raise InputError(f"its lower limit {lower} is above its upper limit {upper}")
    soft = element.find("safety_controller")
    soft_lower = number(soft, "soft_lower_limit", str(lower))
    soft_upper = number(soft, "soft_upper_limit", str(upper))
    # The tighter limits bind, as in MoveIt. Two zeros are how an exporter writes none.
    if kind != "continuous" and (soft_lower or soft_upper):
        if max(lower, soft_lower) > min(upper, soft_upper):
            raise InputError(f"its soft limits leave nothing of its range, {lower} to {upper}")
        lower, upper = max(lower, soft_lower), min(upper, soft_upper)
    axis = read_numbers(element.find("axis"), "xyz", "1 0 0")
    if not axis.any():
        raise InputError("its axis has no direction")
    return Joint(
        name,
        parent,
        origin,
        axis / np.linalg.norm(axis),
        kind == "prismatic",
        lower,
        upper,
        number(limit, "velocity"),
        number(limit, "effort"),
        name if mimic is None else mimic.get("joint", ""),
        number(mimic, "multiplier", "1"),
        number(mimic, "offset"),
    )


def _terms(joint: Joint) -> Array:
    """The matrices that 1, sin q, 1 - cos q and q weigh in a joint's pose (Rodrigues' formula)."""
    turn, slide = np.zeros((2, 4, 4))
    if joint.slides:
        slide[:3, 3] = joint.axis
    else:
        turn[:3, :3] = np.cross(np.eye(3), joint.axis)
    return joint.origin @ np.array([np.eye(4), turn, turn @ turn, slide])


def _names(robot: Element, tag: str) -> list[str]:
    names = [element.get("name", "") for element in robot.findall(tag)]
    for name in names:
        if not name:
            raise InputError(f"a <{tag}> has no name")
        if names.count(name) > 1:
            raise InputError(f"there are two {tag}s named {name!r}")
    return names


def _end(joint: Element, side: str) -> str:
    element = joint.find(side)
    return "" if element is None else element.get("link", "")


def _parents(robot: Element) -> dict[str, str]:
    links = _names(robot, "link")
    parents: dict[str, str] = {}
    for name, joint in zip(_names(robot, "joint"), robot.findall("joint"), strict=True):
        for side in ("parent", "child"):
            if _end(joint, side) not in links:
                raise InputError(
                    f"joint {name!r} has the {side} link {_end(joint, side)!r}, which is missing. "
                    f"The links are: {', '.join(links)}"
                )
        if _end(joint, "child") in parents:
            raise InputError(f"link {_end(joint, 'child')!r} is the child of two joints")
        parents[_end(joint, "child")] = _end(joint, "parent")
    roots = [link for link in links if link not in parents]
    if len(roots) != 1:
        raise InputError(f"it needs exactly one root link, and has: {', '.join(roots) or 'none'}")
    return parents
