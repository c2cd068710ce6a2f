"""One task under way: its grasp, skill, carry and release, in order."""

import math
from concurrent.futures import Future
from dataclasses import replace
from enum import Enum, auto

from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints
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
    ) -> None:
        self.entry, self.reservation = entry, reservation
        self._coordinator, self._hardware, self._settings = coordinator, hardware, settings
        self._ends_s = ends_s
        """When its time is up. A skill decides that for itself."""
        self._calls: list[Future[str]] = []
        """What the first stage waits for, if that is a skill or the grippers."""
        self._give_up_s = math.inf
        self._busy = False
        task = entry.task
        holds = task.step.move.load or task.step.brought
        self._hands = [arm for arm in task.mode.arms if holds and hardware.has_gripper(arm)]
        self._stages = self._plan()
        self.launched = self._slowed = False
        self.error = ""
        """Why the step has failed."""

    def _plan(self) -> list[Stage]:
        step = self.entry.task.step
        stages = [Stage.SKILL] * bool(step.skill)
        if self.reservation:
            stages.insert(0 if step.skill_at == "to" else len(stages), Stage.CARRY)
        if self._hands:
            stages = [Stage.GRASP, *stages] + [Stage.RELEASE] * (not step.keep_arm)
        return stages

    @property
    def failed(self) -> bool:
        """Whether a stop is this task's own doing."""
        return bool(self.error or (self.reservation and self.reservation.sequence.failed))

    def over(self, now_s: float) -> bool:
        return not self._stages and now_s >= self._ends_s - INSTANT_S

    def wake_s(self, now_s: float) -> float:
        release_s = self._ends_s - RELEASE_S if Stage.RELEASE in self._stages else math.inf
        timers_s = self._ends_s, self._give_up_s, release_s
        return min((s for s in timers_s if s > now_s + INSTANT_S), default=math.inf)

    def expected_end_s(self, now_s: float) -> float:
        """As planned, unless its carry takes longer at the robot's present speed."""
        carry_s = 0.0
        if self.reservation and Stage.CARRY in self._stages:
            begun = not self.reservation.sequence.done
            carry_s = (
                self.reservation.sequence.remaining_s if begun else self.reservation.mode.carry_s
            )
        return max(self._ends_s, now_s + carry_s / self._coordinator.speed_scaling)

    def slipped(self, now_s: float) -> bool:
        """Bring a slow task's end up to date, and tell whether it has moved."""
        if self._coordinator.speed_scaling == 1 and not self._slowed:
            return False
        task, end_s = self.entry.task, self.expected_end_s(now_s)
        if abs(end_s - task.end_s) <= SLIP_S:
            return False
        self.entry, self._slowed = replace(self.entry, task=replace(task, end_s=end_s)), True
        return True

    def cancel(self) -> bool:
        """Stop its skill, and tell whether one was running. A hand goes on holding."""
        return self._stages[:1] == [Stage.SKILL] and any(call.cancel() for call in self._calls)

    def launch(self, now_s: float) -> None:
        """Start the next stage, if the last is over."""
        self.launched = True
        while self._stages and not self._busy:
            stage = self._stages[0]
            if stage is Stage.RELEASE and now_s < self._ends_s - RELEASE_S - INSTANT_S:
                return
            self._busy = self._start(stage, now_s)
            if not self._busy:
                del self._stages[0]

    def _start(self, stage: Stage, now_s: float) -> bool:
        """Tells whether there is anything to wait for."""
        if stage is Stage.CARRY:
            assert self.reservation
            self._coordinator.carry(self.reservation)
            return not self.reservation.sequence.done
        if stage is not Stage.SKILL:
            self._calls = [self._hardware.grip(a, stage is Stage.GRASP, now_s) for a in self._hands]
        elif skill := self._hardware.run_skill(self.entry):
            self._calls = [skill]
            step_s = self.entry.task.step.duration_s
            self._give_up_s = now_s + 3 * step_s + 30 * self._settings.patience_s
            if self.reservation:
                self._coordinator.lend(self.reservation)
        return bool(self._calls)

    def watch(self, joints: Joints | None, now_s: float) -> bool:
        """Tell whether a stage has ended. Raises a `DoubtError` if one has gone out of hand."""
        if not self._busy:
            return False
        stage = self._stages[0]
        if stage is Stage.CARRY:
            assert self.reservation
            if not self.reservation.sequence.done:
                return False
        elif not self._answered(stage, now_s) or not self._taken_back(stage, joints, now_s):
            return False
        del self._stages[0]
        if stage is Stage.SKILL or self.error:
            self._ends_s = now_s
        if self.error and stage is not Stage.RELEASE:
            # The arms are at a station, so what they hold can be left there.
            self._stages = [Stage.RELEASE] * bool(self._hands)
        self._busy, self._calls, self._give_up_s = False, [], math.inf
        return True

    def _answered(self, stage: Stage, now_s: float) -> bool:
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
        """Whether the arms stand where a skill should leave them."""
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
