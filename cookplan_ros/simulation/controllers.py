"""Simulated controllers that follow a trajectory exactly, and a robot made of them."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Future

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.execution.hardware import Hardware, Joints
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import Entry


class SimulatedController:
    """Stands in for one `joint_trajectory_controller`, and refuses what that refuses."""

    def __init__(self, positions: Mapping[str, float]) -> None:
        self.joints = tuple(positions)
        self._still = dict(positions)
        self._motion: Motion | None = None
        self._start_s = 0.0

    @property
    def ends_s(self) -> float:
        return self._start_s + self._motion.duration_s if self._motion else -math.inf

    def positions(self, now_s: float) -> dict[str, float]:
        return self._motion.at(now_s - self._start_s) if self._motion else dict(self._still)

    def follow(
        self,
        joints: Sequence[str],
        times_s: Sequence[float],
        positions: Sequence[Sequence[float]],
        start_s: float,
        now_s: float,
    ) -> None:
        """Replace whatever is running. The way to the first point is a straight line."""
        self.check(joints, times_s, positions, start_s, now_s)
        here = self.positions(now_s)
        times, rows = np.add(times_s, start_s - now_s), np.array(positions, dtype=float)
        ahead = times > 0
        ahead[-1], times[-1] = True, max(times[-1], 1e-9)
        first = [[here[joint] for joint in joints]]
        self._motion = Motion(tuple(joints), np.r_[0.0, times[ahead]], np.r_[first, rows[ahead]])
        self._start_s = now_s

    def check(
        self,
        joints: Sequence[str],
        times_s: Sequence[float],
        positions: Sequence[Sequence[float]],
        start_s: float,
        now_s: float,
    ) -> None:
        if sorted(joints) != sorted(self.joints):
            raise InputError(f"The trajectory's joints must be: {', '.join(self.joints)}.")
        if not len(times_s):
            raise InputError("The trajectory is empty.")
        if any(len(row) != len(joints) or not np.isfinite(row).all() for row in positions):
            raise InputError("Each point needs one finite position for each joint.")
        if (np.diff(times_s) <= 0).any():
            raise InputError("The points' times must strictly increase.")
        if start_s + times_s[-1] < now_s:
            raise InputError("The trajectory ends in the past.")

    def stop(self, now_s: float) -> None:
        self._still, self._motion = self.positions(now_s), None


def controllers_at_rest(table: MotionTable) -> dict[str, SimulatedController]:
    rest = table.rest(table.home_heading)
    return {
        name: SimulatedController({joint: rest[joint] for joint in joints})
        for name, joints in table.joints.items()
    }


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
