"""The executor's own account of what it has begun, kept until a schedule acknowledges it."""

import uuid
from dataclasses import dataclass, field

from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.protocol.messages import Entry, RobotState


@dataclass(frozen=True)
class Line:
    """A begun task, with the ledger's sequence number when it began and when it last changed."""

    entry: Entry
    begun_in: int
    changed_in: int


@dataclass
class Ledger:
    """The journal stores these fields by name."""

    motion_table: str
    executor_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    sequence: int = 0
    version: int = 0
    """Of the last schedule accepted. No older one is accepted after it, even across a restart."""
    state: RobotState = RobotState.RUNNING
    message: str = ""
    arms_out: bool = False
    heading: int = 0
    """The last that the waist has reached. The planner would take a turn under way for done."""
    lines: list[Line] = field(default_factory=list)

    def set(self, **values: object) -> None:
        if any(getattr(self, name) != value for name, value in values.items()):
            vars(self).update(values)
            self.sequence += 1

    def write(self, entry: Entry) -> None:
        self.sequence += 1
        old = self.line(entry.key)
        line = Line(entry, old.begun_in if old else self.sequence, self.sequence)
        self.lines = [line if x is old else x for x in self.lines] if old else [*self.lines, line]

    def line(self, key: StepKey) -> Line | None:
        return next((line for line in self.lines if line.entry.key == key), None)

    def acknowledge(self, sequence: int) -> None:
        self.lines = [x for x in self.lines if x.changed_in > sequence or not x.entry.ended]
