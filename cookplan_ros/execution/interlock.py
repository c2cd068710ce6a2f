"""Whether the robot may move: pauses, stops, and all that must hold before it goes on.

Every pause and stop has a name of its own. A resume that names one clears no other, so it can be
repeated or delayed without ever undoing a later one.
"""

import logging
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.background import Background
from cookplan_ros.execution.coordinator import MotionCoordinator, WayHome
from cookplan_ros.execution.hands import Hands
from cookplan_ros.execution.hardware import DoubtError, Hardware, Joints
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.kitchen.account import Holding
from cookplan_ros.motion.table import MotionTable, SpillError
from cookplan_ros.protocol.messages import PAUSED, RobotState, Stop
from cookplan_ros.protocol.settings import Settings

log = logging.getLogger(__name__)

SILENT = "The joint states have fallen silent."
SPILLS = (
    "What the robot holds has no upright way back to rest, and will be spilled on resume. "
    "Empty it or take it out of the hand first."
)


@dataclass(frozen=True)
class Hindrance:
    """Why the robot cannot go on. With no message, it can."""

    message: str = ""
    is_passing: bool = False
    """Whether the cause is likely to be over in a moment."""

    def __bool__(self) -> bool:
        return bool(self.message)


MOVING = Hindrance("Waiting for the robot to stand still.", is_passing=True)
PLANNING = Hindrance("Finding a way to the rest pose.", is_passing=True)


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
        self._way: Future[WayHome] | None = None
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
        sentences = [state.message]
        if self._fault != state.message:
            sentences.append(self._fault)
        if state.robot_state is RobotState.STOPPED:
            sentences.append(self._hands.describe())
        return Stop(self._stop_id, state.robot_state, " ".join(filter(None, sentences)))

    def ask_to_take_out(self, things: Sequence[Holding]) -> None:
        """Make a new stop of the present one, whose resume says that the hands were emptied."""
        if tuple(things) != self._state.to_take_out:
            self._state.set(to_take_out=tuple(things))
            self._stop_id, self._way = uuid.uuid4().hex, None

    def pause(self) -> None:
        """Pause the robot. No resume that was pressed before this call will start it again."""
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
        if not stopped:
            log.error("Stopped until resume. %s", reason)

    def check(self, work_waits: bool, now_s: float) -> tuple[Joints | None, str]:
        """Return the joints if the robot may move on their word, and else what it waits for.

        The first motion after a start or a stop is the way to rest, which begins here.
        """
        state, coordinator = self._state, self._coordinator
        joints, fault = self._joints(now_s)
        if fault != self._fault:
            self._fault = fault
            state.sequence += 1
        has_work = work_waits or state.arms_out or bool(self._hands.loads)
        if joints is None:
            if (coordinator.located or coordinator.regrouping_for) and has_work:
                raise DoubtError(fault)
            return None, f"Waiting for the controllers. {fault}"
        if coordinator.must_regroup:
            coordinator.located = False
        if coordinator.located:
            if state.robot_state is RobotState.PAUSED and has_work:
                coordinator.verify(joints)
            return joints, ""
        hindrance = self._plan_way_home(joints)
        if self._way and self._way.done() and isinstance(self._way.exception(), SpillError):
            self._way, self._may_spill = None, True
            raise DoubtError(f"{state.message} {SPILLS}".strip())
        if state.robot_state is not RobotState.RUNNING or not has_work:
            return None, ""
        if self._way and not hindrance.is_passing:
            way, self._way, self._may_spill = self._way, None, False
            coordinator.go_home(joints, way.result())
            return joints, ""
        return None, hindrance.message

    def hindrance(self, stop_id: str | None, now_s: float) -> Hindrance:
        """Say why a resume would not make the robot go on, if it would not."""
        if self._state.robot_state is RobotState.RUNNING:
            return Hindrance()
        if stop_id not in (None, self._stop_id):
            return Hindrance(
                f"That is not the latest pause or stop, which still stands: {self.stop.message}"
            )
        joints, fault = self._joints(now_s)
        if joints is None or self.lasting_fault:
            return Hindrance(self.lasting_fault or fault)
        if self._coordinator.located:
            return Hindrance()
        hindrance = self._plan_way_home(joints)
        # A robot that was paused before its first motion is in no more doubt than at its start.
        is_paused = self._state.robot_state is RobotState.PAUSED
        return Hindrance() if is_paused and hindrance is PLANNING else hindrance

    @contextmanager
    def clearing(self) -> Iterator[None]:
        """Set the robot running, and put the pause or stop back if the `with` block fails."""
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
        """Return the measured joints, or else why they or the controllers cannot be trusted."""
        joints = self._hardware.joints(now_s)
        if fault := self._hardware.controller_fault():
            return None, fault
        if joints is None or now_s - joints.stamp_s > self._settings.patience_s:
            return None, SILENT
        return joints, ""

    def _plan_way_home(self, joints: Joints) -> Hindrance:
        """Have the way to rest planned in good time. Returns why it cannot be taken yet."""
        if unsettled := self._hardware.unsettled():
            return Hindrance(unsettled, is_passing=True)
        if joints.moving:
            return MOVING
        planning = self._way and not self._way.done()
        if not planning and (
            not self._way or joints.astray(self._way_from, self._settings.tolerance_rad / 4)
        ):
            start = self._way_from = dict(joints.positions)
            loads = self._hands.loads
            if mode := self._coordinator.regrouping_for:
                loads = {
                    arms: load for arms, load in loads.items() if set(arms).isdisjoint(mode.arms)
                }
                if mode.brought:
                    loads[mode.arms] = mode.brought
            self._way = self._background(
                lambda: self._table.way_home(start, loads, self._may_spill)
            )
        if planning or not self._way or not self._way.done():
            return PLANNING
        error = self._way.exception()
        if error and not isinstance(error, CookplanError):
            return Hindrance(repr(error))
        return Hindrance(f"The robot cannot go to rest: {error}." if error else "")
