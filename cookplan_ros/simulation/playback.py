"""The joint motion of a whole plan or service, as one table."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.execution.executor import Executor
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.messages import Entry, RobotState, ScheduleUpdate
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.controllers import VirtualRobot


def rehearse(
    table: MotionTable, tasks: Sequence[Task], robot: VirtualRobot | None = None
) -> VirtualRobot:
    """Run a plan with the live executor, so that its motion is what controllers would get."""
    robot, now_s = robot or VirtualRobot(table), 0.0
    executor = Executor(table, robot, Journal(), Settings(), now_s)
    entries = tuple(Entry(task, timed=True) for task in tasks)
    executor.accept(
        ScheduleUpdate(1, entries, executor.report().executor_id, 0, table.fingerprint), now_s
    )
    while now_s < math.inf:
        executor.hear_planner(now_s)
        executor.tick(now_s)
        robot.observe(entries, executor.report().entries, now_s)
        now_s = executor.wake_s
    report = executor.report()
    started_s = {entry.key: entry.task.start_s for entry in report.entries}
    if report.robot_state is RobotState.STOPPED:
        raise CookplanError(f"The executor has stopped the robot. {report.message}")
    for task in tasks:
        if abs(started_s.get(task.step.key, math.inf) - task.start_s) > 0.01:
            step = task.step
            raise CookplanError(
                f"The robot cannot start step {step.index} of {step.dish} on time. {report.message}"
            )
    return robot


def write_trajectory(robot: VirtualRobot, path: Path) -> None:
    """Write `time_s` and a column for each joint. The motion is straight lines between the rows."""
    if not robot.start:
        raise InputError("A kitchen without `robot` has no joints, and so no trajectory.")
    knots = {joint: ([np.zeros(1)], [np.array([q])]) for joint, q in robot.start.items()}
    for start_s, motion in robot.history:
        for joint, column in zip(motion.joints, motion.positions.T, strict=True):
            knots[joint][0].append(np.round(start_s + motion.times_s, 6))
            knots[joint][1].append(column)
    curves = {joint: (np.concatenate(t), np.concatenate(q)) for joint, (t, q) in knots.items()}
    times_s = np.unique(np.concatenate([t for t, _ in curves.values()]))
    columns = [times_s, *(np.interp(times_s, *curve) for curve in curves.values())]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_s", *curves])
        writer.writerows(np.column_stack(columns).round(10).tolist())
