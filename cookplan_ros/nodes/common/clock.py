"""The kitchen's clock: ROS time, less its jumps.

A step's timer must not be cut short because somebody set the computer's date. So the planner and
the executor work on a clock that only runs forward, and times are converted in the messages.
"""

import time
from collections.abc import Callable

JUMP_S = 0.1
"""The system clock is slewed by less than this. Anything more is a jump."""


class KitchenClock:
    def __init__(self, ros_s: Callable[[], float], simulated: bool) -> None:
        self._ros_s, self._simulated = ros_s, simulated
        self._now_s, self._wall_s = ros_s(), time.monotonic()
        self.offset_s = 0.0
        """The ROS clock less this one."""

    def now_s(self) -> float:
        ros_s, wall_s = self._ros_s(), time.monotonic()
        expected_s = self._now_s + wall_s - self._wall_s
        shown_s = ros_s - self.offset_s
        # Simulated time is the only time there is, so it may leap forward, or stand still.
        jumped = shown_s < self._now_s if self._simulated else abs(shown_s - expected_s) > JUMP_S
        if jumped:
            shown_s = self._now_s if self._simulated else expected_s
            self.offset_s = ros_s - shown_s
        self._now_s, self._wall_s = max(self._now_s, shown_s), wall_s
        return self._now_s

    def not_before(self, time_s: float) -> None:
        """Skip ahead to a moment that is known to have passed, such as the journal's last."""
        ahead_s = max(0.0, time_s - self.now_s())
        self._now_s += ahead_s
        self.offset_s -= ahead_s
