"""One making of a recipe, for a dish or a batch: how far it is, and where its food is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.protocol.messages import Entry, TaskState

EMPTY_THE_HAND = "Clear away what is in the hand"


@dataclass(frozen=True)
class Cooking:
    recipe: tuple[Step, ...]
    entries: tuple[Entry, ...]
    """In the order that they began. There is at least one."""

    @property
    def last(self) -> Step:
        return self.entries[-1].task.step

    @cached_property
    def made(self) -> dict[int, Entry]:
        """By index: the latest try at each step that has begun."""
        return {e.task.step.index: e for e in self.entries if not e.task.step.is_discard}

    @cached_property
    def discards(self) -> list[Entry]:
        attempt = self.last.attempt
        return [e for e in self.entries if e.task.step.is_discard and e.key[1] == attempt]

    @property
    def clearings(self) -> list[Entry]:
        """The discards that take a station's food, and not only what was poured from."""
        return [entry for entry in self.discards if entry.task.step.name != EMPTY_THE_HAND]

    @property
    def batch(self) -> tuple[tuple[str, int], ...]:
        return self.entries[0].task.step.batch

    @cached_property
    def steps(self) -> dict[int, Step]:
        """By index: the recipe at the stations that have been chosen, and for the batch."""
        chosen: dict[str, str] = {}
        for step in self.recipe:
            if entry := self.made.get(step.index):
                chosen |= {step.source: entry.task.step.source, step.target: entry.task.step.target}
        return {step.index: step.placed(chosen, self.batch) for step in self.recipe}

    @cached_property
    def follower(self) -> dict[int, int | None]:
        indices = [step.index for step in self.recipe]
        tied_to = (None if place is None else indices[place] for place in followers(self.recipe))
        return dict(zip(indices, tied_to, strict=True))

    @cached_property
    def heads(self) -> list[Entry]:
        """The begun steps whose followers have not begun: one for each part under way."""
        return [e for index, e in self.made.items() if self.follower[index] not in self.made]

    @cached_property
    def is_ready(self) -> bool:
        needed = [step for step in self.recipe if step.dish_ready] or self.recipe
        entries = (self.made.get(step.index) for step in needed)
        return all(entry and entry.state is TaskState.DONE for entry in entries)

    @cached_property
    def is_served(self) -> bool:
        """Whether all that is left is clearing up, which is done whoever wants the dish."""
        serving = [self.made.get(step.index) for step in self.recipe if step.dish_ready]
        is_on_its_way = any(entry and entry.task.step.arms for entry in serving)
        is_intact = not self.discards and not any(map(went_wrong, self.heads))
        return is_intact and (self.is_ready or is_on_its_way)

    def rest(self, attempt: int, again: Iterable[int] = ()) -> tuple[Step, ...]:
        """The steps that have not begun, and those to be tried `again`."""
        todo = self.steps.keys() - self.made.keys() | set(again)
        return of_attempt(tuple(s for s in self.steps.values() if s.index in todo), attempt)

    def food(self, head: Entry) -> tuple[str, ...]:
        """Where the food of a part would be left, were the part to end with that step."""
        step = self.steps[head.task.step.index]
        is_cut = went_wrong(head) or (not head.ended and may_be_cut(step))
        places = [step.target] * (step.keep_arm or (is_cut and not step.arms)) + [*step.held]
        if is_cut:
            before = (self.steps[i] for i, to in self.follower.items() if to == step.index)
            places += [
                station
                for earlier in before
                for station in earlier.held
                if station in step.stations
            ]
        return tuple(dict.fromkeys(places))

    def dirty(self) -> dict[str, Entry]:
        """The stations to clear if it is spoiled, each with the step that has left food there.

        What is in a hand comes first, and then what is on the heat.
        """
        cleared = {e.task.step.source for e in self.clearings if not went_wrong(e)}
        heads = sorted(self.heads, key=lambda e: (not e.task.step.keep_arm, e.task.step.arms > 0))
        places: dict[str, Entry] = {}
        for head in heads:
            places |= {s: head for s in self.food(head) if s not in cleared and s not in places}
        return places


def went_wrong(entry: Entry) -> bool:
    return entry.state > TaskState.DONE


def may_be_cut(step: Step) -> bool:
    return not (step.arms or step.runs_to_end or step.is_discard)


def of_attempt(steps: tuple[Step, ...], attempt: int) -> tuple[Step, ...]:
    return steps if attempt == 1 else tuple(replace(step, attempt=attempt) for step in steps)


def untied(step: Step, food_at: Iterable[str] = (), keep_arm: bool = False) -> Step:
    """The step with no deadline for the next one, and no claim but those given."""
    loose = replace(step, continuous=False, max_wait_s=None, hold=False)
    return replace(loose, food_at=tuple(food_at), keep_arm=keep_arm)
