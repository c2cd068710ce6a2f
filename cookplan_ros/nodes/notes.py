"""What planner and executor must tell each other, and the released messages have no field for.

A released message never gains a field. So each schedule and each report travels with `Notes`,
whose JSON can grow without a new type of message.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cookplan_ros import msg
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.account import Account, Holding, Progress
from cookplan_ros.kitchen.recipe import Effects, StepKind
from cookplan_ros.protocol.messages import Entry, ExecutorStatus, ScheduleUpdate
from cookplan_ros.protocol.schema import ACCOUNT, EFFECTS, HOLDING, many, record


@dataclass(frozen=True)
class _Notes:
    tasks: tuple[tuple[str, StepKind, int, Progress], ...]
    """For each task: its making, its kind, the place of its effects below, and its progress."""
    effects: tuple[Effects, ...]
    """Each one once, since a long schedule repeats a few recipes."""
    account: Account
    doubt_is_pause: bool = False
    taken_out: tuple[Holding, ...] = ()


_CODEC = TypeAdapter[_Notes](
    record(
        _Notes,
        {
            "tasks": many(tuple[str, StepKind, int, Progress]),
            "effects": many(EFFECTS),
            "account": ACCOUNT,
            "doubt_is_pause": bool,
            "taken_out": many(HOLDING),
        },
    )
)


def schedule_notes(update: ScheduleUpdate) -> msg.Notes:
    notes = replace(_of(update.entries, update.account), doubt_is_pause=update.doubt_is_pause)
    return _message(update.executor_id, update.version, notes)


def report_notes(report: ExecutorStatus) -> msg.Notes:
    notes = replace(_of(report.entries, report.account), taken_out=report.taken_out)
    return _message(report.executor_id, report.sequence, notes)


def schedule_with_notes(update: ScheduleUpdate, message: msg.Notes) -> ScheduleUpdate:
    notes = _read(message)
    entries = _annotated(update.entries, notes)
    return replace(
        update, entries=entries, account=notes.account, doubt_is_pause=notes.doubt_is_pause
    )


def report_with_notes(report: ExecutorStatus, message: msg.Notes) -> ExecutorStatus:
    notes = _read(message)
    entries = _annotated(report.entries, notes)
    return replace(report, entries=entries, account=notes.account, taken_out=notes.taken_out)


class NotesPairing:
    """Hands a message on together with its notes, whichever of the two arrives first."""

    def __init__(self, deliver: Callable[[Any, msg.Notes], None]) -> None:
        self._deliver = deliver
        self._waiting: tuple[Any, str, int] | None = None
        self._notes = msg.Notes()

    def take_message(self, message: Any, executor_id: str, number: int) -> None:
        self._waiting = message, executor_id, number
        self._deliver_if_paired()

    def take_notes(self, notes: msg.Notes) -> None:
        self._notes = notes
        self._deliver_if_paired()

    def _deliver_if_paired(self) -> None:
        if self._waiting and self._waiting[1:] == (self._notes.executor_id, self._notes.number):
            message, self._waiting = self._waiting[0], None
            self._deliver(message, self._notes)


def _of(entries: Sequence[Entry], account: Account) -> _Notes:
    places: dict[Effects, int] = {}
    tasks = []
    for entry in entries:
        step = entry.task.step
        place = places.setdefault(step.effects, len(places))
        tasks.append((step.making, step.kind, place, entry.progress))
    return _Notes(tuple(tasks), tuple(places), account)


def _message(executor_id: str, number: int, notes: _Notes) -> msg.Notes:
    return msg.Notes(executor_id=executor_id, number=number, json=_CODEC.dump_json(notes).decode())


def _read(message: msg.Notes) -> _Notes:
    try:
        return _CODEC.validate_json(message.json)
    except ValidationError:
        raise InputError("The planner and the executor are not of the same release.") from None


def _annotated(entries: Sequence[Entry], notes: _Notes) -> tuple[Entry, ...]:
    annotated = []
    for entry, (making, kind, place, progress) in zip(entries, notes.tasks, strict=True):
        step = replace(entry.task.step, making=making, kind=kind, effects=notes.effects[place])
        annotated.append(replace(entry, task=replace(entry.task, step=step), progress=progress))
    return tuple(annotated)
