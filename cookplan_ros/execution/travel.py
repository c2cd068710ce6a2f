"""When the arms set off for a task, and whether they stay where the last one left them."""

import math
from collections.abc import Sequence

from cookplan_ros.execution.coordinator import MotionCoordinator, Reservation
from cookplan_ros.execution.dependency_graph import DependencyGraph
from cookplan_ros.execution.hardware import INSTANT_S
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.messages import Entry

LINGER_S = 5.0
"""Arms stay at a station rather than go back to rest for less than this."""


def steer(
    table: MotionTable,
    coordinator: MotionCoordinator,
    graph: DependencyGraph,
    candidates: Sequence[Entry],
    now_s: float,
    spare_s: float,
) -> tuple[bool, float]:
    """Send arms home or on their way. Returns whether any were sent, and when to look again.

    They set off with `spare_s` in hand, since a controller takes a moment to start and to settle.
    """
    sent, wake_s = False, math.inf
    for reservation in coordinator.reservations:
        if (
            reservation.idle
            and reservation.station
            and not _should_stay(reservation, coordinator, graph, candidates, now_s, spare_s)
        ):
            coordinator.leave(reservation)
            sent = True
    for entry in candidates:
        mode = entry.task.mode
        if mode.arms and graph.has_room(entry):
            lead_s = table.lead_s(coordinator.heading, mode) / coordinator.speed_scaling
            set_off_s = _earliest_start_s(entry, graph, now_s) - lead_s - spare_s
            if set_off_s > now_s + INSTANT_S:
                wake_s = min(wake_s, set_off_s)
            else:
                sent |= coordinator.bring(mode)
    return sent, wake_s


def _should_stay(
    reservation: Reservation,
    coordinator: MotionCoordinator,
    graph: DependencyGraph,
    candidates: Sequence[Entry],
    now_s: float,
    spare_s: float,
) -> bool:
    """Tell whether the arms' next task starts soon from here, and nothing needs the room."""
    arms = set(reservation.mode.arms)
    entry = next((e for e in candidates if not arms.isdisjoint(e.task.mode.arms)), None)
    if (
        entry is None
        or coordinator.regrouping_for
        or not coordinator.fits(reservation, entry.task.mode)
    ):
        return False
    reservation.next_mode = entry.task.mode
    round_trip_s = 2 * entry.task.mode.approach_s / coordinator.speed_scaling + spare_s
    return _earliest_start_s(entry, graph, now_s) <= now_s + round_trip_s + LINGER_S and not any(
        coordinator.blocks(reservation, other.task.mode) for other in graph.before(entry)
    )


def _earliest_start_s(entry: Entry, graph: DependencyGraph, now_s: float) -> float:
    """Estimate when a task could start if its arms were in place."""
    if not graph.is_next(entry) or not graph.has_stations(entry, {entry.key}):
        return entry.task.start_s
    last = graph.slowest_predecessor(entry)
    free_s = last.task.end_s if last and not last.ended else now_s
    return max(free_s, entry.task.start_s) if entry.timed else free_s
