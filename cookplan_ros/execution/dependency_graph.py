"""A schedule read as a dependency graph: which tasks must wait, and for which others.

Only the order of the planned times counts here, never their values. So delay costs time, and
nothing else.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from cookplan_ros.execution.coordinator import Conflict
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
        """Each dish's entries come in cooking order."""
        self._stations, self._conflict = stations, conflict
        self._entries = {entry.key: entry for entry in entries}
        waiting = (entry for entry in self._entries.values() if not entry.state)
        self.waiting = sorted(waiting, key=lambda entry: entry.task.start_s)
        """In planned order."""
        self._dishes: dict[str, list[StepKey]] = {}
        for key in self._entries:
            self._dishes.setdefault(key[0], []).append(key)
        self._before: dict[StepKey, list[StepKey]] = {}
        self._followers: dict[StepKey, StepKey | None] = {}
        self._open = {key for key, entry in self._entries.items() if entry.state}
        """The begun tasks that may still take something."""

    def note(self, actual: Entry) -> None:
        """Record that a task has begun or ended."""
        if planned := self._entries.get(actual.key):
            # The planner may have loosened the step's ties since it began.
            actual = replace(actual, task=replace(actual.task, step=planned.task.step))
            if not planned.state:
                self.waiting.remove(planned)
        else:
            self._before[actual.key], self._followers[actual.key] = [], None
        self._entries[actual.key] = actual
        self._open.add(actual.key)

    def _link(self, key: StepKey) -> StepKey:
        """Work out the ties of its dish when asked. Most of a long plan is never reached."""
        if key not in self._before:
            keys = self._dishes[key[0]]
            steps = [self._entries[each].task.step for each in keys]
            for each, before, to in zip(keys, predecessors(steps), followers(steps), strict=True):
                self._before[each] = [keys[place] for place in before]
                self._followers[each] = None if to is None else keys[to]
        return key

    def predecessors(self, key: StepKey) -> list[Entry]:
        """The steps of its dish that a task directly follows."""
        return [self._entries[each] for each in self._before[self._link(key)]]

    def follower(self, entry: Entry) -> Entry | None:
        """The step that its `hold`, `keep_arm` and deadline tie it to."""
        key = self._followers[self._link(entry.key)]
        return self._entries[key] if key else None

    def contradicts(self, actual: Entry, begun: set[StepKey]) -> bool:
        """Whether the plan drops or changes a begun task, or has it wait for one not yet begun."""
        planned = self._entries.get(actual.key)
        if planned is None or planned.state or planned.task.mode != actual.task.mode:
            return True
        if planned.task.step.batch != actual.task.step.batch:
            return True
        return any(other.key not in begun for other in self._related(planned))

    def front(self) -> Iterator[Entry]:
        """The waiting tasks near enough to matter, with any that start at the same time."""
        for at, entry in enumerate(self.waiting):
            if at >= LOOKAHEAD and entry.task.start_s > self.waiting[at - 1].task.start_s + 0.01:
                return
            yield entry

    def last_begun(self, entry: Entry) -> Entry | None:
        """Of the steps that it follows, the one that holds it up longest."""
        begun = (each for each in self.predecessors(entry.key) if each.state)
        return max(
            begun,
            key=lambda each: (not each.ended, each.state is not TaskState.DONE, each.task.end_s),
            default=None,
        )

    def is_next(self, entry: Entry) -> bool:
        """Whether every step that it follows has begun."""
        return all(each.state for each in self.predecessors(entry.key))

    def before(self, entry: Entry) -> Iterator[Entry]:
        """The waiting tasks planned ahead of one."""
        for other in self.waiting:
            if other is entry:
                return
            yield other

    def has_room(self, entry: Entry) -> bool:
        """Whether every conflicting task planned ahead of it has at least begun."""
        mode = entry.task.mode
        return not any(self._conflict(other.task.mode, mode) for other in self.before(entry))

    def has_stations(self, entry: Entry, starting: set[StepKey]) -> bool:
        """Whether its stations have a place for it, if the `starting` tasks begin along with it.

        Every claim planned ahead of it counts until it is given up, begun or not.
        """
        step = entry.task.step
        claims = [
            station
            for other in self.before(entry)
            if not _in_single_file(other.task.step, step)
            for station in other.task.step.stations
        ]
        for begun, follower in self._unfinished():
            other = begun.task.step
            if follower is not entry and not _in_single_file(other, step):
                held = other.held if follower and follower.key not in starting else ()
                claims += held if begun.ended else {*other.stations, *held}
        return all(claims.count(name) < self._stations[name].capacity for name in step.stations)

    def _unfinished(self) -> Iterator[tuple[Entry, Entry | None]]:
        """Each task that runs or has a follower still waiting, with that."""
        for key in list(self._open):
            entry = self._entries[key]
            follower = self.follower(entry)
            if follower and not follower.state:
                yield entry, follower
            elif not entry.ended:
                yield entry, None
            else:
                self._open.remove(key)

    def with_stations(self, entries: list[Entry]) -> list[Entry]:
        """The most of them that can begin at once. Two dishes may swap the stations they hold."""
        while True:
            starting = {entry.key for entry in entries}
            able = [entry for entry in entries if self.has_stations(entry, starting)]
            if len(able) == len(entries):
                return able
            entries = able

    def unfinished_chains(self) -> set[StepKey]:
        """The least to be done to leave no dish on the heat, in a hand or in the way."""
        needed: set[StepKey] = set()
        todo = [tied for begun, _ in self._unfinished() for tied in self._tied_to(begun)]
        while todo:
            entry = todo.pop()
            if entry.key not in needed:
                needed.add(entry.key)
                todo += [*self._related(entry), *self._tied_to(entry)]
        return needed

    def _tied_to(self, entry: Entry) -> list[Entry]:
        """The dish's next step, if this one cannot be left without it."""
        step, follower = entry.task.step, self.follower(entry)
        return [follower] if follower and (step.hurries or step.occupies) else []

    def _related(self, entry: Entry) -> Iterator[Entry]:
        """The waiting tasks ahead of it that it may have to wait for."""
        step = entry.task.step
        earlier = {each.key for each in self.predecessors(entry.key)}
        for other in self.before(entry):
            if (
                other.key in earlier
                or _in_single_file(other.task.step, step)
                or not set(step.stations).isdisjoint(other.task.step.stations)
                or self._conflict(other.task.mode, entry.task.mode)
            ):
                yield other


def _in_single_file(one: Step, other: Step) -> bool:
    is_clearing = one.is_discard or other.is_discard
    return one.dish == other.dish and (one.part == other.part or is_clearing)
