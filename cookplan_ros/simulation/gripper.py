"""A stand-in for a gripper and its driver, with the habits of one of three real kinds."""

from enum import Enum

import numpy as np

from cookplan_ros.execution.tracking.grip import GRIP_SHARE, GripAnswer
from cookplan_ros.execution.tracking.ros2_control import MOCK_LOAD_SHARE, STALL_TIMEOUT_S
from cookplan_ros.kitchen.gripper import Gripper


class GripperKind(Enum):
    STANDARD = "standard"
    """ros2_control's controller on a drive that reports its velocity. It answers at rest."""
    ROBOTIQ = "robotiq"
    """Robotiq's driver reports no velocity, so moving fingers are reported as stalled."""
    FRANKA = "franka"
    """Franka's driver reports the full width, aborts a grasp, and needs an effort above 0."""


STROKE_S = {GripperKind.STANDARD: 0.1, GripperKind.ROBOTIQ: 0.8, GripperKind.FRANKA: 0.8}


class SimulatedGripper:
    """A gripper that finds a load unless `empty` is set, and moves unless `stalled` is set."""

    def __init__(self, gripper: Gripper, kind: GripperKind) -> None:
        self.gripper, self.kind = gripper, kind
        self.empty = self.stalled = False
        self._opening = self._wanted = self._reachable = 1.0
        self._now_s = 0.0
        self._commanded_s: float | None = None
        """When the command came that has yet to be answered."""

    @property
    def position(self) -> float:
        return self.gripper.position(self._opening)

    def command(self, position: float, effort: float, now_s: float) -> None:
        self._wanted = self.gripper.opening(position)
        self._reachable = self._wanted if self.empty else max(self._wanted, MOCK_LOAD_SHARE)
        lacks_force = self.kind is GripperKind.FRANKA and not effort
        if self.stalled or (lacks_force and self._wanted < self._opening):
            self._reachable = self._opening
        self._commanded_s = self._now_s = now_s

    def update(self, now_s: float) -> GripAnswer | None:
        """Move the fingers. Return the action's result, as the driver words it, when it is due."""
        step, self._now_s = max(0.0, now_s - self._now_s) / STROKE_S[self.kind], now_s
        self._opening = float(np.clip(self._reachable, self._opening - step, self._opening + step))
        if self._commanded_s is None:
            return None
        has_reached = abs(self._opening - self._wanted) < GRIP_SHARE / 2
        if self.kind is GripperKind.ROBOTIQ:
            is_due = has_reached or now_s > self._commanded_s + STALL_TIMEOUT_S
        else:
            is_due = self._opening == self._reachable
        if not is_due:
            return None
        self._commanded_s = None
        if self.kind is GripperKind.FRANKA:
            return GripAnswer(succeeded=has_reached, stalled=False, position=2 * self.position)
        return GripAnswer(succeeded=True, stalled=not has_reached, position=self.position)
