"""The executor, with no clock, thread or network of its own. It is the authority on what has begun.

Its owner passes in schedules, calls `tick`, and sends `report` and `events` on.
"""

import logging
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints, MotionSequence
from cookplan_ros.execution.schema import SHELVES
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.execution.travel import steer
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import (
    Entry,
    ExecutorStatus,
    RobotState,
    ScheduleUpdate,
    TaskState,
    overdue_s,
)
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task

log = logging.getLogger(__name__)


@dataclass(eq=False)
class RunningTask:
    """A task under way."""

    entry: Entry
    reservation: Reservation | None
    ends_s: float
    """When its time is up. With a skill: when the skill is given up on."""
    launched: bool = False
    skill: Future[str] | None = None


def planned_duration_s(task: Task) -> float:
    return task.end_s - task.start_s


class Executor:
    def __init__(
        self,
        table: MotionTable,
        hardware: Hardware,
        journal: Journal,
        settings: Settings,
        now_s: float,
        duration_s: Callable[[Task], float] = planned_duration_s,
    ) -> None:
        """`duration_s` says how long a step without a skill lasts. A simulation varies it."""
        self._table, self._hardware, self._settings = table, hardware, settings
        self._journal, self._duration_s = journal, duration_s
        self._states = Shelf[ExecutorState](journal, "executor", SHELVES)
        self._coordinator = MotionCoordinator(table, hardware, settings)
        self._graph = DependencyGraph((), table.kitchen.stations, self._coordinator.conflict)
        self._works: list[RunningTask] = []
        self._running_version = self._seen_version = 0
        self._heard_s = -math.inf
        self._saved = -1
        self.events: list[TaskEvent] = []
        self.wake_s = math.inf
        """When there is next something to do, if no message comes first."""
        stored = self._states.get("")
        blank = ExecutorState(table.fingerprint, table.layout, heading=table.home_heading)
        self._state = (stored and stored.under(table)) or blank
        self._recover(now_s)
        self._save()

    def _recover(self, now_s: float) -> None:
        """Only a plain timer can be picked up after a restart."""
        self._state.sequence += 1
        reason = "The executor was restarted in the middle of its work."
        unsure = self._state.arms_out
        for entry in [record.entry for record in self._state.begun if not record.entry.ended]:
            work = RunningTask(entry, None, entry.task.end_s, launched=True)
            self._works.append(work)
            if entry.task.mode.arms or entry.task.step.skill or entry.task.start_s > now_s:
                self._end(work, TaskState.INTERRUPTED, reason, now_s)
                unsure = True
        if unsure and self._state.robot_state is not RobotState.STOPPED:
            self._stop(reason, now_s)

    def hear_planner(self, now_s: float) -> None:
        self._heard_s = now_s

    def accept(self, update: ScheduleUpdate, now_s: float) -> None:
        """Run a schedule from now on, unless it contradicts what has begun since it was made."""
        state = self._state
        fresh = update.version > max(self._seen_version, state.version - 1)
        if update.executor_id != state.executor_id or not fresh:
            return
        self._seen_version = update.version
        state.sequence += 1
        if update.motion_table != self._table.fingerprint:
            self._stop("The planner and the executor have different kitchens or robots.", now_s)
            return
        graph = DependencyGraph(
            update.entries, self._table.kitchen.stations, self._coordinator.conflict
        )
        unseen = [
            record.entry for record in state.begun if record.begun_in > update.executor_sequence
        ]
        if any(graph.contradicts(entry, {e.key for e in unseen}) for entry in unseen):
            return
        if update.doubt and not state.version:
            self._stop(update.doubt, now_s)
        state.acknowledge(update.executor_sequence)
        for record in state.begun:
            graph.note(record.entry)
        self._graph = graph
        unwanted = {entry.key for entry in update.entries if entry.cut_short}
        for work in [work for work in self._works if work.entry.key in unwanted]:
            self._end(work, TaskState.INTERRUPTED, "Cut short.", now_s)
        self._running_version = state.version = update.version

    def pause(self) -> None:
        if self._state.robot_state is RobotState.RUNNING:
            self._state.set(robot_state=RobotState.PAUSED, message="Paused.")

    def resume(self) -> None:
        self._state.set(robot_state=RobotState.RUNNING, message="")

    def shut_down(self, now_s: float) -> bool:
        """Stop every motion and skill, as nobody will watch them. Tells whether there was any."""
        cancelled = [work.skill.cancel() for work in self._works if work.skill]
        return self._hardware.halt(now_s) or any(cancelled)

    def report(self) -> ExecutorStatus:
        state = self._state
        return ExecutorStatus(
            state.executor_id,
            state.sequence,
            self._running_version,
            self._seen_version,
            state.robot_state,
            state.message,
            state.heading,
            tuple(record.entry for record in state.begun),
        )

    def tick(self, now_s: float) -> None:
        self.wake_s = math.inf
        try:
            joints = self._joints(now_s)
            while self._advance(joints, now_s):
                pass
            self._save()
        except Exception as error:
            # Even a fault in this code must not leave a robot moving with nobody watching.
            expected = isinstance(error, CookplanError)
            if not expected:
                log.exception("The executor has a bug.")
            failed = error.sequence if isinstance(error, DoubtError) else None
            self._stop(str(error) if expected else repr(error), now_s, failed)
            try:
                self._save()
            except CookplanError as second:
                self._state.set(message=str(second))
        timers_s = [work.ends_s for work in self._works if work.ends_s > now_s + INSTANT_S]
        self.wake_s = min(self.wake_s, self._coordinator.wake_s(now_s), *timers_s)

    def _joints(self, now_s: float) -> Joints | None:
        """The measured joints, if the robot may move on their word."""
        if self._state.robot_state is RobotState.STOPPED:
            return None
        joints = self._hardware.joints(now_s)
        fresh = joints is not None and now_s - joints.stamp_s <= self._settings.patience_s
        if (
            not fresh
            and self._coordinator.located
            and (self._state.arms_out or self._graph.waiting)
        ):
            raise DoubtError("The joint states or a controller have fallen silent.")
        if self._state.robot_state is RobotState.RUNNING:
            self._state.set(message="" if fresh else "Waiting for the controllers.")
        return joints if fresh else None

    def _advance(self, joints: Joints | None, now_s: float) -> bool:
        """Do all that can be done now, and tell whether that has made more possible."""
        state, coordinator = self._state, self._coordinator
        if joints:
            coordinator.watch(joints, now_s)
        progressed = sum(self._watch(work, joints, now_s) for work in list(self._works)) > 0
        if joints is None:
            return False
        running = state.robot_state is RobotState.RUNNING
        if running and not coordinator.located and (self._graph.waiting or state.arms_out):
            coordinator.go_home(joints)
        if running and coordinator.located:
            front = self._front(now_s)
            if self._begin(front, joints, now_s):
                progressed = True
            else:
                spare_s = self._settings.patience_s / 8
                sent, wake_s = steer(self._table, coordinator, self._graph, front, now_s, spare_s)
                progressed |= sent
                self.wake_s = min(self.wake_s, wake_s)
        if coordinator.located:
            state.set(arms_out=bool(coordinator.reservations or coordinator.sequences))
        if coordinator.ready:
            state.set(heading=coordinator.heading)
        # Nothing moves until the journal knows that it may have.
        self._save()
        for work in self._works:
            if not work.launched:
                self._launch(work, now_s)
        coordinator.move(joints, now_s, working_only=not running)
        return progressed

    def _front(self, now_s: float) -> list[Entry]:
        """The tasks to consider. With no word from the planner, no new chain is begun."""
        guided = now_s - self._heard_s <= self._settings.patience_s
        if guided and self._running_version == self._seen_version:
            return list(self._graph.front())
        needed = self._graph.unfinished_chains()
        return [entry for entry in self._graph.front() if entry.key in needed]

    def _begin(self, front: list[Entry], joints: Joints, now_s: float) -> bool:
        able = self._graph.with_stations([entry for entry in front if self._able(entry, now_s)])
        for planned in able:
            reservation = self._coordinator.reservation_for(planned.task.mode)
            if reservation:
                self._coordinator.verify(joints)
                reservation.mode, reservation.next_mode, reservation.working = (
                    planned.task.mode,
                    None,
                    True,
                )
            task = replace(
                planned.task, start_s=now_s, end_s=now_s + planned_duration_s(planned.task)
            )
            before = [entry.task for entry in self._graph.begun.get(task.step.dish, ())]
            waited_s = overdue_s(self._table, before[-3:], task)
            late = waited_s > self._settings.patience_s / 4
            message = f"It had to wait {waited_s:.1f} s too long." if late else ""
            entry = Entry(task, planned.recipe, TaskState.RUNNING, message)
            self._works.append(
                RunningTask(entry, reservation, now_s + self._duration_s(planned.task))
            )
            self._note(entry, EventKind.STARTED)
            if late:
                self.events.append(TaskEvent(EventKind.WAITED, entry, waited_s))
        return bool(able)

    def _able(self, entry: Entry, now_s: float) -> bool:
        """Whether a task could begin now, its stations apart."""
        if not self._graph.is_next(entry):
            return False
        last = self._graph.last_begun(entry)
        # After a step that went wrong, the dish waits until the planner has heard of it.
        if last and last.state is not TaskState.DONE and self._state.find(last.key):
            return False
        if entry.timed and entry.task.start_s > now_s + INSTANT_S:
            self.wake_s = min(self.wake_s, entry.task.start_s)
            return False
        mode = entry.task.mode
        return not mode.arms or bool(
            self._graph.has_room(entry) and self._coordinator.reservation_for(mode)
        )

    def _launch(self, work: RunningTask, now_s: float) -> None:
        work.launched = True
        work.skill = self._hardware.run_skill(work.entry) if work.entry.task.step.skill else None
        if work.skill:
            work.ends_s = (
                now_s + 3 * planned_duration_s(work.entry.task) + 30 * self._settings.patience_s
            )
        if work.reservation:
            (self._coordinator.lend if work.skill else self._coordinator.carry)(work.reservation)

    def _watch(self, work: RunningTask, joints: Joints | None, now_s: float) -> bool:
        """End a task if it is over."""
        due = now_s >= work.ends_s - INSTANT_S
        if work.skill is None:
            if over := due and (work.reservation is None or work.reservation.sequence.done):
                self._end(work, TaskState.DONE, work.entry.message, now_s)
            return over
        if not work.skill.done():
            if due:
                self._end(work, TaskState.FAILED, "Its skill has not answered.", now_s)
                raise DoubtError(f"The skill {work.entry.task.step.skill!r} has not answered.")
            return False
        error = work.skill.result()
        if work.reservation and joints:
            try:
                self._coordinator.take_back(work.reservation, joints, carry=not error)
            except DoubtError:
                # The joint states may trail the skill's answer.
                work.ends_s = min(work.ends_s, now_s + self._settings.patience_s)
                if due:
                    raise
                return False
        work.skill, work.ends_s = None, now_s
        if error:
            self._end(work, TaskState.FAILED, error, now_s)
        return True

    def _end(self, work: RunningTask, state: TaskState, message: str, now_s: float) -> None:
        self._works.remove(work)
        if work.skill:
            work.skill.cancel()
        if work.reservation:
            work.reservation.working = False
        task = replace(work.entry.task, end_s=max(now_s, work.entry.task.start_s))
        entry = replace(work.entry, task=task, state=state, message=message)
        self._note(entry, EventKind.FINISHED if state is TaskState.DONE else EventKind.FAILED)

    def _note(self, entry: Entry, kind: EventKind) -> None:
        self._state.write(entry)
        self._graph.note(entry)
        self.events.append(TaskEvent(kind, entry))

    def _stop(self, reason: str, now_s: float, failed: MotionSequence | None = None) -> None:
        """Stand still until told to resume. Steps that need no arm run on."""
        if self._state.robot_state is not RobotState.STOPPED:
            log.error("Stopped until resume. %s", reason)
        self._coordinator.halt(now_s)
        for work in list(self._works):
            if work.reservation or not work.launched:
                own = work.reservation is not None and work.reservation.sequence is failed
                self._end(work, TaskState.FAILED if own else TaskState.INTERRUPTED, reason, now_s)
        self._state.set(robot_state=RobotState.STOPPED, message=reason)

    def _save(self) -> None:
        if self._saved != self._state.sequence:
            with self._journal.transaction():
                self._states.put("", self._state)
            self._saved = self._state.sequence
