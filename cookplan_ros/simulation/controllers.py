"""A robot on a virtual clock, whose controllers follow each motion exactly."""

from collections.abc import Sequence
from concurrent.futures import Future

import numpy as np

from cookplan_ros.execution.hardware import Hardware, Joints
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import Entry


class VirtualRobot(Hardware):
    """Hardware on a virtual clock. It remembers how it has moved."""

    def __init__(self, table: MotionTable) -> None:
        self._positions = table.rest(table.home_heading)
        self._running: list[tuple[float, Motion]] = []
        self.start = {**self._positions, **table.still}
        self.history: list[tuple[float, Motion]] = []
        """Each motion as far as it got, with its start time."""

    def joints(self, now_s: float) -> Joints | None:
        for start_s, motion in self._running:
            self._positions.update(motion.at(now_s - start_s))
        self._running = [
            (s, motion) for s, motion in self._running if s + motion.duration_s > now_s
        ]
        return Joints(dict(self._positions), now_s)

    def move(self, motion: Motion, now_s: float) -> Future[str]:
        self._running.append((now_s, motion))
        self.history.append((now_s, motion))
        verdict: Future[str] = Future()
        verdict.set_result("")
        return verdict

    def observe(self, planned: Sequence[Entry], begun: Sequence[Entry], now_s: float) -> None:
        """Told what the executor is at after each of its turns. Only physics has a use for it."""

    def halt(self, now_s: float) -> bool:
        self.joints(now_s)
        for start_s, motion in self._running:
            done = motion.times_s < now_s - start_s
            times_s = np.r_[motion.times_s[done], now_s - start_s]
            positions = np.r_[motion.positions[done], [list(motion.at(now_s - start_s).values())]]
            at = self.history.index((start_s, motion))
            self.history[at] = start_s, Motion(motion.joints, times_s, positions)
        moving, self._running = bool(self._running), []
        return moving
