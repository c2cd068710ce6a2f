"""What the planning scene asks of MoveIt or Pinocchio."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.robot.shapes import Shape

Pair = tuple[str, str]
Solids = Mapping[str, tuple[int, Sequence["Shape"]]]
"""Named groups of shapes, each with the rigid body that it is fixed to."""


class Backend(Protocol):
    """A row has a position for every joint of the tree, mimics included."""

    def pose(self, row: Array, link: str) -> Array:
        """A link's pose in the root frame."""

    def attach(self, solids: Solids) -> None:
        """Makes sure of some attached bodies. Others may go. A name always means the same solid."""

    def contact(self, rows: Array, pairs: Sequence[Pair]) -> Pair | None:
        """One of the pairs of solids that touches in one of the rows, if any does."""
