"""What the planner and the executor tell each other.

Each message is whole in itself, so losing or repeating one does no harm.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.scheduling.problem import Task


class TaskState(IntEnum):
    """The values are those of the `Task` message."""

    PLANNED = 0
    RUNNING = 1
    DONE = 2
    FAILED = 3
    INTERRUPTED = 4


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

    @property
    def key(self) -> StepKey:
        return self.task.step.key

    @property
    def ended(self) -> bool:
        return self.state > TaskState.RUNNING


@dataclass(frozen=True)
class ScheduleUpdate:
    """A schedule on its way to the executor. The fields are those of `DetailedSchedule`."""

    version: int
    entries: tuple[Entry, ...]
    executor_id: str
    executor_sequence: int
    motion_table: str
    doubt: str = ""


@dataclass(frozen=True)
class ExecutorStatus:
    """How the executor stands. The fields are those of the `ExecutorStatus` message."""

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


PAUSED = "Paused."
"""The message of a pause. As a schedule's `doubt`, it hands the pause on to a new executor."""


@dataclass(frozen=True)
class Stop:
    """The pause or stop that keeps the robot still. The fields are those of the `Stop` message."""

    stop_id: str = ""
    """Empty: there is none."""
    robot_state: RobotState = RobotState.RUNNING
    message: str = ""


def carried_over(table: MotionTable, entries: Sequence[Entry]) -> tuple[Entry, ...] | None:
    """Begun tasks in the modes of a new motion table. None if their arms can no longer do one."""
    carried = []
    for entry in entries:
        step, old = entry.task.step, entry.task.mode
        modes = []
        if set(step.stations) <= table.kitchen.stations.keys():
            with suppress(InputError):
                modes = [m for m in table.modes(*step.move) if m.arms == old.arms]
        if not modes:
            return None
        nearest = min(modes, key=lambda mode: abs(mode.end_heading - old.end_heading))
        carried.append(replace(entry, task=replace(entry.task, mode=nearest)))
    return tuple(carried)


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
