"""Where the cooking is done: stations, obstacles and the robot.

Lengths are metres and angles radians, in the URDF's root frame.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import cos, inf, sin
from pathlib import Path
from typing import Literal

from cookplan_ros.kitchen.gripper import Gripper

Vector = tuple[float, float, float]

WAIST = "waist"
"""The name of the waist's joint group, beside the arms' names."""


@dataclass(frozen=True)
class Station:
    name: str
    position: Vector | None = None
    """Always given in a kitchen with a robot. Elsewhere it only weighs travel."""
    label: str = ""
    capacity: int = 1
    approach: Vector = (0.0, 0.0, -1.0)
    """The unit vector that the tool's z axis points along."""
    reach: tuple[str, ...] | None = None
    """In an abstract kitchen, the arms that reach the station. None: all of them."""
    rpy: Vector | None = None
    """The tool's whole orientation, whose z axis is `approach`. None: it may turn about that."""
    vessel: str = ""
    """The vessel that lives there, whether or not a recipe uses it."""
    place_of: str = ""
    """The station of the kitchen file of which this is one of the `places`."""


@dataclass(frozen=True)
class Obstacle:
    """A box. `position` is its centre."""

    name: str
    size: Vector
    position: Vector
    yaw: float = 0.0

    def depths(self, point: Vector) -> list[float]:
        """How far inside each pair of its faces a point is. Below 0 it is outside them."""
        x, y, z = (at - centre for at, centre in zip(point, self.position, strict=True))
        along, across = cos(self.yaw), sin(self.yaw)
        local = x * along + y * across, y * along - x * across, z
        return [side / 2 - abs(at) for at, side in zip(local, self.size, strict=True)]


@dataclass(frozen=True)
class Vessel:
    """Something that the arms carry, in the tool's frame or midway between two tools."""

    name: str
    box: Vector | None = None
    cylinder: tuple[float, float] | None = None
    """The radius, and the length along z."""
    mesh: Path | None = None
    """Exactly one of the three shapes is given."""
    position: Vector = (0.0, 0.0, 0.0)
    mass_kg: float = 0.0
    max_tilt: float | None = None
    """None: the usual limit."""
    scale: float = 1.0
    """Metres for each unit of the mesh."""
    grips: tuple[Vector, Vector] | None = None
    """Where the first and the second of two hands hold it. None: at its edge, to each side."""


@dataclass(frozen=True)
class Origin:
    """A pose in some frame, as in a URDF."""

    position: Vector = (0.0, 0.0, 0.0)
    rpy: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class JointLimits:
    """In radians or metres, seconds, and newton metres or newtons. Infinite: there is none."""

    lower: float = -inf
    upper: float = inf
    velocity: float = inf
    acceleration: float = inf
    effort: float = inf


@dataclass(frozen=True)
class Arm:
    name: str
    tool: str
    rest: Mapping[str, float] = field(default_factory=dict)
    """Joint angles by name. Empty: a rest pose is searched for."""
    gripper: Gripper | None = None
    tool_offset: Origin = Origin()
    """The working point, in the frame of the tool link."""
    mount: Origin | None = None
    """Where this arm's own copy of the URDF stands. None: the URDF has all the arms."""

    @property
    def prefix(self) -> str:
        """Of the names of the links and joints in that copy."""
        return f"{self.name}_" if self.mount else ""


@dataclass(frozen=True)
class Robot:
    urdf: Path
    srdf: Path | None
    arms: tuple[Arm, ...]
    waist_joint: str | None = None
    xacro_args: Mapping[str, str] = field(default_factory=dict)
    joint_limits: Mapping[str, JointLimits] = field(default_factory=dict)
    """From MoveIt's `joint_limits.yaml`. They can only tighten the URDF's."""


@dataclass(frozen=True)
class Discard:
    """Where a spoiled dish goes, and how long taking it there lasts."""

    station: str
    duration_s: float


Clash = tuple[tuple[str, str], tuple[str, str]]
"""Two (arm, station) pairs that may not be worked at the same time."""


@dataclass(frozen=True)
class Kitchen:
    """A kitchen file. Without `robot` it is abstract: `clashes` stand in for the geometry."""

    stations: Mapping[str, Station]
    arms: tuple[str, ...]
    robot: Robot | None = None
    obstacles: tuple[Obstacle, ...] = ()
    clashes: tuple[Clash, ...] = ()
    discard: Discard | None = None
    origin: str = field(default="", compare=False)
    """The file that the kitchen was read from, for error messages."""
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Stations of which a step may use any one. A station with `places` is a group of those."""
    vessels: Mapping[str, Vessel] = field(default_factory=dict)
    overdue: Literal["ask", "remake"] = "ask"
    """What becomes of food that has waited past its limit."""

    def surface_under(self, station: str) -> Vector:
        """The point on the nearest obstacle under a station, or else the station's own."""
        x, y, z = position = self.stations[station].position or (0.0, 0.0, 0.0)
        below = (box for box in self.obstacles if min(box.depths(position)[:2]) >= 0)
        tops = (box.position[2] + box.size[2] / 2 for box in below)
        return x, y, max((top for top in tops if top <= z), default=z)

    def places(self, station: str) -> list[str]:
        """List the places of one of the kitchen file's stations. Most are their own only place."""
        return [name for name, each in self.stations.items() if each.place_of == station] or [
            station
        ]

    def choices(self, name: str) -> tuple[str, ...]:
        """The stations that a step's `from` or `to` may mean."""
        return self.groups.get(name, (name,))
