"""Between seconds on the kitchen's clock and the times in ROS messages."""

from dataclasses import dataclass

from builtin_interfaces.msg import Time

LATEST_NS = (2**31 - 1) * 10**9


def seconds(time: Time) -> float:
    return float(time.sec + time.nanosec / 1e9)


@dataclass
class TimeConverter:
    offset_s: float = 0.0
    """The ROS clock less the kitchen's clock."""

    def time_msg(self, time_s: float | None) -> Time:
        ns = 0 if time_s is None else min(max(round((time_s + self.offset_s) * 1e9), 0), LATEST_NS)
        return Time(sec=ns // 10**9, nanosec=ns % 10**9)

    def time(self, m: Time) -> float:
        return seconds(m) - self.offset_s

    def optional_time(self, m: Time) -> float | None:
        return self.time(m) if m.sec or m.nanosec else None
