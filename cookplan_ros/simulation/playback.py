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
    """Write `time_s` and a column for each joint. While any moves, rows are 25 ms apart or less."""
    if not robot.start:
        raise InputError("A kitchen without `robot` has no joints, and so no trajectory.")
    # Whole milliseconds: rows any nearer would make noise of the accelerations read from them.
    knots_ms, motions = [np.zeros(1)], [*robot.history, *robot.finger_history]
    for start_s, motion in motions:
        times_ms = np.round(1000 * (start_s + motion.times_s), 3)
        knots_ms += [np.floor(times_ms[:1]), np.ceil(times_ms[1:])]
    times_s = np.unique(np.concatenate(knots_ms)) / 1000
    curves = {joint: np.full(len(times_s), q) for joint, q in robot.start.items()}
    for start_s, motion in motions:
        first, last = np.searchsorted(times_s, [start_s, start_s + motion.duration_s])
        rows = motion.sample(times_s[first : last + 1] - start_s)
        for joint, column in zip(motion.joints, rows.T, strict=True):
            curves[joint][first : last + 1] = column
            curves[joint][last + 1 :] = motion.positions[-1, motion.joints.index(joint)]
    columns = [times_s, *curves.values()]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_s", *curves])
        writer.writerows(np.column_stack(columns).round(12).tolist())
