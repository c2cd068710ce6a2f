"""The executor, with no clock, thread or network of its own. It is the authority on what has begun.

Its owner passes in schedules, calls `tick`, and sends `report` and `events` on.
"""

import logging
import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.coordinator import Body, Stance
from cookplan_ros.execution.dependency_graph import Agenda
from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Drive, Hardware, Joints
from cookplan_ros.execution.state import Ledger
from cookplan_ros.execution.travel import steer
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.events import Event, EventKind
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import Dispatch, Entry, Report, RobotState, TaskState, overdue_s
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Work:
    """A task under way."""

    entry: Entry
    stance: Stance | None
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
        self._ledgers = Shelf(journal, "executor", Ledger)
        self._body = Body(table, hardware, settings)
        self._agenda = Agenda((), table.kitchen.stations, self._body.conflict)
        self._works: list[Work] = []
        self._running_version = self._seen_version = 0
        self._heard_s = -math.inf
        self._saved = -1
        self.events: list[Event] = []
        self.wake_s = math.inf
        """When there is next something to do, if no message comes first."""
        stored = self._ledgers.get("")
        same = stored and stored.motion_table == table.fingerprint
        blank = Ledger(table.fingerprint, heading=table.home_heading)
        self._ledger = stored if stored and same else blank
        self._recover(now_s)
        self._save()

    def _recover(self, now_s: float) -> None:
        """Only a plain timer can be picked up after a restart."""
        self._ledger.sequence += 1
        reason = "The executor was restarted in the middle of its work."
        unsure = self._ledger.arms_out
        for entry in [line.entry for line in self._ledger.lines if not line.entry.ended]:
            work = Work(entry, None, entry.task.end_s, launched=True)
            self._works.append(work)
            if entry.task.mode.arms or entry.task.step.skill or entry.task.start_s > now_s:
                self._end(work, TaskState.INTERRUPTED, reason, now_s)
                unsure = True
        if unsure and self._ledger.state is not RobotState.STOPPED:
            self._stop(reason, now_s)

    def hear_planner(self, now_s: float) -> None:
        self._heard_s = now_s

    def accept(self, dispatch: Dispatch, now_s: float) -> None:
        """Run a schedule from now on, unless it contradicts what has begun since it was made."""
        ledger = self._ledger
        fresh = dispatch.version > max(self._seen_version, ledger.version - 1)
        if dispatch.executor_id != ledger.executor_id or not fresh:
            return
        self._seen_version = dispatch.version
        ledger.sequence += 1
        if dispatch.motion_table != self._table.fingerprint:
            self._stop("The planner and the executor have different kitchens or robots.", now_s)
            return
        agenda = Agenda(dispatch.entries, self._table.kitchen.stations, self._body.conflict)
        unseen = [x.entry for x in ledger.lines if x.begun_in > dispatch.executor_sequence]
        if any(agenda.contradicts(entry, {e.key for e in unseen}) for entry in unseen):
            return
        if dispatch.doubt and not ledger.version:
            self._stop(dispatch.doubt, now_s)
        ledger.acknowledge(dispatch.executor_sequence)
        for line in ledger.lines:
            agenda.note(line.entry)
        self._agenda = agenda
        self._running_version = ledger.version = dispatch.version

    def pause(self) -> None:
        if self._ledger.state is RobotState.RUNNING:
            self._ledger.set(state=RobotState.PAUSED, message="Paused.")

    def resume(self) -> None:
        self._ledger.set(state=RobotState.RUNNING, message="")

    def shut_down(self, now_s: float) -> bool:
        """Stop every motion and skill, as nobody will watch them. Tells whether there was any."""
        cancelled = [work.skill.cancel() for work in self._works if work.skill]
        return self._hardware.halt(now_s) or any(cancelled)

    def report(self) -> Report:
        ledger = self._ledger
        return Report(
            ledger.executor_id,
            ledger.sequence,
            self._running_version,
            self._seen_version,
            ledger.state,
            ledger.message,
            ledger.heading,
            tuple(line.entry for line in ledger.lines),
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
            failed = error.drive if isinstance(error, DoubtError) else None
            self._stop(str(error) if expected else repr(error), now_s, failed)
            try:
                self._save()
            except CookplanError as second:
                self._ledger.set(message=str(second))
        timers_s = [work.ends_s for work in self._works if work.ends_s > now_s + INSTANT_S]
        self.wake_s = min(self.wake_s, self._body.wake_s(now_s), *timers_s)

    def _joints(self, now_s: float) -> Joints | None:
        """The measured joints, if the robot may move on their word."""
        if self._ledger.state is RobotState.STOPPED:
            return None
        joints = self._hardware.joints(now_s)
        fresh = joints is not None and now_s - joints.stamp_s <= self._settings.patience_s
        if not fresh and self._body.located and (self._ledger.arms_out or self._agenda.waiting):
            raise DoubtError("The joint states or a controller have fallen silent.")
        if self._ledger.state is RobotState.RUNNING:
            self._ledger.set(message="" if fresh else "Waiting for the controllers.")
        return joints if fresh else None

    def _advance(self, joints: Joints | None, now_s: float) -> bool:
        """Do all that can be done now, and tell whether that has made more possible."""
        ledger, body = self._ledger, self._body
        if joints:
            body.watch(joints, now_s)
        progressed = sum(self._watch(work, joints, now_s) for work in list(self._works)) > 0
        if joints is None:
            return False
        running = ledger.state is RobotState.RUNNING
        if running and not body.located and (self._agenda.waiting or ledger.arms_out):
            body.go_home(joints)
        if running and body.located:
            front = self._front(now_s)
            if self._begin(front, joints, now_s):
                progressed = True
            else:
                spare_s = self._settings.patience_s / 8
                sent, wake_s = steer(self._table, body, self._agenda, front, now_s, spare_s)
                progressed |= sent
                self.wake_s = min(self.wake_s, wake_s)
        if body.located:
            ledger.set(arms_out=bool(body.stances or body.drives))
        if body.ready:
            ledger.set(heading=body.heading)
        # Nothing moves until the journal knows that it may have.
        self._save()
        for work in self._works:
            if not work.launched:
                self._launch(work, now_s)
        body.move(joints, now_s, working_only=not running)
        return progressed

    def _front(self, now_s: float) -> list[Entry]:
        """The tasks to consider. With no word from the planner, no new chain is begun."""
        guided = now_s - self._heard_s <= self._settings.patience_s
        if guided and self._running_version == self._seen_version:
            return list(self._agenda.front())
        needed = self._agenda.unfinished_chains()
        return [entry for entry in self._agenda.front() if entry.key in needed]

    def _begin(self, front: list[Entry], joints: Joints, now_s: float) -> bool:
        able = self._agenda.with_stations([entry for entry in front if self._able(entry, now_s)])
        for planned in able:
            stance = self._body.stance_for(planned.task.mode)
            if stance:
                self._body.verify(joints)
                stance.mode, stance.next_mode, stance.working = planned.task.mode, None, True
            task = replace(
                planned.task, start_s=now_s, end_s=now_s + planned_duration_s(planned.task)
            )
            before = [entry.task for entry in self._agenda.begun.get(task.step.dish, ())]
            waited_s = overdue_s(self._table, before[-3:], task)
            late = waited_s > self._settings.patience_s / 4
            message = f"It had to wait {waited_s:.1f} s too long." if late else ""
            entry = Entry(task, planned.recipe, TaskState.RUNNING, message)
            self._works.append(Work(entry, stance, now_s + self._duration_s(planned.task)))
            self._note(entry, EventKind.STARTED)
            if late:
                self.events.append(Event(EventKind.WAITED, entry, waited_s))
        return bool(able)

    def _able(self, entry: Entry, now_s: float) -> bool:
        """Whether a task could begin now, its stations apart."""
        if not self._agenda.is_next(entry):
            return False
        last = self._agenda.last_begun(entry)
        # After a step that went wrong, the dish waits until the planner has heard of it.
        if last and last.state is not TaskState.DONE and self._ledger.line(last.key):
            return False
        if entry.timed and entry.task.start_s > now_s + INSTANT_S:
            self.wake_s = min(self.wake_s, entry.task.start_s)
            return False
        mode = entry.task.mode
        return not mode.arms or bool(self._agenda.has_room(entry) and self._body.stance_for(mode))

    def _launch(self, work: Work, now_s: float) -> None:
        work.launched = True
        work.skill = self._hardware.run_skill(work.entry) if work.entry.task.step.skill else None
        if work.skill:
            work.ends_s = (
                now_s + 3 * planned_duration_s(work.entry.task) + 30 * self._settings.patience_s
            )
        if work.stance:
            (self._body.lend if work.skill else self._body.carry)(work.stance)

    def _watch(self, work: Work, joints: Joints | None, now_s: float) -> bool:
        """End a task if it is over."""
        due = now_s >= work.ends_s - INSTANT_S
        if work.skill is None:
            if over := due and (work.stance is None or work.stance.drive.done):
                self._end(work, TaskState.DONE, work.entry.message, now_s)
            return over
        if not work.skill.done():
            if due:
                self._end(work, TaskState.FAILED, "Its skill has not answered.", now_s)
                raise DoubtError(f"The skill {work.entry.task.step.skill!r} has not answered.")
            return False
        error = work.skill.result()
        if work.stance and joints:
            try:
                self._body.take_back(work.stance, joints, carry=not error)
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

    def _end(self, work: Work, state: TaskState, message: str, now_s: float) -> None:
        self._works.remove(work)
        if work.skill:
            work.skill.cancel()
        if work.stance:
            work.stance.working = False
        task = replace(work.entry.task, end_s=max(now_s, work.entry.task.start_s))
        entry = replace(work.entry, task=task, state=state, message=message)
        self._note(entry, EventKind.FINISHED if state is TaskState.DONE else EventKind.FAILED)

    def _note(self, entry: Entry, kind: EventKind) -> None:
        self._ledger.write(entry)
        self._agenda.note(entry)
        self.events.append(Event(kind, entry))

    def _stop(self, reason: str, now_s: float, failed: Drive | None = None) -> None:
        """Stand still until told to resume. Steps that need no arm run on."""
        if self._ledger.state is not RobotState.STOPPED:
            log.error("Stopped until resume. %s", reason)
        self._body.halt(now_s)
        for work in list(self._works):
            if work.stance or not work.launched:
                own = work.stance is not None and work.stance.drive is failed
                self._end(work, TaskState.FAILED if own else TaskState.INTERRUPTED, reason, now_s)
        self._ledger.set(state=RobotState.STOPPED, message=reason)

    def _save(self) -> None:
        if self._saved != self._ledger.sequence:
            with self._journal.transaction():
                self._ledgers.put("", self._ledger)
            self._saved = self._ledger.sequence
