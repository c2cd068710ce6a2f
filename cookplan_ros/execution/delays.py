"""What holds up a robot that is running, and which food will wait too long for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hardware import Hardware
from cookplan_ros.execution.running_task import RunningTask
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.protocol.messages import Entry, overdue_s
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.scheduling.problem import Task


def _waiting_for_skills(graph: DependencyGraph, hardware: Hardware) -> list[Entry]:
    """The waiting tasks that have a skill, while there is no server to run it."""
    return [] if hardware.takes_skills() else [e for e in graph.waiting if e.task.step.skill]


def with_skills(front: list[Entry], graph: DependencyGraph, hardware: Hardware) -> list[Entry]:
    """Without the dishes whose skill has no server. They had better wait off the heat."""
    if not (unserved := _waiting_for_skills(graph, hardware)):
        return front
    needed = graph.unfinished_chains() - {entry.key for entry in unserved}
    dishes = {entry.task.step.dish for entry in unserved}
    return [e for e in front if e.key in needed or e.task.step.dish not in dishes]


def waited_too_long_s(
    table: MotionTable, graph: DependencyGraph, settings: Settings, task: Task
) -> float:
    """How long past its deadline a task starts, if that is worth a word."""
    waited_s = 0.0
    for tied in graph.predecessors(task.step.key):
        if tied.task.step.hurries and (to := graph.follower(tied)) and to.key == task.step.key:
            near = graph.predecessors(tied.key)
            near += [each for entry in near for each in graph.predecessors(entry.key)]
            waited_s = max(waited_s, overdue_s(table, [e.task for e in (*near, tied)], task))
    return waited_s if waited_s > settings.patience_s / 4 else 0.0


def advice(
    table: MotionTable,
    graph: DependencyGraph,
    coordinator: MotionCoordinator,
    hardware: Hardware,
    settings: Settings,
    running: Sequence[RunningTask],
    now_s: float,
) -> str:
    """What the staff should know. Empty if all is well."""
    if unserved := _waiting_for_skills(graph, hardware):
        return f"Waiting for a run_skill server, for the skill {unserved[0].task.step.skill!r}."
    if coordinator.speed_scaling == 1:
        return ""
    busy_until_s = {t.reservation: t.expected_end_s(now_s) for t in running if t.reservation}
    late = []
    for entry in graph.front():
        if entry.task.mode.arms and graph.is_next(entry):
            start_s = _arrival_s(table, coordinator, entry.task.mode, busy_until_s, now_s)
            if waited_too_long_s(table, graph, settings, replace(entry.task, start_s=start_s)):
                late.append(entry.task.step.dish)
    warning = f" At that speed, {', '.join(late)} will wait too long." if late else ""
    return f"The robot is moving at {coordinator.speed_scaling:.0%} of its speed.{warning}"


def _arrival_s(
    table: MotionTable,
    coordinator: MotionCoordinator,
    mode: Mode,
    busy_until_s: Mapping[Reservation, float],
    now_s: float,
) -> float:
    """The soonest that arms can be in place for `mode`, at the robot's present speed."""
    scaling = coordinator.speed_scaling
    lead_s = table.lead_s(coordinator.heading, mode) / scaling
    arrivals_s = []
    for reservation in coordinator.reservations:
        if coordinator.blocks(reservation, mode):
            free_s = now_s + reservation.sequence.remaining_s / scaling
            retreat_s = reservation.mode.retreat_s / scaling if reservation.station else 0.0
            travel_s = 0.0 if coordinator.fits(reservation, mode) else retreat_s + lead_s
            arrivals_s.append(busy_until_s.get(reservation, free_s) + travel_s)
    return max(arrivals_s, default=now_s + lead_s)
