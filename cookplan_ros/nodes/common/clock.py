"""The kitchen's clock: ROS time, less its steps.

A timer must not be cut short because somebody has set the computer's date. So the nodes work on
a clock that only runs forward, and times are converted in the messages. Each journal keeps a mark
of that clock, from which it goes on after a restart.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cookplan_ros.protocol.schema import record

SLEW_S = 0.1
"""The system clock is slewed by less than this between two readings. Anything more is a step."""
STEP_S = 1.0
"""A smaller step is not worth moving due times for."""
SETTLE_S = 0.5
"""For so long after a step, a message may still carry times from before it."""


@dataclass(frozen=True)
class ClockMark:
    """What the clocks showed at one moment."""

    kitchen_s: float
    offset_s: float
    boot_id: str
    uptime_s: float


SHELVES = {
    "clock": record(
        ClockMark, {"kitchen_s": float, "offset_s": float, "boot_id": str, "uptime_s": float}
    )
}


def uptime_s() -> float:
    """Read a clock that nobody can set, and that counts the time of a suspend where it can."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


def boot_id() -> str:
    """Name this boot of the computer. Empty where the system does not say."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return ""


class KitchenClock:
    def __init__(self, ros_s: Callable[[], float], simulated: bool) -> None:
        self._ros_s, self.is_simulated = ros_s, simulated
        self._now_s, self._uptime_s = ros_s(), uptime_s()
        self.offset_s = 0.0
        """The ROS clock less this one."""
        self.is_new_boot = False
        """Whether only the ROS clock can tell how long the node was down."""
        self._stepped_at_s = -SETTLE_S

    def now_s(self) -> float:
        ros_s, up_s = self._ros_s(), uptime_s()
        shown_s = ros_s - self.offset_s
        if self.is_simulated:
            # Simulated time is the only time there is, so it may leap forward, or stand still.
            true_s = max(shown_s, self._now_s)
        else:
            expected_s = self._now_s + up_s - self._uptime_s
            true_s = expected_s if abs(shown_s - expected_s) > SLEW_S else shown_s
        if true_s != shown_s:
            self.offset_s = ros_s - true_s
        if abs(true_s - shown_s) > STEP_S:
            self._stepped_at_s = up_s
        self._now_s, self._uptime_s = max(self._now_s, true_s), up_s
        return self._now_s

    @property
    def has_just_stepped(self) -> bool:
        return self._uptime_s < self._stepped_at_s + SETTLE_S

    def mark(self) -> ClockMark:
        now_s = self.now_s()
        return ClockMark(now_s, self.offset_s, boot_id(), self._uptime_s)

    def go_on_from(self, mark: ClockMark) -> None:
        """Set the clock to a mark of an earlier run, plus the time that has really passed."""
        ros_s, self._uptime_s = self._ros_s(), uptime_s()
        self.is_new_boot = not mark.boot_id or mark.boot_id != boot_id()
        if self.is_simulated or self.is_new_boot:
            passed_s = ros_s - mark.offset_s - mark.kitchen_s
        else:
            passed_s = self._uptime_s - mark.uptime_s
        self._now_s = mark.kitchen_s + max(0.0, passed_s)
        self.offset_s = ros_s - self._now_s

    def not_before(self, time_s: float) -> None:
        """Skip ahead to a moment that is known to have passed, such as the journal's last."""
        ahead_s = max(0.0, time_s - self.now_s())
        self._now_s += ahead_s
        self.offset_s -= ahead_s
