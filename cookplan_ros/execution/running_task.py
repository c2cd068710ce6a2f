"""One task under way: its grasp, skill, carry and release, in order."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from enum import Enum, auto

from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints
from cookplan_ros.kitchen.account import Progress
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.settings import Settings

RELEASE_S = 0.5
"""A hand starts to open this long before its step's time is up."""
SLIP_S = 1.0
"""The planner is told when a slow task's expected end has moved by more than this."""


class Stage(Enum):
    GRASP = auto()
    SKILL = auto()
    CARRY = auto()
    RELEASE = auto()


class RunningTask:
    def __init__(
        self,
        entry: Entry,
        reservation: Reservation | None,
        ends_s: float,
        coordinator: MotionCoordinator,
        hardware: Hardware,
        settings: Settings,
        on_progress: Callable[[Entry], None],
    ) -> None:
        """`on_progress` must journal the entry. A gripper is commanded only after it returns."""
        self.entry, self.reservation = entry, reservation
        self._coordinator, self._hardware, self._settings = coordinator, hardware, settings
        self._on_progress = on_progress
        self._ends_s = ends_s
        """When the step's time is up. A skill decides that for itself."""
        self._calls: list[Future[str]] = []
        """What the current stage waits for, if that is a skill or the grippers."""
        self._give_up_s = math.inf
        self._is_busy = False
        task = entry.task
        self._grips = task.step.gripped is not None
        self._grippers = [
            arm for arm in task.mode.arms if self._grips and hardware.has_gripper(arm)
        ]
        self._stages = self._list_stages()
        self.launched = self._slowed = False
        self.error = ""
        """Why the step has failed."""

    def _list_stages(self) -> list[Stage]:
        """An arm with no gripper takes its load at once, and lets go when the step ends."""
        step = self.entry.task.step
        stages = []
        if self._grips:
            stages.append(Stage.GRASP)
        if step.skill and step.skill_at == "from":
            stages.append(Stage.SKILL)
        if self.reservation:
            stages.append(Stage.CARRY)
        if step.skill and step.skill_at == "to":
            stages.append(Stage.SKILL)
        if self._grippers and not step.keep_arm:
            stages.append(Stage.RELEASE)
        return stages

    @property
    def failed(self) -> bool:
        """Whether this task's own grasp, skill or motion has gone wrong."""
        return bool(self.error or (self.reservation and self.reservation.sequence.failed))

    def over(self, now_s: float) -> bool:
        return not self._stages and now_s >= self._ends_s - INSTANT_S

    def wake_s(self, now_s: float) -> float:
        release_s = self._ends_s - RELEASE_S if Stage.RELEASE in self._stages else math.inf
        timers_s = self._ends_s, self._give_up_s, release_s
        return min((s for s in timers_s if s > now_s + INSTANT_S), default=math.inf)

    def expected_end_s(self, now_s: float) -> float:
        """Estimate the end. It is as planned, unless the robot has been slowed down."""
        carry_s = 0.0
        if self.reservation and Stage.CARRY in self._stages:
            begun = not self.reservation.sequence.done
            carry_s = (
                self.reservation.sequence.remaining_s if begun else self.reservation.mode.carry_s
            )
        return max(self._ends_s, now_s + carry_s / self._coordinator.speed_scaling)

    def update_end(self, now_s: float) -> bool:
        """Bring a slow task's end up to date, and tell whether it has moved."""
        if self._coordinator.speed_scaling == 1 and not self._slowed:
            return False
        task, end_s = self.entry.task, self.expected_end_s(now_s)
        if abs(end_s - task.end_s) <= SLIP_S:
            return False
        self.entry, self._slowed = replace(self.entry, task=replace(task, end_s=end_s)), True
        return True

    def cancel(self) -> bool:
        """Stop the task's skill, and tell whether one was running. A hand goes on holding."""
        return self._stages[:1] == [Stage.SKILL] and any(call.cancel() for call in self._calls)

    def launch(self, now_s: float) -> None:
        """Start the next stage, if the last is over."""
        self.launched = True
        while self._stages and not self._is_busy:
            stage = self._stages[0]
            if stage is Stage.RELEASE and now_s < self._ends_s - RELEASE_S - INSTANT_S:
                return
            self._is_busy = self._start(stage, now_s)
            if not self._is_busy:
                self._finish(stage, now_s)

    def _start(self, stage: Stage, now_s: float) -> bool:
        """Start a stage, and tell whether there is anything to wait for."""
        if stage is Stage.CARRY:
            assert self.reservation
            self._coordinator.carry(self.reservation)
            return not self.reservation.sequence.done
        if stage is Stage.SKILL:
            self._start_skill(now_s)
        elif self._grippers:
            if stage is Stage.GRASP:
                self._reach(Progress.GRIPPING)
            else:
                self._reach(Progress.RELEASING if self._is_at_target else Progress.UNKNOWN)
            closes = stage is Stage.GRASP
            self._calls = [self._hardware.grip(arm, closes, now_s) for arm in self._grippers]
        return bool(self._calls)

    def _start_skill(self, now_s: float) -> None:
        if self._grips:
            # Its server may carry the load to the target and pour it, all unseen.
            self._reach(Progress.WORKING)
        if skill := self._hardware.run_skill(self.entry):
            self._calls = [skill]
            step_s = self.entry.task.step.duration_s
            self._give_up_s = now_s + 3 * step_s + 30 * self._settings.patience_s
            if self.reservation:
                self._coordinator.lend(self.reservation)

    def watch(self, joints: Joints | None, now_s: float) -> bool:
        """Tell whether a stage has ended. Raises a `DoubtError` if one has gone out of hand."""
        if not self._is_busy:
            return False
        stage = self._stages[0]
        if stage is Stage.CARRY:
            assert self.reservation
            if not self.reservation.sequence.done:
                return False
        elif not self._answered(stage, now_s) or not self._taken_back(stage, joints, now_s):
            return False
        if stage is Stage.SKILL:
            self._ends_s = now_s
        self._is_busy, self._calls, self._give_up_s = False, [], math.inf
        self._finish(stage, now_s)
        return True

    def _finish(self, stage: Stage, now_s: float) -> None:
        del self._stages[0]
        if self.error and stage is not Stage.RELEASE:
            # The arms are at a station, so what they hold can be left there.
            self._stages = [Stage.RELEASE] if self._grips else []
            self._ends_s = now_s
            if self._grips and not self._grippers:
                self._finish(Stage.RELEASE, now_s)
        if stage is Stage.GRASP:
            self._reach(Progress.MISSED if self.error else Progress.HOLDING)
        elif stage is Stage.CARRY and self._grips and self.entry.task.step.keep_arm:
            self._reach(Progress.WORKING)
        elif stage is Stage.RELEASE and not self.error:
            self._reach(Progress.COMPLETE)
        elif stage is Stage.RELEASE:
            self._reach(Progress.LEFT_AT_TARGET if self._is_at_target else Progress.LEFT_AT_SOURCE)

    @property
    def _is_at_target(self) -> bool:
        return bool(self.reservation and self.reservation.station == self.reservation.mode.target)

    def _reach(self, progress: Progress) -> None:
        """Record how far the load has got. Opening a hand that has missed changes nothing."""
        if self.entry.progress not in (progress, Progress.MISSED):
            self.entry = replace(self.entry, progress=progress)
            self._on_progress(self.entry)

    def _answered(self, stage: Stage, now_s: float) -> bool:
        """Tell whether the skill or the grippers have answered, and note any error of theirs."""
        try:
            if not all(call.done() for call in self._calls):
                if now_s < self._give_up_s - INSTANT_S:
                    return False
                raise DoubtError(f"The skill {self.entry.task.step.skill!r} has not answered.")
            error = " ".join(filter(None, (call.result() for call in self._calls)))
            if error and stage is Stage.RELEASE:
                raise DoubtError(error)
        except DoubtError as doubt:
            self.error = str(doubt)
            raise
        self.error = self.error or error
        return True

    def _taken_back(self, stage: Stage, joints: Joints | None, now_s: float) -> bool:
        """Tell whether the arms stand where a skill should leave them."""
        if stage is not Stage.SKILL or not self.reservation:
            return True
        # The joint states may trail the skill's answer.
        self._give_up_s = min(self._give_up_s, now_s + self._settings.patience_s)
        try:
            carried = joints and self._coordinator.take_back(self.reservation, joints)
        except DoubtError:
            if now_s < self._give_up_s - INSTANT_S:
                return False
            raise
        if carried and Stage.CARRY in self._stages:
            self._stages.remove(Stage.CARRY)
        return joints is not None
