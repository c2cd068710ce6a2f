"""An arm's gripper, as the kitchen file describes it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Gripper:
    """A hand on one of ros2_control's gripper controllers."""

    joint: str
    open: float
    closed: float
    """Where the joint stands with the fingers shut on nothing."""
    max_effort: float = 0.0
    """0: the controller's own limit."""
