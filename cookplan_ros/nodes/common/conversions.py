"""Between the package's own data and ROS messages."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from builtin_interfaces.msg import Time

from cookplan_ros import msg
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order, Recovery
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.messages import (
    Entry,
    ExecutorStatus,
    RobotState,
    ScheduleUpdate,
    TaskState,
)
from cookplan_ros.protocol.status import (
    DishStatus,
    ErrorCode,
    KitchenStatus,
    OrderStatus,
    RefusalError,
    State,
)
from cookplan_ros.scheduling.problem import Task

LATEST_NS = (2**31 - 1) * 10**9


def seconds(time: Time) -> float:
    return float(time.sec + time.nanosec / 1e9)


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
    )


def cancellation_from(m: msg.Cancellation) -> Cancellation:
    return Cancellation(m.order_id, m.dish_id, m.reason)


def failure_from(m: msg.Failure) -> Failure:
    if m.recovery not in list(Recovery):
        choices = ", ".join(f"{choice.value} ({choice.name})" for choice in Recovery)
        raise RefusalError(ErrorCode.INVALID, f"There is no recovery {m.recovery}. Use {choices}.")
    return Failure(m.dish_id, Recovery(m.recovery), m.attempt, m.reason)


@dataclass
class MessageConverter:
    """The conversions that involve times, or modes."""

    table: MotionTable | None = None
    """Without it a mode has its arms, stations and headings, and no travel times."""
    offset_s: float = 0.0
    """The ROS clock less the kitchen's clock."""

    def time_msg(self, time_s: float | None) -> Time:
        ns = 0 if time_s is None else min(max(round((time_s + self.offset_s) * 1e9), 0), LATEST_NS)
        return Time(sec=ns // 10**9, nanosec=ns % 10**9)

    def time(self, m: Time) -> float:
        return seconds(m) - self.offset_s

    def optional_time(self, m: Time) -> float | None:
        return self.time(m) if m.sec or m.nanosec else None

    def order_msg(self, order: Order) -> msg.Order:
        return msg.Order(
            order_id=order.order_id,
            items=[msg.OrderItem(recipe=i.recipe, quantity=i.quantity) for i in order.items],
            due=self.time_msg(order.due_s),
            priority=order.priority,
            serve_together=order.serve_together,
            note=order.note,
        )

    def order(self, m: msg.Order) -> Order:
        items = tuple(Item(item.recipe, item.quantity) for item in m.items)
        due_s = self.optional_time(m.due)
        return Order(m.order_id, items, due_s, m.priority, m.serve_together, m.note)

    def status_msg(self, status: OrderStatus, now_s: float) -> msg.OrderStatus:
        dishes = [
            msg.DishStatus(
                dish_id=dish.dish_id,
                recipe=dish.recipe,
                state=int(dish.state),
                attempt=dish.attempt,
                steps_done=dish.steps_done,
                steps_total=dish.steps_total,
                step=dish.step,
                ready_at=self.time_msg(dish.ready_s),
                message=dish.message,
            )
            for dish in status.dishes
        ]
        return msg.OrderStatus(
            stamp=self.time_msg(now_s),
            order_id=status.order.order_id,
            state=int(status.state),
            ready_at=self.time_msg(status.ready_s),
            error_code=int(status.error_code),
            message=status.message,
            dishes=dishes,
            order=self.order_msg(status.order),
            placed_at=self.time_msg(status.placed_s),
            finished_at=self.time_msg(status.finished_s),
        )

    def status(self, m: msg.OrderStatus) -> OrderStatus:
        dishes = tuple(
            DishStatus(
                dish_id=dish.dish_id,
                recipe=dish.recipe,
                state=State(dish.state),
                attempt=dish.attempt,
                steps_done=dish.steps_done,
                steps_total=dish.steps_total,
                step=dish.step,
                ready_s=self.optional_time(dish.ready_at),
                message=dish.message,
            )
            for dish in m.dishes
        )
        return OrderStatus(
            self.order(m.order),
            State(m.state),
            self.time(m.placed_at),
            dishes,
            self.optional_time(m.ready_at),
            self.optional_time(m.finished_at),
            ErrorCode(m.error_code),
            m.message,
        )

    def kitchen_msg(self, status: KitchenStatus) -> msg.KitchenStatus:
        return msg.KitchenStatus(
            stamp=self.time_msg(status.now_s),
            robot_state=int(status.robot_state),
            message=status.message,
            open_orders=status.open_orders,
            open_dishes=status.open_dishes,
            schedule_version=status.schedule_version,
            speed=status.speed,
        )

    def kitchen(self, m: msg.KitchenStatus) -> KitchenStatus:
        return KitchenStatus(
            self.time(m.stamp),
            RobotState(m.robot_state),
            m.message,
            m.open_orders,
            m.open_dishes,
            m.schedule_version,
            m.speed,
        )

    def task_msg(self, entry: Entry) -> msg.Task:
        task = entry.task
        return msg.Task(
            dish_id=task.step.dish,
            attempt=task.step.attempt,
            index=task.step.index,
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

    def entry(self, m: msg.Task) -> Entry:
        step = step_from(m.step, m.dish_id, m.index, m.attempt)
        mode = Mode(tuple(m.arms), step.source, step.target, m.heading, m.end_heading)
        task = Task(step, self._known(mode), self.time(m.start), self.time(m.end))
        return Entry(task, m.recipe, TaskState(m.state), m.message, m.timed)

    def _known(self, sent: Mode) -> Mode:
        """The table's own mode. Nothing moves on a mode that the table has not checked."""
        if self.table is None:
            return sent
        if {sent.source, sent.target} <= self.table.kitchen.stations.keys():
            for mode in self.table.modes(sent.source, sent.target, len(sent.arms)):
                if replace(mode, approach_s=0.0, carry_s=0.0, retreat_s=0.0) == sent:
                    return mode
        raise InputError(f"The motion table has no such mode: {sent}.")

    def schedule_msg(
        self, update: ScheduleUpdate, arms: Iterable[str], now_s: float
    ) -> msg.Schedule:
        ordered = sorted(update.entries, key=lambda entry: entry.task.start_s)
        tasks = [self.task_msg(entry) for entry in ordered]
        return msg.Schedule(
            stamp=self.time_msg(now_s),
            version=update.version,
            arms=[msg.ArmSequence(arm=a, tasks=[t for t in tasks if a in t.arms]) for a in arms],
            unattended=[task for task in tasks if not task.arms],
            executor_id=update.executor_id,
            executor_sequence=update.executor_sequence,
            motion_table=update.motion_table,
            doubt=update.doubt,
        )

    def schedule_update(self, m: msg.Schedule) -> ScheduleUpdate:
        listed = [*(task for sequence in m.arms for task in sequence.tasks), *m.unattended]
        tasks = {(task.dish_id, task.attempt, task.index): task for task in listed}
        entries = tuple(map(self.entry, tasks.values()))
        return ScheduleUpdate(
            m.version, entries, m.executor_id, m.executor_sequence, m.motion_table, m.doubt
        )

    def report_msg(self, report: ExecutorStatus, now_s: float) -> msg.ExecutorStatus:
        return msg.ExecutorStatus(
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

    def report(self, m: msg.ExecutorStatus) -> ExecutorStatus:
        entries = tuple(map(self.entry, m.tasks))
        return ExecutorStatus(
            m.executor_id,
            m.sequence,
            m.schedule_version,
            m.seen_version,
            RobotState(m.robot_state),
            m.message,
            m.heading,
            entries,
        )

    def event_msg(self, event: TaskEvent, now_s: float) -> msg.TaskEvent:
        task = self.task_msg(event.entry)
        return msg.TaskEvent(
            stamp=self.time_msg(now_s),
            kind=int(event.kind),
            dish_id=task.dish_id,
            attempt=task.attempt,
            index=task.index,
            task=task,
            waited_s=event.waited_s,
            message=task.message,
        )

    def event(self, m: msg.TaskEvent) -> TaskEvent:
        return TaskEvent(EventKind(m.kind), self.entry(m.task), m.waited_s)
