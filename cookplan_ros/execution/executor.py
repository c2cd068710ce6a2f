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
from cookplan_ros.execution.delays import describe_delay, waited_too_long_s, without_unserved_skills
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hands import Hands
from cookplan_ros.execution.hardware import INSTANT_S, Hardware, Joints
from cookplan_ros.execution.interlock import Hindrance, Interlock
from cookplan_ros.execution.running_task import RunningTask
from cookplan_ros.execution.schema import SHELVES
from cookplan_ros.execution.state import ExecutorState
from cookplan_ros.execution.travel import steer
from cookplan_ros.kitchen.account import Progress
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import (
    Entry,
    ExecutorStatus,
    RobotState,
    ScheduleUpdate,
    TaskState,
)
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task

log = logging.getLogger(__name__)

RESTARTED = "The executor was restarted in the middle of its work."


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
        blank = ExecutorState(table.fingerprint, heading=table.home_heading)
        self._state = state = self._states.get("") or blank
        doubt = state.restore(table)
        self._hands = Hands(table.kitchen.arms, state, hardware)
        self.interlock = Interlock(
            table, state, self._coordinator, self._hands, hardware, settings, background
        )
        self._now_s = now_s
        self._recover(doubt, now_s)
        self._save()

    def _recover(self, doubt: str, now_s: float) -> None:
        """Take up the journal's running tasks. Only a plain timer can go on after a restart."""
        state = self._state
        state.sequence += 1
        if state.arms_out and state.robot_state is RobotState.RUNNING:
            doubt = doubt or RESTARTED
        for entry in [record.entry for record in state.begun if not record.entry.ended]:
            running = self._run(entry, entry.task.end_s)
            running.launched = True
            if entry.task.mode.arms or entry.task.step.skill or entry.task.start_s > now_s:
                self._end(running, TaskState.INTERRUPTED, RESTARTED, now_s)
                doubt = doubt or RESTARTED
            elif entry.task.end_s < now_s:
                # The food has been waiting since then, whether anybody was watching or not.
                self._end(running, TaskState.DONE, entry.message, entry.task.end_s)
        if doubt and state.robot_state is not RobotState.STOPPED:
            self._stop(doubt, now_s)

    def hear_planner(self, now_s: float) -> None:
        self._heard_s = now_s

    def accept(self, update: ScheduleUpdate, now_s: float) -> None:
        """Run a schedule from now on, unless it contradicts what has begun since it was made."""
        state = self._state
        is_new = update.version > max(self._seen_version, state.version - 1)
        if update.executor_id != state.executor_id or not is_new:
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
        begun_since = {
            record.entry.key: record.entry
            for record in state.begun
            if record.begun_in > update.executor_sequence
        }
        if any(graph.contradicts(entry, set(begun_since)) for entry in begun_since.values()):
            return
        if update.doubt and not state.version:
            if update.doubt_is_pause:
                self.pause()
            else:
                self._stop(update.doubt, now_s)
        state.acknowledge(update.executor_sequence, update.account)
        for record in state.begun:
            graph.note(record.entry)
        self._graph = graph
        unwanted = {entry.key for entry in update.entries if entry.cut_short}
        for running in [each for each in self._running if each.entry.key in unwanted]:
            self._end(running, TaskState.INTERRUPTED, "Cut short.", now_s)
        self._running_version = state.version = update.version

    def pause(self) -> None:
        self.interlock.pause()

    def resume(self, stop_id: str | None = None) -> str:
        """Clear the pause or stop that is named, or else any. Returns why not, if it cannot."""
        return self.try_to_resume(stop_id).message

    def try_to_resume(self, stop_id: str | None) -> Hindrance:
        if hindrance := self.interlock.hindrance(stop_id, self._now_s):
            return hindrance
        try:
            with self.interlock.clearing():
                self._save()
        except CookplanError as error:
            return Hindrance(str(error))
        self._state.confirm_taken_out()
        return Hindrance()

    def shut_down(self, now_s: float) -> bool:
        """Stop every motion and skill, as nobody will watch them. Tells whether there was any."""
        cancelled = [running.cancel() for running in self._running]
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
            state.account,
            state.taken_out,
        )

    def tick(self, now_s: float) -> None:
        """Watch the robot, and start whatever may start now."""
        self._now_s, self.wake_s = now_s, math.inf
        try:
            joints, waiting = self.interlock.check(bool(self._graph.waiting), now_s)
            while self._advance(joints, now_s):
                pass
            if self._state.robot_state is RobotState.RUNNING:
                cell = self._table, self._graph, self._coordinator, self._hardware, self._settings
                self._state.set(message=waiting or describe_delay(*cell, self._running, now_s))
            self._save()
        except Exception as error:
            # Even a fault in this code must not leave a robot moving with nobody watching.
            is_expected = isinstance(error, CookplanError)
            if not is_expected:
                log.exception("The executor has a bug.")
            self._stop(str(error) if is_expected else repr(error), now_s)
            try:
                self._save()
            except CookplanError as second:
                self._state.set(message=str(second))
        timers_s = [running.wake_s(now_s) for running in self._running]
        self.wake_s = min(self.wake_s, self._coordinator.wake_s(now_s), *timers_s)

    def _advance(self, joints: Joints | None, now_s: float) -> bool:
        """Do all that can be done now, and tell whether that has made more possible."""
        state, coordinator = self._state, self._coordinator
        if joints:
            coordinator.watch(joints, now_s)
        progressed = False
        for running in list(self._running):
            progressed |= self._watch(running, joints, now_s)
        self._ask_staff_to_empty_hands(now_s)
        if joints is None or not coordinator.located:
            return False
        may_move = state.robot_state is RobotState.RUNNING
        if may_move:
            progressed |= self._begin_or_travel(joints, now_s)
        state.set(arms_out=bool(coordinator.reservations or coordinator.sequences))
        if coordinator.ready:
            state.set(heading=coordinator.heading)
        # Nothing moves until the journal knows that it may have.
        self._save()
        if may_move:
            for running in self._running:
                running.launch(now_s)
                progressed |= running.over(now_s)
            coordinator.move(joints, now_s)
        return progressed

    def _ask_staff_to_empty_hands(self, now_s: float) -> None:
        """Stop for a load that has nowhere to go, once that spoils no other arm's step."""
        state, things = self._state, self._hands.for_staff()
        is_busy = self._coordinator.sequences or any(each.reservation for each in self._running)
        if not things or is_busy:
            return
        if state.robot_state is not RobotState.STOPPED:
            self._stop("The robot needs help.", now_s)
        self.interlock.ask_to_take_out(things)

    def _begin_or_travel(self, joints: Joints, now_s: float) -> bool:
        """Begin the tasks that can begin, or else send arms off. Tells whether there were any."""
        candidates = self._candidates(now_s)
        able = self._graph.with_stations([e for e in candidates if self._can_begin(e, now_s)])
        for entry in able:
            self._begin(entry, joints, now_s)
        if able:
            return True
        spare_s = self._settings.patience_s / 8
        sent, wake_s = steer(
            self._table, self._coordinator, self._graph, candidates, now_s, spare_s
        )
        self.wake_s = min(self.wake_s, wake_s)
        return sent

    def _candidates(self, now_s: float) -> list[Entry]:
        """List the tasks to consider. With no word from the planner, no new chain is begun."""
        candidates = list(self._graph.upcoming())
        is_guided = now_s - self._heard_s <= self._settings.patience_s
        if not is_guided or self._running_version != self._seen_version:
            needed = self._graph.unfinished_chains()
            candidates = [entry for entry in candidates if entry.key in needed]
        candidates = without_unserved_skills(candidates, self._graph, self._hardware)
        needs_arms = any(entry.task.mode.arms for entry in candidates)
        if self._hands.for_staff() or (needs_arms and not self._hands.open_empty_hands(now_s)):
            return [entry for entry in candidates if not entry.task.mode.arms]
        return [entry for entry in candidates if self._hands.are_free_for(entry)]

    def _can_begin(self, entry: Entry, now_s: float) -> bool:
        """Tell whether a task could begin now, if other tasks leave it room at its stations."""
        if not self._graph.is_next(entry):
            return False
        last = self._graph.slowest_predecessor(entry)
        # After a step that went wrong, the dish waits until the planner has heard of it.
        if last and last.state is not TaskState.DONE and self._state.find(last.key):
            return False
        if entry.timed and entry.task.start_s > now_s + INSTANT_S:
            self.wake_s = min(self.wake_s, entry.task.start_s)
            return False
        if self._graph.meets_leftovers(entry, self._state.settled):
            return False
        mode = entry.task.mode
        return not mode.arms or bool(
            self._graph.has_room(entry) and self._coordinator.reservation_for(mode)
        )

    def _begin(self, planned: Entry, joints: Joints, now_s: float) -> None:
        reservation = self._coordinator.reservation_for(planned.task.mode)
        if reservation:
            self._coordinator.verify(joints)
            reservation.begin(planned.task.mode)
        task = replace(planned.task, start_s=now_s, end_s=now_s + planned_duration_s(planned.task))
        waited_s = waited_too_long_s(self._table, self._graph, self._settings, task)
        message = f"It had to wait {waited_s:.1f} s too long." if waited_s else ""
        entry = Entry(task, planned.recipe, TaskState.RUNNING, message)
        self._run(entry, now_s + self._duration_s(planned.task), reservation)
        self._record(entry)
        self.events.append(TaskEvent(EventKind.STARTED, entry))
        if waited_s:
            self.events.append(TaskEvent(EventKind.WAITED, entry, waited_s))

    def _run(
        self, entry: Entry, ends_s: float, reservation: Reservation | None = None
    ) -> RunningTask:
        robot = self._coordinator, self._hardware, self._settings
        self._running.append(RunningTask(entry, reservation, ends_s, *robot, self._save_progress))
        return self._running[-1]

    def _watch(self, running: RunningTask, joints: Joints | None, now_s: float) -> bool:
        """End a task if it is over. Tells whether it has moved on."""
        progressed = running.watch(joints, now_s)
        if running.over(now_s):
            state = TaskState.FAILED if running.error else TaskState.DONE
            self._end(running, state, running.error or running.entry.message, now_s)
            return True
        if running.update_end(now_s):
            self._record(running.entry)
        return progressed

    def _end(self, running: RunningTask, state: TaskState, message: str, now_s: float) -> None:
        self._running.remove(running)
        running.cancel()
        if running.reservation:
            running.reservation.working = False
        task = replace(running.entry.task, end_s=max(now_s, running.entry.task.start_s))
        progress = Progress.COMPLETE if state is TaskState.DONE else running.entry.progress
        entry = replace(running.entry, task=task, state=state, message=message, progress=progress)
        self._record(entry)
        self._hands.note_end(entry)
        kind = EventKind.FINISHED if state is TaskState.DONE else EventKind.FAILED
        self.events.append(TaskEvent(kind, entry))

    def _record(self, entry: Entry) -> None:
        self._state.write(entry)
        self._graph.note(entry)

    def _save_progress(self, entry: Entry) -> None:
        self._record(entry)
        self._save()

    def _stop(self, reason: str, now_s: float) -> None:
        """Stand still until told to resume. Steps that need no arm run on."""
        self.interlock.trip(reason, now_s)
        for running in list(self._running):
            if running.reservation or running.failed or not running.launched:
                state = TaskState.FAILED if running.failed else TaskState.INTERRUPTED
                self._end(running, state, reason, now_s)

    def _save(self) -> None:
        if self._saved != self._state.sequence:
            with self._journal.transaction():
                self._states.put("", self._state)
            self._saved = self._state.sequence
