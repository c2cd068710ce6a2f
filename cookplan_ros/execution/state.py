"""The executor's own account of what it has begun, kept until a schedule acknowledges it."""

import uuid
from dataclasses import dataclass, field, replace

from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.messages import Entry, RobotState, carried_over


@dataclass(frozen=True)
class BegunTask:
    """A begun task, with the state's sequence number when it began and when it last changed."""

    entry: Entry
    begun_in: int
    changed_in: int


@dataclass
class ExecutorState:
    motion_table: str
    layout: str = ""
    """Empty in a journal from before it was recorded."""
    executor_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    sequence: int = 0
    version: int = 0
    """Of the last schedule accepted. No older one is accepted after it, even across a restart."""
    robot_state: RobotState = RobotState.RUNNING
    message: str = ""
    arms_out: bool = False
    heading: int = 0
    """The last that the waist has reached. The planner would take a turn under way for done."""
    begun: tuple[BegunTask, ...] = ()
    held: tuple[Entry, ...] = ()
    """The tasks whose loads are in the hands."""

    def under(self, table: MotionTable) -> "ExecutorState | None":
        """This state under another motion table, as after an upgrade, if it still holds."""
        if self.motion_table == table.fingerprint:
            return replace(self, layout=table.layout)
        entries = carried_over(table, [record.entry for record in self.begun])
        if entries is None or self.layout not in ("", table.layout):
            return None
        return replace(
            self,
            motion_table=table.fingerprint,
            layout=table.layout,
            heading=table.home_heading,
            held=carried_over(table, self.held) or (),
            begun=tuple(replace(r, entry=e) for r, e in zip(self.begun, entries, strict=True)),
        )

    def set(self, **values: object) -> None:
        if any(getattr(self, name) != value for name, value in values.items()):
            vars(self).update(values)
            self.sequence += 1

    def write(self, entry: Entry) -> None:
        self.sequence += 1
        if old := self.find(entry.key):
            new = BegunTask(entry, old.begun_in, self.sequence)
            self.begun = tuple(new if record is old else record for record in self.begun)
        else:
            self.begun += (BegunTask(entry, self.sequence, self.sequence),)

    def find(self, key: StepKey) -> BegunTask | None:
        return next((record for record in self.begun if record.entry.key == key), None)

    def acknowledge(self, sequence: int) -> None:
        """Forget the tasks that had ended by a report that the planner has seen."""
        self.begun = tuple(r for r in self.begun if r.changed_in > sequence or not r.entry.ended)


def restored(stored: ExecutorState | None, table: MotionTable) -> ExecutorState:
    """The state to start from. A pause or a stop stands even where nothing else does."""
    blank = ExecutorState(table.fingerprint, table.layout, heading=table.home_heading)
    if stored is None:
        return blank
    stopped = replace(blank, robot_state=stored.robot_state, message=stored.message)
    return stored.under(table) or stopped
