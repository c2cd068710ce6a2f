"""What the executor keeps in its journal: the tasks that it has begun, and the account."""

import uuid
from dataclasses import dataclass, field, replace
from functools import cached_property

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account, Holding, Progress
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.messages import Entry, RobotState, account_after, carried_over
from cookplan_ros.protocol.migration import migrated_entry

KITCHEN_CHANGED = "The kitchen has changed in the middle of the robot's work."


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
    """Only journals of format 2 have a value here, and nothing reads it."""
    executor_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    sequence: int = 0
    """Grows with every change."""
    version: int = 0
    """The last schedule that was accepted. No older one is accepted, even after a restart."""
    robot_state: RobotState = RobotState.RUNNING
    message: str = ""
    arms_out: bool = False
    heading: int = 0
    """The last heading that the waist has reached. A turn under way does not count."""
    begun: tuple[BegunTask, ...] = ()
    """The running tasks, and the ended ones that no schedule has acknowledged."""
    format_2_held: tuple[Entry, ...] = ()
    """The tasks whose loads were in the hands, until `restore` moves them to the account."""
    account: Account = EMPTY_KITCHEN
    """The account of the kitchen from before the tasks in `begun`, as the planner sent it."""
    to_take_out: tuple[Holding, ...] = ()
    """What the present stop asks the staff to take out of the hands."""
    taken_out: tuple[Holding, ...] = ()
    """What the staff have taken out, for as long as `account` still has it."""

    @cached_property
    def settled(self) -> Account:
        """The account after every task that has ended."""
        ended = (record.entry for record in self.begun if record.entry.ended)
        return account_after(self.account.without(self.taken_out), ended)

    def restore(self, table: MotionTable) -> str:
        """Fit a state from the journal to today's files. Returns why the robot must stop, if so."""
        self._migrate()
        if self.motion_table == table.fingerprint:
            return ""
        self.motion_table, self.heading = table.fingerprint, table.home_heading
        kept, lost = [], []
        for record in self.begun:
            if entry := carried_over(table, record.entry):
                kept.append(replace(record, entry=entry))
            else:
                lost.append(record.entry)
        self.begun, self.account = tuple(kept), account_after(self.account, lost)
        has_lost_a_motion = any(entry.task.mode.arms for entry in lost)
        return KITCHEN_CHANGED if has_lost_a_motion or self.settled.in_hands else ""

    def _migrate(self) -> None:
        self.begun = tuple(
            record
            if record.entry.task.step.making
            else replace(record, entry=migrated_entry(record.entry))
            for record in self.begun
        )
        held = (replace(migrated_entry(e), progress=Progress.HOLDING) for e in self.format_2_held)
        self.account, self.format_2_held = account_after(self.account, held), ()

    def set(self, **values: object) -> None:
        if any(getattr(self, name) != value for name, value in values.items()):
            vars(self).update(values)
            self.sequence += 1

    def write(self, entry: Entry) -> None:
        """Record that a task has begun, has got further or has ended."""
        if entry.ended:
            self.settled = account_after(self.settled, [entry])
        self.sequence += 1
        if old := self.find(entry.key):
            new = BegunTask(entry, old.begun_in, self.sequence)
            self.begun = tuple(new if record is old else record for record in self.begun)
        else:
            self.begun += (BegunTask(entry, self.sequence, self.sequence),)

    def find(self, key: StepKey) -> BegunTask | None:
        return next((record for record in self.begun if record.entry.key == key), None)

    def acknowledge(self, sequence: int, account: Account) -> None:
        """Swap the tasks that had ended by a report for the account that the planner made of it."""
        self.begun = tuple(r for r in self.begun if r.changed_in > sequence or not r.entry.ended)
        self.account = account
        self.taken_out = tuple(
            thing for thing in self.taken_out if any(map(thing.is_same_thing, account.holdings))
        )
        vars(self).pop("settled", None)

    def confirm_taken_out(self) -> None:
        """Take a resume for the staff's word that they have done what the stop asked."""
        self.settled = self.settled.without(self.to_take_out)
        self.set(taken_out=self.taken_out + self.to_take_out, to_take_out=())
