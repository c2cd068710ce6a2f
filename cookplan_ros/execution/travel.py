"""When the arms set off for a task, and whether they stay where the last one left them."""

import math
from collections.abc import Sequence

from cookplan_ros.execution.coordinator import Body, Stance
from cookplan_ros.execution.dependency_graph import Agenda
from cookplan_ros.execution.hardware import INSTANT_S
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.messages import Entry

LINGER_S = 5.0
"""Arms stay at a station rather than go back to rest for less than this."""


def steer(
    table: MotionTable,
    body: Body,
    agenda: Agenda,
    front: Sequence[Entry],
    now_s: float,
    spare_s: float,
) -> tuple[bool, float]:
    """Send arms home or on their way. Returns whether any were sent, and when to look again.

    They set off with `spare_s` in hand, since a controller takes a moment to start and to settle.
    """
    sent, wake_s = False, math.inf
    for stance in body.stances:
        if (
            stance.idle
            and stance.station
            and not _stays(stance, body, agenda, front, now_s, spare_s)
        ):
            body.leave(stance)
            sent = True
    for entry in front:
        mode = entry.task.mode
        if mode.arms and agenda.has_room(entry):
            set_off_s = (
                _expected_s(entry, agenda, now_s) - table.lead_s(body.heading, mode) - spare_s
            )
            if set_off_s > now_s + INSTANT_S:
                wake_s = min(wake_s, set_off_s)
            else:
                sent |= body.bring(mode)
    return sent, wake_s


def _stays(
    stance: Stance, body: Body, agenda: Agenda, front: Sequence[Entry], now_s: float, spare_s: float
) -> bool:
    """Whether the arms' next task starts soon from where they are, and nothing needs the room."""
    arms = set(stance.mode.arms)
    entry = next((e for e in front if not arms.isdisjoint(e.task.mode.arms)), None)
    if entry is None or not body.fits(stance, entry.task.mode):
        return False
    stance.next_mode = entry.task.mode
    round_trip_s = 2 * entry.task.mode.approach_s + spare_s
    return _expected_s(entry, agenda, now_s) <= now_s + round_trip_s + LINGER_S and not any(
        body.blocks(stance, other.task.mode) for other in agenda.before(entry)
    )


def _expected_s(entry: Entry, agenda: Agenda, now_s: float) -> float:
    """When the task could start if its arms were there."""
    if not agenda.is_next(entry) or not agenda.has_stations(entry, {entry.key}):
        return entry.task.start_s
    last = agenda.last_begun(entry)
    free_s = last.task.end_s if last and not last.ended else now_s
    return max(free_s, entry.task.start_s) if entry.timed else free_s
