"""A robot on a virtual clock, whose controllers follow each motion exactly."""

from collections.abc import Sequence
from concurrent.futures import Future
from math import ceil, pi, sqrt

import numpy as np

from cookplan_ros.execution.hardware import Hardware, Joints
from cookplan_ros.kitchen.layout import JointLimits
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.trajectory import ROW_S, Motion
from cookplan_ros.protocol.messages import Entry


class VirtualRobot(Hardware):
    """Hardware on a virtual clock. It remembers how it has moved."""

    def __init__(self, table: MotionTable) -> None:
        self._positions = table.rest(table.home_heading)
        self._running: list[tuple[float, Motion]] = []
        self.start = {**self._positions, **table.still, **table.open_hands}
        self.history: list[tuple[float, Motion]] = []
        """Each motion as far as it got, with its start time."""
        self.finger_history: list[tuple[float, Motion]] = []
        """Each gripper motion, with its start time. A halt does not stop a gripper."""
        arms = table.kitchen.robot.arms if table.kitchen.robot else ()
        self._grippers = {arm.name: arm.gripper for arm in arms if arm.gripper}
        self._finger_limits = table.limits
        self._fingers = {joint: (0.0, at) for joint, at in table.open_hands.items()}
        """When each gripper's joint has done all that it was told, and where it is then."""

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

    def has_gripper(self, arm: str) -> bool:
        return arm in self._grippers

    def grip(self, arm: str, close: bool, now_s: float) -> Future[str]:
        """The fingers close halfway, as on a handle. The answer comes at once, as plans assume."""
        gripper = self._grippers[arm]
        joint, opened = gripper.joint, self.start[gripper.joint]
        limits = self._finger_limits[joint]
        shut = min(max(gripper.closed, limits.lower), limits.upper)
        (free_s, here), goal = self._fingers[joint], (opened + shut) / 2 if close else opened
        if goal != here:
            start_s, motion = max(now_s, free_s), _stroke(joint, here, goal, limits)
            self._fingers[joint] = start_s + motion.duration_s, goal
            self._move_fingers(motion, start_s)
        answer: Future[str] = Future()
        answer.set_result("")
        return answer

    def _move_fingers(self, motion: Motion, start_s: float) -> None:
        self.finger_history.append((start_s, motion))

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


def _stroke(joint: str, start: float, end: float, limits: JointLimits) -> Motion:
    """Half a cosine from one position to another, well within the joint's limits."""
    half = abs(end - start) / 2
    duration_s = 1.1 * pi * max(half / limits.velocity, sqrt(half / limits.acceleration))
    shares = (1 - np.cos(np.linspace(0, pi, ceil(duration_s / ROW_S) + 1))) / 2
    return Motion.through((joint,), (start + (end - start) * shares)[:, None])
