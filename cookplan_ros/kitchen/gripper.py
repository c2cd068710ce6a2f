"""An arm's gripper, as the kitchen file describes it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Gripper:
    """A hand on one of ros2_control's gripper controllers, or on a driver of its own."""

    joint: str
    open: float
    closed: float
    """Where the joint stands with the fingers shut on nothing."""
    max_effort: float = 0.0
    """0: the controller's own limit, or the joint's if the action needs a figure."""
    max_effort_interface: str = ""
    """The joint's command interface that takes `max_effort`. Empty: found in the description."""
    action: str = ""
    """The action of a driver of its own. Empty: the `gripper_cmd` of the arm's controller."""
    width_scale: float = 1.0
    """The position in that action's result, for each unit of the joint. 2 for a full width."""

    def opening(self, position: float) -> float:
        """Return the share of the stroke at a position of the joint: 0 is closed, 1 is open."""
        return (position - self.closed) / (self.open - self.closed)

    def position(self, opening: float) -> float:
        """Return the joint's position at a share of the stroke."""
        return self.closed + opening * (self.open - self.closed)
