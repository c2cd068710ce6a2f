import signal
import time

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from commands import RING

from cookplan_ros.nodes.common.watchdog import Watchdog


@pytest.mark.parametrize(
    ("heard_until", "frozen", "is_deaf"),
    [
        (5, range(5, 7), True),
        (7.1, range(5, 7), True),  # What was queued.
        (30, range(5, 7), False),
        (5, (), False),  # The peer has gone,
        (1, range(5, 7), False),  # and had before the freeze.
    ],
)
def test_only_silence_from_a_freeze_on_is_deafness(heard_until, frozen, is_deaf):
    watchdog, verdicts = Watchdog(patience_s=2), []
    for now in (n / 5 for n in range(150) if n // 5 not in frozen):
        verdicts.append(watchdog.is_deaf(now))
        if now <= heard_until:
            watchdog.hear(now)
    assert any(verdicts) == is_deaf


def test_a_deaf_executor_ends_so_as_to_be_started_again(cell):
    running = cell(kitchen=RING, recipes="dish,duration_s,from,arms\ntea,5,1,1\n")
    planner, executor = (running.processes.running[name] for name in ("planner", "executor"))
    time.sleep(1)
    executor.send_signal(signal.SIGSTOP)
    planner.send_signal(signal.SIGSTOP)  # Its silence stands in for the lost port.
    try:
        time.sleep(1.5)
        executor.send_signal(signal.SIGCONT)
        assert executor.wait(60) == 0 and "heard nothing" in running.log
    finally:
        planner.send_signal(signal.SIGCONT)
    running.processes.check()
    assert running.processes.running["executor"] is not executor
