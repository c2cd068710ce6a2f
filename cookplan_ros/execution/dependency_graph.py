"""A schedule read as a dependency graph: which tasks must wait, and for which others.

Only the order of the planned times counts here, never their values. So delay costs time, and
nothing else.
"""

from collections.abc import Iterable, Iterator, Mapping

from cookplan_ros.execution.coordinator import Conflict
from cookplan_ros.kitchen.account import Account
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.kitchen.parts import followers, predecessors
from cookplan_ros.kitchen.recipe import Step, StepKey
from cookplan_ros.protocol.messages import Entry, TaskState

LOOKAHEAD = 64
"""Tasks further down the plan than this wait their turn, which bounds the work per tick."""


class DependencyGraph:
    def __init__(
        self, entries: Iterable[Entry], stations: Mapping[str, Station], conflict: Conflict
    ) -> None:
        """The entries of each making must come in cooking order."""
        self._stations, self._conflict = stations, conflict
        self._entries = {entry.key: entry for entry in entries}
        waiting = (entry for entry in self._entries.values() if not entry.has_begun)
        self.waiting = sorted(waiting, key=lambda entry: entry.task.start_s)
        """The tasks that have not begun, in planned order."""
        self._makings: dict[str, list[StepKey]] = {}
        for key in self._entries:
            self._makings.setdefault(key.making, []).append(key)
        self._before: dict[StepKey, list[StepKey]] = {}
        self._followers: dict[StepKey, StepKey | None] = {}
        self._open = {key for key, entry in self._entries.items() if entry.has_begun}
        """The begun tasks that may still have a claim on a station."""

    def note(self, actual: Entry) -> None:
        """Record that a task has begun or ended."""
        if planned := self._entries.get(actual.key):
            # The planner may have loosened the step's ties since it began.
            actual = actual.with_step(planned.task.step)
            if not planned.has_begun:
                self.waiting.remove(planned)
        else:
            self._before[actual.key], self._followers[actual.key] = [], None
        self._entries[actual.key] = actual
        self._open.add(actual.key)

    def _link(self, key: StepKey) -> StepKey:
        """Work out the precedences of a task's making on demand. Most of a plan is never run."""
        if key not in self._before:
            keys = self._makings[key.making]
            steps = [self._entries[each].task.step for each in keys]
            for each, before, to in zip(keys, predecessors(steps), followers(steps), strict=True):
                self._before[each] = [keys[place] for place in before]
                self._followers[each] = None if to is None else keys[to]
        return key

    def predecessors(self, key: StepKey) -> list[Entry]:
        """List the steps of the same making that a task directly follows."""
        return [self._entries[each] for each in self._before[self._link(key)]]

    def follower(self, entry: Entry) -> Entry | None:
        """Find the step that a task's `hold`, `keep_arm` and deadline tie it to."""
        key = self._followers[self._link(entry.key)]
        return self._entries[key] if key else None

    def contradicts(self, actual: Entry, begun: set[StepKey]) -> bool:
        """Whether the plan drops or changes a begun task, or has it wait for one not yet begun."""
        planned = self._entries.get(actual.key)
        if planned is None or planned.has_begun or planned.task.mode != actual.task.mode:
            return True
        if planned.task.step.batch != actual.task.step.batch:
            return True
        return any(other.key not in begun for other in self._may_wait_for(planned))

    def upcoming(self) -> Iterator[Entry]:
        """Yield the next waiting tasks, and any that are planned to start with the last of them."""
        for at, entry in enumerate(self.waiting):
            if at >= LOOKAHEAD and entry.task.start_s > self.waiting[at - 1].task.start_s + 0.01:
                return
            yield entry

    def slowest_predecessor(self, entry: Entry) -> Entry | None:
        """Find the begun predecessor that holds a task up for longest."""
        begun = (each for each in self.predecessors(entry.key) if each.has_begun)
        return max(
            begun,
            key=lambda each: (not each.ended, each.state is not TaskState.DONE, each.task.end_s),
            default=None,
        )

    def meets_leftovers(self, entry: Entry, account: Account) -> bool:
        """Tell whether a task's station is full of food that no task here will take away."""
        step = entry.task.step
        for name in () if step.is_discard else step.stations:
            owners = {
                thing.making
                for thing in account.at(name)
                if thing.is_reserved and thing.making != entry.key.making
                if thing.is_for_staff or not self._has_work_for(thing.making)
            }
            if len(owners) >= self._stations[name].capacity:
                return True
        return False

    def _has_work_for(self, making: str) -> bool:
        """Tell whether any task of a making is running or waiting."""
        return any(not self._entries[key].ended for key in self._makings.get(making, ()))

    def is_next(self, entry: Entry) -> bool:
        """Tell whether all of a task's predecessors have begun."""
        return all(each.has_begun for each in self.predecessors(entry.key))

    def before(self, entry: Entry) -> Iterator[Entry]:
        """Yield the waiting tasks that are planned ahead of a task."""
        for other in self.waiting:
            if other is entry:
                return
            yield other

    def has_room(self, entry: Entry) -> bool:
        """Tell whether every conflicting task that is planned ahead of a task has begun."""
        mode = entry.task.mode
        return not any(self._conflict(other.task.mode, mode) for other in self.before(entry))

    def has_stations(self, entry: Entry, starting: set[StepKey]) -> bool:
        """Tell whether a task's stations have room, if the `starting` tasks begin along with it.

        A claim that is planned ahead of the task counts until it is given up, begun or not.
        """
        step = entry.task.step
        claims = [
            station
            for other in self.before(entry)
            if not _in_same_part(other.task.step, step)
            for station in other.task.step.stations
        ]
        for begun, follower in self._unfinished():
            other = begun.task.step
            if follower is not entry and not _in_same_part(other, step):
                held = other.held if follower and follower.key not in starting else ()
                claims += held if begun.ended else {*other.stations, *held}
        return all(claims.count(name) < self._stations[name].capacity for name in step.stations)

    def _unfinished(self) -> Iterator[tuple[Entry, Entry | None]]:
        """Yield each task that runs or whose follower still waits, with that follower."""
        for key in list(self._open):
            entry = self._entries[key]
            follower = self.follower(entry)
            if follower and not follower.has_begun:
                yield entry, follower
            elif not entry.ended:
                yield entry, None
            else:
                self._open.remove(key)

    def with_stations(self, entries: list[Entry]) -> list[Entry]:
        """Keep the tasks that find room when they all begin at once, as when dishes swap."""
        while True:
            starting = {entry.key for entry in entries}
            able = [entry for entry in entries if self.has_stations(entry, starting)]
            if len(able) == len(entries):
                return able
            entries = able

    def unfinished_chains(self) -> set[StepKey]:
        """Find the fewest tasks that leave no dish on the heat, in a hand or in the way."""
        needed: set[StepKey] = set()
        todo = [tied for begun, _ in self._unfinished() for tied in self._urgent_follower(begun)]
        while todo:
            entry = todo.pop()
            if entry.key not in needed:
                needed.add(entry.key)
                todo += [*self._may_wait_for(entry), *self._urgent_follower(entry)]
        return needed

    def _urgent_follower(self, entry: Entry) -> list[Entry]:
        """List a task's follower, if the dish cannot safely be left before it."""
        step, follower = entry.task.step, self.follower(entry)
        return [follower] if follower and (step.hurries or step.occupies) else []

    def _may_wait_for(self, entry: Entry) -> Iterator[Entry]:
        """Yield the waiting tasks ahead of a task that share its part, a station or its room."""
        step = entry.task.step
        earlier = {each.key for each in self.predecessors(entry.key)}
        for other in self.before(entry):
            if (
                other.key in earlier
                or _in_same_part(other.task.step, step)
                or not set(step.stations).isdisjoint(other.task.step.stations)
                or self._conflict(other.task.mode, entry.task.mode)
            ):
                yield other


def _in_same_part(one: Step, other: Step) -> bool:
    """The steps of one part come one after another, so they never compete for a station."""
    return one.key.making == other.key.making and one.part == other.part
