"""Hardware for the executor that is a robot in MuJoCo, and knows which step each arm is at."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly

from cookplan_ros.execution.hardware import Joints
from cookplan_ros.kitchen.recipe import Load, StepKey
from cookplan_ros.motion.roadmap import Spot
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.controllers import VirtualRobot
from cookplan_ros.simulation.physics.findings import MAX_TILT, StepFindings
from cookplan_ros.simulation.physics.model import STEP_S, Held, tool_pose
from cookplan_ros.simulation.physics.things import Counters
from cookplan_ros.simulation.physics.world import Recording, World, held_frame

SETTLING_S = 0.2
"""Physics goes on for this long after a motion or a change of load. Then time is skipped."""
SNAPSHOT_STEPS = 5


@dataclass(frozen=True, eq=False)
class HeldLoad:
    """A load, and how it was taken up."""

    load: Load
    task: Task
    """The last step that has begun with it."""
    up: Array
    """In the first tool's frame."""
    grip: Array
    """The last tool's pose in the frame of the first."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A moment at which something moved."""

    at_s: float
    positions: Array
    held: Held
    standing: Mapping[Spot, Array]
    tasks: tuple[Task, ...]
    """Those under way."""


class PhysicsRobot(VirtualRobot):
    def __init__(self, table: MotionTable) -> None:
        super().__init__(table)
        self.kitchen = kitchen = table.kitchen
        assert kitchen.robot
        self.description = read_description(kitchen.robot, warn=False)
        self.groups = groups = JointGroups(self.description.tree, kitchen.robot)
        self._tree = tree = groups.tree
        self._rest = np.array([self.start.get(name, 0.0) for name in tree.names])
        self._command = self._rest.copy()
        self._world = World(kitchen, self.description, groups, tree.joint_positions(self._rest))
        efforts = zip(groups.limits.items(), self._world.efforts, strict=True)
        self._limits = {name: replace(each, effort=most) for (name, each), most in efforts}
        self._splines: list[tuple[list[int], PPoly]] = []
        self._now_s, self._busy_until_s = 0.0, SETTLING_S
        self._running_tasks: list[Task] = []
        self._last: dict[str, Task] = {}
        """The step that each arm began last."""
        self._leaving: set[str] = set()
        """The arms that have not been at rest since then."""
        self._next: dict[str, Task] = {}
        self._grasps: dict[Arms, HeldLoad] = {}
        self.counters = Counters(table)
        self._own: dict[str, set[str]] = {arm: set() for arm in kitchen.arms}
        """The stations at which each arm is working, or which it is on its way to or from."""
        self._begun: set[StepKey] = set()
        self.findings: dict[StepKey, StepFindings] = {}
        self.snapshots: list[Snapshot] = []
        self.simulated_s = 0.0

    def joints(self, now_s: float) -> Joints | None:
        self._advance(now_s)
        commanded = super().joints(now_s)
        assert commanded
        measured = dict(zip(self._limits, self._world.positions.tolist(), strict=True))
        return replace(commanded, positions={name: measured[name] for name in commanded.positions})

    def move(self, motion: Motion, now_s: float) -> Future[str]:
        self._advance(now_s)
        self._follow(motion, now_s)
        return super().move(motion, now_s)

    def grip(self, arm: str, close: bool, now_s: float) -> Future[str]:
        self._advance(now_s)
        return super().grip(arm, close, now_s)

    def _move_fingers(self, motion: Motion, start_s: float) -> None:
        self._follow(motion, start_s)
        super()._move_fingers(motion, start_s)

    def _follow(self, motion: Motion, start_s: float) -> None:
        columns = [self._tree.names.index(name) for name in motion.joints]
        self._splines.append((columns, _spline(motion, start_s)))
        self._busy_until_s = max(self._busy_until_s, start_s + motion.duration_s + SETTLING_S)

    def halt(self, now_s: float) -> bool:
        self._advance(now_s)
        self._splines.clear()
        return super().halt(now_s)

    def observe(self, planned: Sequence[Entry], begun: Sequence[Entry], now_s: float) -> None:
        self._advance(now_s)
        self._running_tasks = [entry.task for entry in begun if not entry.ended]
        self._begun |= {entry.key for entry in begun}
        waiting = [entry.task for entry in planned if entry.key not in self._begun]
        latest_first = sorted(waiting, key=lambda task: -task.start_s)
        self._next = {arm: task for task in latest_first for arm in task.mode.arms}
        before = self._held
        self._let_go([*self._running_tasks, *waiting], now_s)
        for task in self._running_tasks:
            if task.mode.arms and not _is_same(self._last.get(task.mode.arms[0]), task):
                self._own |= {arm: set(task.step.stations) for arm in task.mode.arms}
                self._take(task, now_s)
            self._last |= dict.fromkeys(task.mode.arms, task)
            self._leaving |= set(task.mode.arms)
        for arm, task in self._next.items():
            if self._last.get(arm) not in self._running_tasks:
                self._own[arm].add(task.step.source)
        self.counters.lay_out(reversed(latest_first), self._running_tasks)
        self._world.stand(self.counters.poses, self._own)
        if self._held != before:
            self._world.hold(self._held)
            self._busy_until_s = max(self._busy_until_s, now_s + SETTLING_S)

    @property
    def _held(self) -> Held:
        return {arms: each.load.vessel for arms, each in self._grasps.items() if each.load.vessel}

    def _let_go(self, unfinished: Sequence[Task], now_s: float) -> None:
        """A load is held during its step, and from there to a step that it is brought to."""
        for arms, grasp in list(self._grasps.items()):
            running = [task for task in self._running_tasks if set(task.mode.arms) & set(arms)]
            task = running[0] if running else self._next.get(arms[0])
            is_kept = grasp.task.step.keep_arm and task and task.step.brought
            if not is_kept and not _is_same(task, grasp.task):
                del self._grasps[arms]
                if vessel := self.kitchen.vessels.get(grasp.load.vessel):
                    frame = held_frame(self._world.data, arms, vessel)
                    faults = self.counters.put_down(grasp.task, vessel.name, frame, unfinished)
                    self._findings_of(grasp.task).note_handling(now_s, faults)

    def _take(self, task: Task, now_s: float) -> None:
        """Give the arms of a step that begins its load. A closed hand keeps the vessel it has."""
        arms, load, found = task.mode.arms, self.counters.lifted_by(task), self._findings_of(task)
        kept = self._grasps.get(arms)
        if kept and kept.load.vessel:
            if load and load.vessel not in ("", kept.load.vessel):
                words = f"vessel {kept.load.vessel!r} turns into {load.vessel!r} in a closed hand"
                found.note_handling(now_s, [words])
            load = Load(kept.load.vessel, bool(load and load.may_tip))
        if kept and load == kept.load:
            self._grasps[arms] = replace(kept, task=task)
        elif load:
            tools = np.array([tool_pose(self._world.data, arm) for arm in arms])
            grip = np.linalg.inv(tools[0]) @ tools[-1]
            self._grasps[arms] = HeldLoad(load, task, tools[0, 2, :3], grip)
            if load.vessel and not task.step.brought:
                frame = held_frame(self._world.data, arms, self.kitchen.vessels[load.vessel])
                faults = self.counters.pick_up(task, load.vessel, frame, tools[:, :3, 3])
                found.note_handling(now_s, faults)
        else:
            self._grasps.pop(arms, None)

    def _findings_of(self, task: Task) -> StepFindings:
        return self.findings.setdefault(task.step.key, StepFindings(task))

    def _advance(self, now_s: float) -> None:
        steps = ceil((min(now_s, self._busy_until_s) - self._now_s) / STEP_S - 1e-6)
        if steps > 0:
            times_s = self._now_s + STEP_S * np.arange(steps)
            recording = self._world.run(times_s, self._commands(times_s))
            self._assess(recording)
            tasks, standing = tuple(self._running_tasks), self.counters.poses
            self.snapshots += [
                Snapshot(times_s[row], recording.positions[row].copy(), self._held, standing, tasks)
                for row in range(0, steps, SNAPSHOT_STEPS)
            ]
            self._now_s += steps * STEP_S
            self.simulated_s += steps * STEP_S
            self._leaving -= {
                arm
                for arm, own in self.groups.own.items()
                if np.allclose(self._command[own], self._rest[own], atol=1e-3)
            }
        self._now_s = max(self._now_s, now_s)

    def _commands(self, times_s: Array) -> Array:
        """The positions, velocities and accelerations that the controllers want."""
        rows = np.zeros((3, len(times_s), len(self._command)))
        rows[0] = self._command
        for columns, spline in self._splines:
            within = np.clip(times_s, spline.x[0], spline.x[-1])
            # A gripper's next stroke may be waiting for the one before it to end.
            begun = np.ix_(times_s >= spline.x[0] - STEP_S, columns)
            for order in range(3):
                moving = (within == times_s)[:, None] if order else 1
                rows[order][begun] = (spline(within, order) * moving)[begun[0][:, 0]]
        self._command = rows[0, -1].copy()
        self._splines = [each for each in self._splines if each[1].x[-1] > times_s[-1]]
        return np.array([self._tree.joint_positions(rows[0]), *(rows[1:] @ self._tree.gearing)])

    def _assess(self, recording: Recording) -> None:
        tasks = {arm: self._task_of(arm) for arm in self.kitchen.arms}
        found = {arm: self._findings_of(task) for arm, task in tasks.items() if task}
        if not found:
            return
        for task in self._running_tasks:
            if task.step.key in self.findings:
                self.findings[task.step.key].task = task
        # The waist turns for a step that is under way, or else for the one that comes first.
        ahead = [task for task in self._running_tasks if task.mode.arms] or self._next.values()
        first = min(ahead, key=lambda task: task.start_s, default=None)
        waist = found.get(first.mode.arms[0] if first else "", next(iter(found.values())))
        for part, own in self.groups.controllers().items():
            columns = np.flatnonzero(self._tree.gearing[own].any(axis=0)).tolist()
            found.get(part, waist).note_joints(recording, columns, self._limits)
        for arms, grasp in self._grasps.items():
            at = [self.kitchen.arms.index(arm) for arm in arms]
            vessel = self.kitchen.vessels.get(grasp.load.vessel)
            if not grasp.load.may_tip:
                most = MAX_TILT if not vessel or vessel.max_tilt is None else vessel.max_tilt
                what = f"vessel {vessel.name!r}" if vessel else "the load"
                found[arms[0]].note_tilt(recording, at[0], grasp.up, what, most)
            if len(arms) == 2:
                found[arms[0]].note_drift(recording, at, grasp.grip)
        for bodies, row in recording.contacts.items():
            ordered = sorted(bodies, key=lambda body: not self._world.arm_of(body))
            names = [self._world.model.body(body).name for body in ordered]
            arms_in_it = [arm for arm in map(self._world.arm_of, ordered) if arm in found]
            moving = [arm for arm in arms_in_it if self._moves(arm, recording, row)]
            for each in [found[arm] for arm in moving or arms_in_it] or [waist]:
                each.note_contact(float(recording.times_s[row]), *names)

    def _task_of(self, arm: str) -> Task | None:
        """Travel counts towards the step that the arm leaves until it is back at rest."""
        last = self._last.get(arm)
        if last in self._running_tasks or arm in self._leaving:
            return last
        return self._next.get(arm, last)

    def _moves(self, arm: str, recording: Recording, row: int) -> bool:
        own = self._tree.gearing[self.groups.own[arm]].any(axis=0)
        return bool(np.abs(recording.velocities[row, own]).max() > 1e-3)


def _is_same(one: Task | None, other: Task) -> bool:
    """Tell whether two tasks are of one step. Their times change as the step goes on."""
    return one is not None and one.step.key == other.step.key


def _spline(motion: Motion, start_s: float) -> PPoly:
    """As a joint_trajectory_controller joins the points: by lines, unless they have velocities."""
    times_s = start_s + motion.times_s
    if len(motion.velocities):
        return CubicHermiteSpline(times_s, motion.positions, motion.velocities)
    slopes = np.diff(motion.positions, axis=0) / np.diff(times_s)[:, None]
    return PPoly([slopes, motion.positions[:-1]], times_s)
