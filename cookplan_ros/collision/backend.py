"""What the planning scene asks of MoveIt or Pinocchio."""

from collections.abc import Sequence
from typing import Protocol

from cookplan_ros.robot.kinematic_tree import Array

Pair = tuple[str, str]


class Backend(Protocol):
    """A row has a position for every joint of the tree, mimics included."""

    def pose(self, row: Array, link: str) -> Array:
        """A link's pose in the root frame."""

    def contact(self, rows: Array, pairs: Sequence[Pair]) -> Pair | None:
        """One of the pairs of solids that touches in one of the rows, if any does."""
