"""A schedule read as a dependency graph: which tasks must wait, and for which others.

Only the order of the planned times counts here, never their values. So delay costs time, and
nothing else.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from cookplan_ros.execution.coordinator import Conflict
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.protocol.messages import Entry, TaskState

LOOKAHEAD = 64
"""Tasks further down the plan than this wait their turn, which bounds the work per tick."""


def _place(entry: Entry) -> tuple[float, ...]:
    """Begun tasks go by their place in the dish, since a clock may have jumped between them."""
    step = entry.task.step
    return (0, step.attempt, step.index or math.inf) if entry.state else (1, entry.task.start_s)


class DependencyGraph:
    def __init__(
        self, entries: Iterable[Entry], stations: Mapping[str, Station], conflict: Conflict
    ) -> None:
        self._stations, self._conflict = stations, conflict
        self.waiting: list[Entry] = []
        """In planned order."""
        self.begun: dict[str, list[Entry]] = {}
        """By dish, in order."""
        for entry in sorted(entries, key=_place):
            if entry.state:
                self.begun.setdefault(entry.task.step.dish, []).append(entry)
            else:
                self.waiting.append(entry)
        self._next: dict[str, list[Entry]] = {}
        for entry in self.waiting:
            self._next.setdefault(entry.task.step.dish, []).append(entry)

    def note(self, actual: Entry) -> None:
        """Record that a task has begun or ended."""
        dish = actual.task.step.dish
        begun = self.begun.setdefault(dish, [])
        for at, planned in enumerate(begun):
            if planned.key == actual.key:
                # The planner may have loosened the step's ties since it began.
                begun[at] = replace(actual, task=replace(actual.task, step=planned.task.step))
                return
        begun.append(actual)
        self.waiting = [entry for entry in self.waiting if entry.key != actual.key]
        self._next[dish] = [entry for entry in self._next.get(dish, ()) if entry.key != actual.key]

    def contradicts(self, actual: Entry, begun: set[StepKey]) -> bool:
        """Whether the plan drops or changes a begun task, or has it wait for one not yet begun."""
        planned = next((entry for entry in self.waiting if entry.key == actual.key), None)
        if planned is None or planned.task.mode != actual.task.mode:
            return True
        return any(other.key not in begun for other in self._related(planned))

    def front(self) -> Iterator[Entry]:
        """The waiting tasks near enough to matter, with any that start at the same time."""
        for at, entry in enumerate(self.waiting):
            if at >= LOOKAHEAD and entry.task.start_s > self.waiting[at - 1].task.start_s + 0.01:
                return
            yield entry

    def last_begun(self, entry: Entry) -> Entry | None:
        return next(reversed(self.begun.get(entry.task.step.dish, ())), None)

    def is_next(self, entry: Entry) -> bool:
        """Whether every earlier step of its dish has begun."""
        return self._next[entry.task.step.dish][0] is entry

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
            for station in other.task.step.stations
            if other.task.step.dish != step.dish
        ]
        for dish, begun in self.begun.items():
            last, following = begun[-1], self._next.get(dish)
            if dish == step.dish:
                continue
            if not last.ended:
                claims += last.task.step.stations
            elif last.task.step.hold and following and following[0].key not in starting:
                claims.append(last.task.step.target)
        return all(claims.count(name) < self._stations[name].capacity for name in step.stations)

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
        todo = [tied for begun in self.begun.values() for tied in self._tied_to(begun[-1])]
        while todo:
            entry = todo.pop()
            if entry.key not in needed:
                needed.add(entry.key)
                todo += [*self._related(entry), *self._tied_to(entry)]
        return needed

    def _tied_to(self, entry: Entry) -> list[Entry]:
        """The dish's next step, if this one cannot be left without it."""
        step = entry.task.step
        following = self._next.get(step.dish, [])
        at = 0 if entry.state is not TaskState.PLANNED else following.index(entry) + 1
        return following[at : at + 1] if step.hurries or step.occupies else []

    def _related(self, entry: Entry) -> Iterator[Entry]:
        """The waiting tasks ahead of it that it may have to wait for."""
        step = entry.task.step
        for other in self.before(entry):
            if (
                other.task.step.dish == step.dish
                or not set(step.stations).isdisjoint(other.task.step.stations)
                or self._conflict(other.task.mode, entry.task.mode)
            ):
                yield other
