"""The things that can touch: links, obstacles and vessels, held or standing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Literal

import numpy as np

from cookplan_ros.collision.backend import Solids
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Vessel
from cookplan_ros.robot.description import blaming
from cookplan_ros.robot.kinematic_tree import Array, transform
from cookplan_ros.robot.shapes import Shape, mesh_shape
from cookplan_ros.robot.sizes import LARGEST_VESSEL_M, SMALLEST_VESSEL_M, check_size

MARGIN_M = 0.015
"""Every moving part is grown by this much."""

_numbers = count()


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    kind: Literal["link", "obstacle", "vessel"]
    body: int
    shapes: Sequence[Shape]
    drivers: frozenset[int]
    """The controlled joints that move it."""
    arms: tuple[str, ...] = ()
    """Those that hold a vessel, or that a waiting link belongs to."""
    waiting: bool = False
    """It stands for where something may be while its arm waits between two steps."""
    station: str = ""
    """Where a vessel stands that no hand holds."""
    lives_there: bool = False
    """Whether it stands there whatever the recipes are."""

    @property
    def spot(self) -> tuple[str, str]:
        return self.station, self.name

    @property
    def is_link(self) -> bool:
        return self.kind == "link"

    @cached_property
    def solids(self) -> Solids:
        """For the back end: the part as it is, and grown by the margin if it moves."""
        name = f"{self.kind}:{next(_numbers)}"
        grown = [shape.grown(MARGIN_M) for shape in self.shapes if self.drivers]
        return {f"solid:{name}": (self.body, self.shapes), f"grown:{name}": (self.body, grown)}

    def __str__(self) -> str:
        if self.station:
            return f"{self.kind} {self.name!r} at station {self.station}"
        waiting = f" of arm {self.arms[0]} while it waits with a load" if self.waiting else ""
        return f"{self.kind} {self.name!r}{waiting}"


@dataclass(frozen=True)
class Contact:
    part: Part
    other: Part
    touches: bool
    """False if only the margin does."""

    def __str__(self) -> str:
        verb = "hits" if self.touches else "comes within the safety margin of"
        return f"{self.part} {verb} {self.other}"


def vessel_shape(vessel: Vessel, frame: Array) -> Shape:
    """`frame` is that of the tool, or the one midway between several."""
    pose = frame @ transform(vessel.position, (0, 0, 0))
    if vessel.mesh:
        return mesh_shape(vessel.mesh, np.full(3, vessel.scale), pose)
    if vessel.cylinder:
        radius, length = vessel.cylinder
        return Shape("cylinder", pose, np.array([radius, radius, length / 2]))
    return Shape("box", pose, np.array(vessel.box) / 2)


def check_vessel_size(vessel: Vessel) -> None:
    """Refuse a vessel whose shape or position cannot be in metres."""
    shape, in_metres = vessel_shape(vessel, np.eye(4)), "multiply its lengths by {scale}"
    size_m = 2 * float(shape.half.max())
    with blaming(f"vessel {vessel.name!r}"):
        check_size(
            size_m, LARGEST_VESSEL_M, "give it `scale: {scale}`" if shape.mesh else in_metres
        )
        if size_m < SMALLEST_VESSEL_M:
            raise InputError(
                f"it spans only {1000 * size_m:.2g} mm. Lengths are in metres, and a mesh that is "
                "in metres needs no `scale`"
            )
        with blaming("with its distance from the tool"):
            check_size(float(np.abs(shape.pose[:3, 3]).max()), LARGEST_VESSEL_M, in_metres)
