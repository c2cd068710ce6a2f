"""Whether the robot may move: pauses, stops, and all that must hold before it goes on.

Every pause and stop has a name of its own. A resume that names one clears no other, so it can be
repeated or delayed without ever undoing a later one.
"""

import logging
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.background import Background
from cookplan_ros.execution.coordinator import MotionCoordinator, Way
from cookplan_ros.execution.hands import Hands
from cookplan_ros.execution.hardware import DoubtError, Hardware, Joints
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.motion.table import MotionTable, SpillError
from cookplan_ros.protocol.messages import PAUSED, RobotState, Stop
from cookplan_ros.protocol.settings import Settings

log = logging.getLogger(__name__)

SILENT = "The joint states have fallen silent."
MOVING = "Waiting for the robot to stand still."
PLANNING = "Finding a way to the rest pose."
SPILLS = (
    "What the robot holds has no upright way back to rest, and will be spilled on resume. "
    "Empty it or take it out of the hand first."
)


class Interlock:
    def __init__(
        self,
        table: MotionTable,
        state: ExecutorState,
        coordinator: MotionCoordinator,
        hands: Hands,
        hardware: Hardware,
        settings: Settings,
        background: Background,
    ) -> None:
        self._table, self._state, self._coordinator, self._hands = table, state, coordinator, hands
        self._hardware, self._settings, self._background = hardware, settings, background
        self._stop_id = uuid.uuid4().hex
        self._fault = ""
        """What was last found wrong with the controllers."""
        self._way: Future[Way] | None = None
        self._way_from: dict[str, float] = {}
        self._may_spill = False
        """The staff have been told that the way to rest spills a load."""
        self.lasting_fault = ""
        """A cause that no resume can clear."""

    @property
    def stop(self) -> Stop:
        state = self._state
        if state.robot_state is RobotState.RUNNING:
            return Stop()
        # A controller is often known to be inactive only after its joints were seen to stall.
        told = self._fault in state.message
        message = state.message if told else f"{state.message} {self._fault}"
        return Stop(self._stop_id, state.robot_state, message)

    def pause(self) -> None:
        """Even during a pause or a stop it counts: a resume pressed before it will not clear it."""
        self._stop_id = uuid.uuid4().hex
        if self._state.robot_state is RobotState.RUNNING:
            self._state.set(robot_state=RobotState.PAUSED, message=PAUSED)

    def trip(self, reason: str, now_s: float) -> None:
        """Halt, and forget where the arms are."""
        if (self._state.robot_state, self._state.message) != (RobotState.STOPPED, reason):
            self._stop_id, self._way = uuid.uuid4().hex, None
        stopped = self._state.robot_state is RobotState.STOPPED
        self._state.set(robot_state=RobotState.STOPPED, message=reason)
        self._coordinator.halt(now_s)
        self._hands.halt()
        if not stopped:
            log.error("Stopped until resume. %s", reason)

    def check(self, work_waits: bool, now_s: float) -> tuple[Joints | None, str]:
        """The joints, if the robot may move on their word, and what it is waiting for.

        The first motion after a start or a stop is the way to rest, which begins here.
        """
        state, coordinator = self._state, self._coordinator
        joints, fault = self._joints(now_s)
        if fault != self._fault:
            self._fault = fault
            state.sequence += 1
        wanted = work_waits or state.arms_out or bool(state.held)
        if joints is None:
            if (coordinator.located or coordinator.regrouping_for) and wanted:
                raise DoubtError(fault)
            return None, f"Waiting for the controllers. {fault}"
        if coordinator.must_regroup:
            coordinator.located = False
        if coordinator.located:
            if state.robot_state is RobotState.PAUSED and wanted:
                coordinator.verify(joints)
            return joints, ""
        hindrance = self._prepare(joints)
        if self._way and self._way.done() and isinstance(self._way.exception(), SpillError):
            self._way, self._may_spill = None, True
            raise DoubtError(f"{state.message} {SPILLS}".strip())
        if state.robot_state is not RobotState.RUNNING or not wanted:
            return None, ""
        if self._way and not self.may_pass(hindrance):
            way, self._way, self._may_spill = self._way, None, False
            coordinator.go_home(joints, way.result())
            return joints, ""
        return None, hindrance

    def refusal(self, stop_id: str | None, now_s: float) -> str:
        """Why a resume would not make the robot go on. Empty if it would, or if it is running."""
        if self._state.robot_state is RobotState.RUNNING:
            return ""
        if stop_id not in (None, self._stop_id):
            return f"That is not the latest pause or stop, which still stands: {self.stop.message}"
        joints, fault = self._joints(now_s)
        if joints is None or self.lasting_fault:
            return self.lasting_fault or fault
        hindrance = "" if self._coordinator.located else self._prepare(joints)
        # A robot that was paused before its first motion is in no more doubt than at its start.
        paused = self._state.robot_state is RobotState.PAUSED
        return "" if paused and hindrance == PLANNING else hindrance

    def may_pass(self, refusal: str) -> bool:
        """Whether a refusal is likely to be over in a moment."""
        return bool(refusal) and refusal in (MOVING, PLANNING, self._hardware.unsettled())

    @contextmanager
    def clearing(self) -> Iterator[None]:
        """Run again, unless the block fails."""
        state = self._state
        robot_state, message = state.robot_state, state.message
        if robot_state is not RobotState.RUNNING:
            state.set(robot_state=RobotState.RUNNING, message="")
        try:
            yield
        except BaseException:
            state.set(robot_state=robot_state, message=message)
            raise

    def _joints(self, now_s: float) -> tuple[Joints | None, str]:
        """The measured joints, or else why they or the controllers cannot be relied on."""
        joints = self._hardware.joints(now_s)
        if fault := self._hardware.controller_fault():
            return None, fault
        if joints is None or now_s - joints.stamp_s > self._settings.patience_s:
            return None, SILENT
        return joints, ""

    def _prepare(self, joints: Joints) -> str:
        """Have the way to rest planned in good time. Returns why it cannot be taken yet."""
        if unsettled := self._hardware.unsettled():
            return unsettled
        if joints.moving:
            return MOVING
        planning = self._way and not self._way.done()
        if not planning and (
            not self._way or joints.astray(self._way_from, self._settings.tolerance_rad / 4)
        ):
            start = self._way_from = dict(joints.positions)
            loads = self._hands.loads
            if mode := self._coordinator.regrouping_for:
                loads = {a: load for a, load in loads.items() if set(a).isdisjoint(mode.arms)}
                loads |= {mode.arms: mode.brought} if mode.brought else {}
            self._way = self._background(
                lambda: self._table.way_home(start, loads, self._may_spill)
            )
        if planning or not self._way or not self._way.done():
            return PLANNING
        error = self._way.exception()
        if error and not isinstance(error, CookplanError):
            return repr(error)
        return f"The robot cannot go to rest: {error}." if error else ""
