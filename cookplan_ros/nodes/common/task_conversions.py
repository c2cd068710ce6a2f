"""Message conversion for what planner and executor tell each other."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace

from cookplan_ros import msg
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.account import Account, Holding
from cookplan_ros.kitchen.recipe import Content, Load, Move, Step, StepKind
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.messages import (
    Entry,
    ExecutorStatus,
    RobotState,
    ScheduleUpdate,
    TaskState,
)
from cookplan_ros.scheduling.problem import Task

_CONTENTS = {
    Content.FOOD: msg.Holding.FOOD,
    Content.SERVING: msg.Holding.SERVING,
    Content.VESSEL: msg.Holding.VESSEL,
}


def step_msg(step: Step) -> msg.Step:
    return msg.Step(
        name=step.name,
        duration_s=float(step.duration_s),
        from_station=step.source,
        to_station=step.target,
        arms=step.arms,
        continuous=step.continuous,
        max_wait_s=-1.0 if step.max_wait_s is None else float(step.max_wait_s),
        hold=step.hold,
        keep_arm=step.keep_arm,
        skill=step.skill,
    )


def step_from(m: msg.Step, dish: str, index: int, attempt: int = 1) -> Step:
    return Step(
        dish=dish,
        index=index,
        name=m.name,
        duration_s=m.duration_s,
        source=m.from_station,
        target=m.to_station,
        arms=m.arms,
        continuous=m.continuous,
        max_wait_s=None if m.max_wait_s < 0 else m.max_wait_s,
        hold=m.hold,
        keep_arm=m.keep_arm,
        skill=m.skill,
        attempt=attempt,
        kind=StepKind.COOK if index else StepKind.CLEAR,
    )


def detail_msg(entry: Entry) -> msg.TaskDetail:
    def loads(load: Load | None) -> list[msg.Load]:
        return [msg.Load(vessel=load.vessel, may_tip=load.may_tip)] if load else []

    step = entry.task.step
    return msg.TaskDetail(
        load=loads(step.load),
        brought=loads(step.brought),
        skill_at_target=step.skill_at == "to",
        part=step.part,
        waits_for=step.waits_for,
        dish_ready=step.dish_ready,
        food_at=step.food_at,
        batch_dish_ids=[dish for dish, _ in step.batch],
        batch_attempts=[attempt for _, attempt in step.batch],
        runs_to_end=step.runs_to_end,
        cut_short=entry.cut_short,
        discard_number=max(0, -step.index),
    )


def _load(given: list[msg.Load]) -> Load | None:
    return Load(given[0].vessel, given[0].may_tip) if given else None


def _detailed(step: Step, m: msg.TaskDetail) -> Step:
    return replace(
        step,
        index=step.index - m.discard_number,
        load=_load(m.load),
        brought=_load(m.brought),
        skill_at="to" if m.skill_at_target else "from",
        part=m.part,
        waits_for=tuple(m.waits_for),
        dish_ready=m.dish_ready,
        food_at=tuple(m.food_at),
        batch=tuple(zip(m.batch_dish_ids, m.batch_attempts, strict=True)),
        runs_to_end=m.runs_to_end,
    )


def moves_in(m: msg.DetailedSchedule) -> set[Move]:
    """List the moves of a schedule without asking the motion table for any."""
    moves = set()
    for task, detail in zip(m.tasks, m.details, strict=True):
        step = task.step
        loads = _load(detail.load), _load(detail.brought)
        where = step.from_station, step.to_station
        moves.add((*where, step.arms, step.keep_arm, *loads))
    return {
        Step("", 1, "", 0, source, target, arms, keep_arm=keeps, load=load, brought=brought).move
        for source, target, arms, keeps, load, brought in moves
    }


@dataclass
class TaskConverter(TimeConverter):
    table: MotionTable | None = None
    """Without it a mode has its arms, stations and headings, and no travel times."""

    def task_msg(self, entry: Entry) -> msg.Task:
        task = entry.task
        return msg.Task(
            dish_id=task.step.dish,
            attempt=task.step.attempt,
            index=max(0, task.step.index),
            recipe=entry.recipe,
            step=step_msg(task.step),
            start=self.time_msg(task.start_s),
            end=self.time_msg(task.end_s),
            timed=entry.timed,
            arms=list(task.mode.arms),
            heading=task.mode.heading,
            end_heading=task.mode.end_heading,
            state=int(entry.state),
            message=entry.message,
        )

    def entry(self, m: msg.Task, detail: msg.TaskDetail | None = None) -> Entry:
        step = step_from(m.step, m.dish_id, m.index, m.attempt)
        step = _detailed(step, detail) if detail else step
        task = Task(step, self._mode(m, step), self.time(m.start), self.time(m.end))
        cut_short = bool(detail and detail.cut_short)
        return Entry(task, m.recipe, TaskState(m.state), m.message, m.timed, cut_short)

    def _entries(self, tasks: list[msg.Task], details: list[msg.TaskDetail]) -> tuple[Entry, ...]:
        return tuple(self.entry(*each) for each in zip(tasks, details, strict=True))

    def _mode(self, m: msg.Task, step: Step) -> Mode:
        """The table's own mode. Nothing moves on a mode that the table has not checked."""
        sent = Mode(tuple(m.arms), step.source, step.target, m.heading, m.end_heading)
        if self.table is None:
            return sent
        if set(step.stations) <= self.table.kitchen.stations.keys():
            for mode in self.table.modes(*step.move):
                if mode.choice == sent.choice:
                    return mode
        raise InputError(f"The motion table has no such mode: {sent}.")

    def schedule_update_msg(self, update: ScheduleUpdate, now_s: float) -> msg.DetailedSchedule:
        return msg.DetailedSchedule(
            stamp=self.time_msg(now_s),
            version=update.version,
            tasks=[self.task_msg(entry) for entry in update.entries],
            details=[detail_msg(entry) for entry in update.entries],
            executor_id=update.executor_id,
            executor_sequence=update.executor_sequence,
            motion_table=update.motion_table,
            doubt=update.doubt,
        )

    def schedule_update(self, m: msg.DetailedSchedule) -> ScheduleUpdate:
        entries = self._entries(m.tasks, m.details)
        return ScheduleUpdate(
            m.version, entries, m.executor_id, m.executor_sequence, m.motion_table, m.doubt
        )

    def report_msg(self, report: ExecutorStatus, now_s: float) -> msg.DetailedExecutorStatus:
        status = msg.ExecutorStatus(
            stamp=self.time_msg(now_s),
            executor_id=report.executor_id,
            sequence=report.sequence,
            schedule_version=report.schedule_version,
            seen_version=report.seen_version,
            robot_state=int(report.robot_state),
            message=report.message,
            heading=report.heading,
            tasks=[self.task_msg(entry) for entry in report.entries],
        )
        details = [detail_msg(entry) for entry in report.entries]
        return msg.DetailedExecutorStatus(
            status=status, details=details, speed_scaling=report.speed_scaling
        )

    def report(self, m: msg.DetailedExecutorStatus) -> ExecutorStatus:
        return ExecutorStatus(
            executor_id=m.status.executor_id,
            sequence=m.status.sequence,
            schedule_version=m.status.schedule_version,
            seen_version=m.status.seen_version,
            robot_state=RobotState(m.status.robot_state),
            message=m.status.message,
            heading=m.status.heading,
            entries=self._entries(m.status.tasks, m.details),
            speed_scaling=m.speed_scaling,
        )

    def account_msg(self, account: Account) -> msg.Account:
        holdings = [
            msg.Holding(
                station=thing.station,
                hands=thing.hands,
                content=_CONTENTS[thing.content],
                vessel=thing.load.vessel,
                since=self.time_msg(thing.since_s),
                making_id=thing.making,
                recipe=thing.recipe,
                dish_ids=thing.dishes,
                reserved=thing.is_reserved,
                certain=thing.is_certain,
                for_staff=thing.is_for_staff,
            )
            for thing in account.holdings
        ]
        return msg.Account(holdings=holdings)

    def holdings(self, m: msg.Account) -> tuple[Holding, ...]:
        contents = {number: content for content, number in _CONTENTS.items()}
        return tuple(
            Holding(
                making=each.making_id,
                part="",
                recipe=each.recipe,
                dishes=tuple(each.dish_ids),
                content=contents[each.content],
                since_s=self.time(each.since),
                station=each.station,
                hands=tuple(each.hands),
                load=Load(each.vessel),
                is_reserved=each.reserved,
                is_certain=each.certain,
                is_for_staff=each.for_staff,
            )
            for each in m.holdings
        )

    def event_msgs(self, event: TaskEvent, now_s: float) -> list[msg.TaskEvent]:
        """One for each serving of a batch."""
        return [
            msg.TaskEvent(
                stamp=self.time_msg(now_s),
                kind=int(event.kind),
                dish_id=task.dish_id,
                attempt=task.attempt,
                index=task.index,
                task=task,
                waited_s=event.waited_s,
                message=task.message,
            )
            for task in _servings(self.task_msg(event.entry), event.entry.task.step.batch)
        ]

    def event(self, m: msg.TaskEvent) -> TaskEvent:
        return TaskEvent(EventKind(m.kind), self.entry(m.task), m.waited_s)


def _servings(task: msg.Task, batch: Iterable[tuple[str, int]]) -> list[msg.Task]:
    servings = []
    for dish_id, attempt in batch:
        servings.append(copy(task))
        servings[-1].dish_id, servings[-1].attempt = dish_id, int(attempt)
    return servings or [task]


def by_arm(m: msg.DetailedSchedule, arms: Iterable[str]) -> msg.Schedule:
    """The same schedule as each arm's sequence, with a batch's task once for each serving."""
    pairs = zip(m.tasks, m.details, strict=True)
    tasks = [
        each
        for task, detail in sorted(pairs, key=lambda pair: seconds(pair[0].start))
        for each in _servings(task, zip(detail.batch_dish_ids, detail.batch_attempts, strict=True))
    ]
    return msg.Schedule(
        stamp=m.stamp,
        version=m.version,
        arms=[msg.ArmSequence(arm=a, tasks=[t for t in tasks if a in t.arms]) for a in arms],
        unattended=[task for task in tasks if not task.arms],
        executor_id=m.executor_id,
        executor_sequence=m.executor_sequence,
        motion_table=m.motion_table,
        doubt=m.doubt,
    )
