"""What is left to do: all that the orders want, less what the account already has."""

from dataclasses import dataclass, replace
from functools import cached_property

from cookplan_ros.kitchen.account import Account, Holding
from cookplan_ros.kitchen.order import Closure
from cookplan_ros.kitchen.recipe import Content, Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.book.closures import Closures, Passage, find_passage
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.states import MakingState
from cookplan_ros.planning.food.clearing import Clearing, plan_clearing

LONGEST_WAIT_S = 120.0
"""Food with no limit of its own waits so long at its station for a closed one to open."""


@dataclass(frozen=True)
class Wait:
    """A part of a making waits for a closed station."""

    making_id: str
    stations: tuple[str, ...]
    """The stations that it keeps meanwhile."""
    until_s: float


class Outlook:
    """Works out each making's next steps. It is valid until the records or the closures change."""

    def __init__(self, table: MotionTable, records: Records, closures: Closures) -> None:
        self.table, self.records = table, records
        self.account = records.expected_account()
        self.clearings: dict[str, Clearing] = {
            making.making_id: plan_clearing(table, making, self.account, closures.stations)
            for making in records.under_way()
            if making.state is MakingState.ABANDONED
        }
        self.left_to_staff = [t for clearing in self.clearings.values() for t in clearing.by_staff]
        blocked = {t.station: _blocked_by(t) for t in self.left_to_staff if t.is_reserved}
        self.unusable = blocked | closures.stations
        """The stations that are closed or blocked, by name."""
        self._blocked = set(blocked)
        self._passages: dict[str, Passage] = {}

    def with_staff_flags(self, account: Account) -> Account:
        """Mark the things in an account that the robot has no way to clear."""
        return account.flagged(self.left_to_staff, is_for_staff=True)

    @cached_property
    def account_now(self) -> Account:
        return self.with_staff_flags(self.records.account_now())

    def things_of(self, making: Making) -> list[Holding]:
        return self.account.of(making.making_id)

    def passage(self, making: Making) -> Passage:
        """Find which of a making's remaining steps the closed stations allow."""
        if making.making_id not in self._passages:
            things = self.things_of(making)
            steps = making.remaining
            if making.to_repeat:
                steps = tuple(_with_hand(step, making, things) for step in steps)
            occupied = [
                thing.station
                for thing in things
                if thing.content is Content.FOOD
                if thing.is_reserved or thing.station not in self._blocked
            ]
            passage = find_passage(self.table.kitchen, steps, self.unusable, occupied)
            self._passages[making.making_id] = passage
        return self._passages[making.making_id]

    def hindrances(self, dish: OrderedDish) -> tuple[Closure, ...]:
        """List the closures that keep a dish from being ready.

        A dish that has begun is not hindered by one that only stops its washing-up.
        """
        if not self.unusable or not dish.state.is_active:
            return ()
        making = self.records.making_of(dish)
        passage = self.passage(making)
        if not passage.closures or not making.entries:
            return passage.closures
        stopped = {step.index for step in making.remaining} - {s.index for s in passage.steps}
        is_hindered = any(step.index in stopped for step in making.ready_steps)
        return passage.closures if is_hindered else ()

    @cached_property
    def waits(self) -> list[Wait]:
        """List the parts that have come to a closed station, and keep a station or a hand."""
        waits = []
        for making in self.records.under_way() if self.unusable else ():
            if making.state is MakingState.ABANDONED:
                continue
            possible = {step.index for step in self.passage(making).steps}
            for entry in (entry for entry in making.last_begun if entry.ended):
                step = entry.task.step
                is_repeated = entry in making.to_repeat
                next_index = step.index if is_repeated else making.follower_index[step.index]
                own = [thing for thing in self.things_of(making) if thing.part == step.part]
                stations = tuple(thing.station for thing in own if thing.is_reserved)
                is_in_hand = any(thing.hands for thing in own)
                if (stations or is_in_hand) and next_index not in (None, *possible):
                    limit_s = min(step.wait_s, LONGEST_WAIT_S) if step.hurries else LONGEST_WAIT_S
                    until_s = entry.task.end_s + (0.0 if is_in_hand else limit_s)
                    waits.append(Wait(making.making_id, stations, until_s))
        return waits

    def is_stranded(self, wait: Wait, now_s: float) -> bool:
        """Tell whether a wait has lasted too long, or keeps any other step from being done."""
        if now_s >= wait.until_s:
            return True
        records = self.records
        taken = {name for each in self.waits for name in each.stations}.union(self.unusable)
        others = [m for m in records.under_way() if m.state is MakingState.SERVED]
        for dish in (dish for dish in records.dishes() if dish.state.is_active):
            making = records.making_of(dish)
            if making.entries or not self.hindrances(dish):
                others.append(making)
        steps = [
            step
            for making in others
            if making.making_id != wait.making_id
            for step in self.passage(making).steps
        ]
        steps += [step for clearing in self.clearings.values() for step in clearing.steps]
        needed = {self.table.kitchen.choices(name) for step in steps for name in step.stations}
        return any(
            set(choices) <= taken and set(choices) & set(wait.stations) for choices in needed
        )


def _blocked_by(thing: Holding) -> Closure:
    fact = f"The robot cannot clear {thing.describe()} from it"
    if not thing.is_certain:
        fact = f"It may hold {thing.describe()}"
    reason = f"{fact}. Pause the robot, empty the station, then open it"
    return Closure("station", thing.station, reason=reason, blocked=True)


def _with_hand(step: Step, making: Making, things: list[Holding]) -> Step:
    """A step that is tried again sets off with whatever the hand really holds."""
    if not any(entry.task.step.index == step.index for entry in making.to_repeat):
        return step
    held = next((thing for thing in things if thing.hands and thing.part == step.part), None)
    return replace(step, brought=held.load if held else None)
