"""The executor, with no clock, thread or network of its own. It is the authority on what has begun.

Its owner passes in schedules, calls `tick`, and sends `report` and `events` on.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.background import Background, at_once
from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.delays import advice, waited_too_long_s, with_skills
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hands import Hands
from cookplan_ros.execution.hardware import INSTANT_S, Hardware, Joints
from cookplan_ros.execution.interlock import Interlock
from cookplan_ros.execution.running_task import RunningTask
from cookplan_ros.execution.schema import SHELVES
from cookplan_ros.execution.state import ExecutorState, restored
from cookplan_ros.execution.travel import steer
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import (
    PAUSED,
    Entry,
    ExecutorStatus,
    RobotState,
    ScheduleUpdate,
    TaskState,
)
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task

log = logging.getLogger(__name__)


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
        background: Background = at_once,
    ) -> None:
        """`duration_s` says how long a step without a skill lasts. A simulation varies it."""
        self._table, self._hardware, self._settings = table, hardware, settings
        self._journal, self._duration_s = journal, duration_s
        self._states = Shelf[ExecutorState](journal, "executor", SHELVES)
        self._coordinator = MotionCoordinator(table, hardware, settings)
        self._graph = DependencyGraph((), table.kitchen.stations, self._coordinator.conflict)
        self._running: list[RunningTask] = []
        self._running_version = self._seen_version = 0
        self._heard_s = -math.inf
        self._saved = -1
        self.events: list[TaskEvent] = []
        self.wake_s = math.inf
        """When there is next something to do, if no message comes first."""
        self._state = state = restored(self._states.get(""), table)
        self._hands = Hands(table, state, self._coordinator, hardware, background)
        self.interlock = Interlock(
            table, state, self._coordinator, self._hands, hardware, settings, background
        )
        self._now_s = now_s
        self._recover(now_s)
        self._save()

    def _recover(self, now_s: float) -> None:
        """Only a plain timer can be picked up after a restart."""
        self._state.sequence += 1
        reason = "The executor was restarted in the middle of its work."
        unsure = self._state.arms_out and self._state.robot_state is RobotState.RUNNING
        for entry in [record.entry for record in self._state.begun if not record.entry.ended]:
            work = self._run(entry, entry.task.end_s)
            work.launched = True
            if entry.task.mode.arms or entry.task.step.skill or entry.task.start_s > now_s:
                self._end(work, TaskState.INTERRUPTED, reason, now_s)
                unsure = True
            elif entry.task.end_s < now_s:
                # The food has been waiting since then, whether anybody was watching or not.
                self._end(work, TaskState.DONE, entry.message, entry.task.end_s)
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
        self.interlock.lasting_fault = ""
        if update.motion_table != self._table.fingerprint:
            reason = "The planner and the executor have different kitchens or robots."
            self.interlock.lasting_fault = reason
            self._stop(reason, now_s)
            return
        graph = DependencyGraph(
            update.entries, self._table.kitchen.stations, self._coordinator.conflict
        )
        unseen = [
            record.entry for record in state.begun if record.begun_in > update.executor_sequence
        ]
        if any(graph.contradicts(entry, {e.key for e in unseen}) for entry in unseen):
            return
        if update.doubt == PAUSED and not state.version:
            self.pause()
        elif update.doubt and not state.version:
            self._stop(update.doubt, now_s)
        state.acknowledge(update.executor_sequence)
        for record in state.begun:
            graph.note(record.entry)
        self._graph = graph
        unwanted = {entry.key for entry in update.entries if entry.cut_short}
        for work in [work for work in self._running if work.entry.key in unwanted]:
            self._end(work, TaskState.INTERRUPTED, "Cut short.", now_s)
        self._running_version = state.version = update.version

    def pause(self) -> None:
        self.interlock.pause()

    def resume(self, stop_id: str | None = None) -> str:
        """Clear a pause or a stop: the one named, or else any. Returns why not, if it cannot."""
        if refusal := self.interlock.refusal(stop_id, self._now_s):
            return refusal
        try:
            with self.interlock.clearing():
                self._save()
        except CookplanError as error:
            return str(error)
        return ""

    def shut_down(self, now_s: float) -> bool:
        """Stop every motion and skill, as nobody will watch them. Tells whether there was any."""
        cancelled = [work.cancel() for work in self._running]
        return self._hardware.halt(now_s) or any(cancelled)

    def report(self) -> ExecutorStatus:
        state = self._state
        return ExecutorStatus(
            state.executor_id,
            state.sequence,
            self._running_version,
            self._seen_version,
            state.robot_state,
            self.interlock.stop.message or state.message,
            state.heading,
            tuple(record.entry for record in state.begun),
            self._coordinator.speed_scaling,
        )

    def tick(self, now_s: float) -> None:
        self._now_s, self.wake_s = now_s, math.inf
        try:
            joints, waiting = self.interlock.check(bool(self._graph.waiting), now_s)
            while self._advance(joints, now_s):
                pass
            if self._state.robot_state is RobotState.RUNNING:
                cell = self._table, self._graph, self._coordinator, self._hardware, self._settings
                self._state.set(message=waiting or advice(*cell, self._running, now_s))
            self._save()
        except Exception as error:
            # Even a fault in this code must not leave a robot moving with nobody watching.
            expected = isinstance(error, CookplanError)
            if not expected:
                log.exception("The executor has a bug.")
            self._stop(str(error) if expected else repr(error), now_s)
            try:
                self._save()
            except CookplanError as second:
                self._state.set(message=str(second))
        timers_s = [work.wake_s(now_s) for work in self._running]
        self.wake_s = min(self.wake_s, self._coordinator.wake_s(now_s), *timers_s)

    def _advance(self, joints: Joints | None, now_s: float) -> bool:
        """Do all that can be done now, and tell whether that has made more possible."""
        state, coordinator = self._state, self._coordinator
        if joints:
            coordinator.watch(joints, now_s)
        progressed = sum(self._watch(work, joints, now_s) for work in list(self._running)) > 0
        if joints is None or not coordinator.located:
            return False
        running = state.robot_state is RobotState.RUNNING
        if running:
            front = self._front(now_s)
            if self._begin(front, joints, now_s):
                progressed = True
            else:
                spare_s = self._settings.patience_s / 8
                sent, wake_s = steer(self._table, coordinator, self._graph, front, now_s, spare_s)
                progressed |= sent
                self.wake_s = min(self.wake_s, wake_s)
        state.set(arms_out=bool(coordinator.reservations or coordinator.sequences))
        if coordinator.ready:
            state.set(heading=coordinator.heading)
        # Nothing moves until the journal knows that it may have.
        self._save()
        if running:
            for work in self._running:
                work.launch(now_s)
                progressed |= work.over(now_s)
            coordinator.move(joints, now_s)
        return progressed

    def _front(self, now_s: float) -> list[Entry]:
        """The tasks to consider. With no word from the planner, no new chain is begun."""
        front = list(self._graph.front())
        guided = now_s - self._heard_s <= self._settings.patience_s
        if not guided or self._running_version != self._seen_version:
            needed = self._graph.unfinished_chains()
            front = [entry for entry in front if entry.key in needed]
        front = with_skills(front, self._graph, self._hardware)
        if self._running_version and self._hands.put_down(self._graph, now_s):
            front = [entry for entry in front if not entry.task.mode.arms]
        return front

    def _begin(self, front: list[Entry], joints: Joints, now_s: float) -> bool:
        able = self._graph.with_stations([entry for entry in front if self._able(entry, now_s)])
        for planned in able:
            reservation = self._coordinator.reservation_for(planned.task.mode)
            if reservation:
                self._coordinator.verify(joints)
                reservation.begin(planned.task.mode)
            task = replace(
                planned.task, start_s=now_s, end_s=now_s + planned_duration_s(planned.task)
            )
            waited_s = waited_too_long_s(self._table, self._graph, self._settings, task)
            message = f"It had to wait {waited_s:.1f} s too long." if waited_s else ""
            entry = Entry(task, planned.recipe, TaskState.RUNNING, message)
            self._run(entry, now_s + self._duration_s(planned.task), reservation)
            self._note(entry, EventKind.STARTED)
            self._hands.note(entry)
            if waited_s:
                self.events.append(TaskEvent(EventKind.WAITED, entry, waited_s))
        return bool(able)

    def _run(
        self, entry: Entry, ends_s: float, reservation: Reservation | None = None
    ) -> RunningTask:
        robot = self._coordinator, self._hardware, self._settings
        self._running.append(RunningTask(entry, reservation, ends_s, *robot))
        return self._running[-1]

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

    def _watch(self, work: RunningTask, joints: Joints | None, now_s: float) -> bool:
        """End a task if it is over. Tells whether it has moved on."""
        progressed = work.watch(joints, now_s)
        if work.over(now_s):
            state = TaskState.FAILED if work.error else TaskState.DONE
            self._end(work, state, work.error or work.entry.message, now_s)
            return True
        if work.slipped(now_s):
            self._state.write(work.entry)
            self._graph.note(work.entry)
        return progressed

    def _end(
        self, work: RunningTask, state: TaskState, message: str, now_s: float, halted: bool = False
    ) -> None:
        self._running.remove(work)
        work.cancel()
        if work.reservation:
            work.reservation.working = False
        task = replace(work.entry.task, end_s=max(now_s, work.entry.task.start_s))
        entry = replace(work.entry, task=task, state=state, message=message)
        self._note(entry, EventKind.FINISHED if state is TaskState.DONE else EventKind.FAILED)
        self._hands.note(entry, halted or state is TaskState.INTERRUPTED)

    def _note(self, entry: Entry, kind: EventKind) -> None:
        self._state.write(entry)
        self._graph.note(entry)
        self.events.append(TaskEvent(kind, entry))

    def _stop(self, reason: str, now_s: float) -> None:
        """Stand still until told to resume. Steps that need no arm run on."""
        self.interlock.trip(reason, now_s)
        for work in list(self._running):
            if work.reservation or work.failed or not work.launched:
                state = TaskState.FAILED if work.failed else TaskState.INTERRUPTED
                self._end(work, state, reason, now_s, halted=True)

    def _save(self) -> None:
        if self._saved != self._state.sequence:
            with self._journal.transaction():
                self._states.put("", self._state)
            self._saved = self._state.sequence
