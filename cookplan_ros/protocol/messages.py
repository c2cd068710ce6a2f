"""What the planner and the executor tell each other.

Each message is whole in itself, so losing or repeating one does no harm.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account, Holding, Progress
from cookplan_ros.kitchen.recipe import Step, StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.scheduling.problem import Task


class TaskState(IntEnum):
    """The values are those of the `Task` message."""

    PLANNED = 0
    RUNNING = 1
    DONE = 2
    FAILED = 3
    INTERRUPTED = 4

    @property
    def is_failure(self) -> bool:
        return self in (TaskState.FAILED, TaskState.INTERRUPTED)


class RobotState(IntEnum):
    """The values are those of the `KitchenStatus` message."""

    RUNNING = 0
    PAUSED = 1
    STOPPED = 2
    AWAY = 3


@dataclass(frozen=True)
class Entry:
    """A task and how it stands. Its times are actual ones as far as they are known."""

    task: Task
    recipe: str = ""
    state: TaskState = TaskState.PLANNED
    message: str = ""
    timed: bool = False
    """It waits for its planned start, instead of beginning as soon as it can."""
    cut_short: bool = False
    """An unattended step of a spoiled dish, which is to end now."""
    progress: Progress = Progress.BEGUN

    @property
    def key(self) -> StepKey:
        return self.task.step.key

    @property
    def ended(self) -> bool:
        return self.state not in (TaskState.PLANNED, TaskState.RUNNING)

    @property
    def has_begun(self) -> bool:
        return self.state is not TaskState.PLANNED

    def with_step(self, step: Step) -> "Entry":
        return replace(self, task=replace(self.task, step=step))


def account_after(account: Account, entries: Iterable[Entry]) -> Account:
    """Apply begun tasks to the account from before them, each as far as it has got."""
    for entry in entries:
        task = entry.task
        at_s = task.end_s if entry.ended else task.start_s
        account = account.after(task.step, task.mode.arms, entry.progress, at_s, entry.recipe)
    return account


@dataclass(frozen=True)
class ScheduleUpdate:
    """A schedule on its way to the executor. `DetailedSchedule` explains the first fields."""

    version: int
    entries: tuple[Entry, ...]
    executor_id: str
    executor_sequence: int
    motion_table: str
    doubt: str = ""
    """Why an executor that has never run a schedule must stand still."""
    doubt_is_pause: bool = False
    account: Account = EMPTY_KITCHEN
    """The account of the kitchen after the tasks that had ended by `executor_sequence`."""


@dataclass(frozen=True)
class ExecutorStatus:
    """How the executor stands. The `ExecutorStatus` message explains the first fields."""

    executor_id: str
    sequence: int
    schedule_version: int
    seen_version: int
    robot_state: RobotState
    message: str
    heading: int
    entries: tuple[Entry, ...]
    speed_scaling: float = 1.0
    """The share of their planned speed at which the joints were last seen to move."""
    account: Account = EMPTY_KITCHEN
    """The account from before `entries`, for a planner that has no record of its own."""
    taken_out: tuple[Holding, ...] = ()
    """What the staff have taken out of the hands, until a schedule's account no longer has it."""


PAUSED = "Paused."


@dataclass(frozen=True)
class Stop:
    """The pause or stop that keeps the robot still. The fields are those of the `Stop` message."""

    stop_id: str = ""
    """Empty: there is none."""
    robot_state: RobotState = RobotState.RUNNING
    message: str = ""


def carried_over(table: MotionTable, entry: Entry) -> Entry | None:
    """Give a begun task its mode in a new motion table. None if its arms can no longer do it."""
    step, old = entry.task.step, entry.task.mode
    modes = []
    if {*step.stations, *step.food_at} <= table.kitchen.stations.keys():
        with suppress(InputError):
            modes = [mode for mode in table.modes(*step.move) if mode.arms == old.arms]
    if not modes:
        return None
    nearest = min(modes, key=lambda mode: abs(mode.end_heading - old.end_heading))
    return replace(entry, task=replace(entry.task, mode=nearest))


def overdue_s(table: MotionTable, before: Sequence[Task], task: Task) -> float:
    """How far past its deadline a task starts, given its dish's earlier tasks. 0 if it does not.

    The time that the dish's own arms need for travel does not count.
    """
    if not before or not (last := before[-1]).step.hurries:
        return 0.0
    deadline_s = last.end_s + last.step.wait_s
    gaps_ms = table.gaps_ms([*(earlier.mode for earlier in before), task.mode])[:-1, -1]
    arrival_s = max(
        t.end_s + max(int(gap), 0) / 1000 for t, gap in zip(before, gaps_ms, strict=True)
    )
    return max(0.0, task.start_s - max(deadline_s, arrival_s))
