"""Which vessels the arms hold at the moment, as far as a schedule tells."""

from collections.abc import Iterable

from cookplan_ros.protocol.messages import Entry, TaskState


def in_hand(entries: Iterable[Entry]) -> list[tuple[str, Entry]]:
    """Each vessel's name, with the task that is running with it, or has kept it for the next."""
    latest: dict[str, Entry] = {}
    awaited = set()
    for entry in sorted(entries, key=lambda entry: entry.task.start_s):
        if entry.state is not TaskState.PLANNED:
            latest |= dict.fromkeys(entry.task.mode.arms, entry)
        elif entry.task.step.brought:
            awaited.add(entry.task.mode.arms)
    return [
        (entry.task.step.load.vessel, entry)
        for arm, entry in latest.items()
        if arm == entry.task.mode.arms[0] and entry.task.step.load and entry.task.step.load.vessel
        if not entry.ended or (entry.task.step.keep_arm and entry.task.mode.arms in awaited)
    ]
