"""The few kinds of thing that the 3D view is made of. Metres, in the robot's root frame."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cookplan_ros.kitchen.layout import Vector
from cookplan_ros.views.text import one_line

Quaternion = tuple[float, float, float, float]
"""x, y, z, w."""

BRIGHT = "#f2f4f7"
DIM = "#98a2b3"
ALERT = "#ff5a5f"


@dataclass(frozen=True)
class Box:
    group: str
    centre: Vector
    size: Vector
    colour: str
    turn: Quaternion = (0.0, 0.0, 0.0, 1.0)
    opacity: float = 1.0


@dataclass(frozen=True)
class Text:
    """One line that faces the viewer."""

    group: str
    centre: Vector
    height_m: float
    colour: str
    text: str


@dataclass(frozen=True)
class Attached:
    """A shape that is given in a link's frame, and moves with it."""

    group: str
    link: str
    centre: Vector
    turn: Quaternion
    colour: str
    shape: Literal["box", "cylinder"] | Path
    size: Vector
    """For a mesh, its scale."""


Solid = Box | Text | Attached


def ascii_text(text: str) -> str:
    """RViz has only ASCII, and fails on blank text. Accents are dropped, and the rest is `?`."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return one_line("".join(letters)).encode("ascii", "replace").decode() or "?"
