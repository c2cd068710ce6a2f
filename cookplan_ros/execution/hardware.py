"""What the executor needs of a robot."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from cookplan_ros.errors import CookplanError
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import Entry

INSTANT_S = 1e-4
"""Times this close together are the same time."""


class DoubtError(CookplanError):
    """The robot may not be where it should be."""


@dataclass(frozen=True)
class Joints:
    """Measured joint positions."""

    positions: Mapping[str, float]
    stamp_s: float
    """When the oldest position arrived, on the kitchen's clock."""
    moving: frozenset[str] = frozenset()
    """The joints that have not been seen to stand still."""
    taken_s: float | None = None
    """When the positions were measured, on the robot's own clock. None: at `stamp_s`."""
    skew_s: float = 0.0
    """The time between the arrivals of the oldest and the newest position."""

    def astray(self, wanted: Mapping[str, float], tolerance_rad: float) -> str:
        """Name a joint that is not where it is wanted. Empty if there is none."""
        for joint, position in wanted.items():
            # Written so that a NaN is astray too.
            if not abs(self.positions[joint] - position) <= tolerance_rad:
                return f"{joint} is at {self.positions[joint]:.3f}, not {position:.3f}"
        return ""


class Hardware(ABC):
    """The controllers, grippers and skill server of one robot.

    The result of each future is empty, or says what went wrong. Cancelling one stops its work.
    The defaults are those of a robot that is always ready, with no grippers and no skills.
    """

    @abstractmethod
    def joints(self, now_s: float) -> Joints | None:
        """Read the joints of the arms and the waist. None until they are all known."""

    @abstractmethod
    def move(self, motion: Motion, now_s: float) -> Future[str]:
        """Start a motion. Hardware that gives no verdict reports success at once."""

    @abstractmethod
    def halt(self, now_s: float) -> bool:
        """Stop every motion, and tell whether there was one."""

    def controller_fault(self) -> str:
        """Name a controller that would not follow a command now. Empty if there is none."""
        return ""

    def unsettled(self) -> str:
        """Name a skill or a goal that was given up, but may yet move the robot."""
        return ""

    def has_gripper(self, arm: str) -> bool:
        return False

    def grip(self, arm: str, close: bool, now_s: float) -> Future[str]:
        """Close or open an arm's gripper. Closing on nothing is an error, as is a long silence.

        This is called only if `has_gripper` is true, so hardware with no grippers leaves it out.
        """
        raise NotImplementedError

    def takes_skills(self) -> bool:
        """Tell whether a skill would find a server to run it."""
        return True

    def run_skill(self, entry: Entry) -> Future[str] | None:
        """Start a step's skill. With None, no skill runs, and the step only takes its time.

        The future raises a `DoubtError` if nobody knows what has become of the skill.
        """
        return None
