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
    """List the waiting tasks that have a skill, if there is no server to run it."""
    return [] if hardware.takes_skills() else [e for e in graph.waiting if e.task.step.skill]


def without_unserved_skills(
    candidates: list[Entry], graph: DependencyGraph, hardware: Hardware
) -> list[Entry]:
    """Leave out the dishes whose skill has no server, so that they wait off the heat."""
    if not (unserved := _waiting_for_skills(graph, hardware)):
        return candidates
    needed = graph.unfinished_chains() - {entry.key for entry in unserved}
    makings = {entry.key.making for entry in unserved}
    return [e for e in candidates if e.key in needed or e.key.making not in makings]


def waited_too_long_s(
    table: MotionTable, graph: DependencyGraph, settings: Settings, task: Task
) -> float:
    """Measure how long past its deadline a task starts. A trifle counts as 0."""
    waited_s = 0.0
    for predecessor in graph.predecessors(task.step.key):
        follower = graph.follower(predecessor)
        if predecessor.task.step.hurries and follower and follower.key == task.step.key:
            # The arms may still be on their way back from the two steps before that one.
            recent = graph.predecessors(predecessor.key)
            recent += [each for entry in recent for each in graph.predecessors(entry.key)]
            earlier = [entry.task for entry in (*recent, predecessor)]
            waited_s = max(waited_s, overdue_s(table, earlier, task))
    return waited_s if waited_s > settings.patience_s / 4 else 0.0


def describe_delay(
    table: MotionTable,
    graph: DependencyGraph,
    coordinator: MotionCoordinator,
    hardware: Hardware,
    settings: Settings,
    running: Sequence[RunningTask],
    now_s: float,
) -> str:
    """Tell the staff what slows a running robot down. Empty if nothing does."""
    if unserved := _waiting_for_skills(graph, hardware):
        return f"Waiting for a run_skill server, for the skill {unserved[0].task.step.skill!r}."
    if coordinator.speed_scaling == 1:
        return ""
    busy_until_s = {t.reservation: t.expected_end_s(now_s) for t in running if t.reservation}
    late = []
    for entry in graph.upcoming():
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
    """Estimate when the arms can be in place for `mode`, at the robot's present speed."""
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
