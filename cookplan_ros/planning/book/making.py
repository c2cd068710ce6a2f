"""A making: one run of a recipe, for one dish or for a batch, and how far it has got."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Step, StepKind
from cookplan_ros.planning.book.states import MAKING_TRANSITIONS, MakingState, check_transition
from cookplan_ros.protocol.messages import Entry, TaskState


@dataclass(frozen=True)
class Making:
    making_id: str
    recipe: str
    recipe_steps: tuple[Step, ...]
    """The making's own copy of its recipe, which no reload changes."""
    state: MakingState = MakingState.OPEN
    entries: tuple[Entry, ...] = ()
    """The tasks that have begun, in the order in which they began."""
    attempt: int = 1
    """The attempt that its further steps belong to. Retrying a step begins a new one."""
    retry_index: int | None = None
    """The step that this attempt repeats first, if it is a retry."""

    @classmethod
    def new(
        cls, making_id: str, recipe: str, steps: Sequence[Step], dish_id: str, attempt: int
    ) -> "Making":
        """Prepare a making for one dish. If the dish joins another's batch, it never begins."""
        own = (
            replace(step, dish=dish_id, attempt=attempt, making=making_id, origin="")
            for step in steps
        )
        return cls(making_id, recipe, tuple(own), attempt=attempt)

    def follows(self, steps: Sequence[Step]) -> bool:
        """Tell whether the making's recipe is this very one."""
        first = self.recipe_steps[0]
        other = Making.new(self.making_id, self.recipe, steps, first.dish, first.attempt)
        return [(step, step.effects) for step in other.recipe_steps] == [
            (step, step.effects) for step in self.recipe_steps
        ]

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The recipe at the stations that have been chosen from its groups, and for its batch."""
        chosen: dict[str, str] = {}
        for step in self.recipe_steps:
            if entry := self.latest.get(step.index):
                chosen |= {step.source: entry.task.step.source, step.target: entry.task.step.target}
        batch = next((entry.task.step.batch for entry in self.latest.values()), ())
        return tuple(step.placed(chosen, batch) for step in self.recipe_steps)

    def turned(self, state: MakingState) -> "Making":
        check_transition(MAKING_TRANSITIONS, self.state, state)
        return replace(self, state=state)

    @property
    def dish_ids(self) -> list[str]:
        """The dishes that it was to serve. Each dish says for itself whether it still is."""
        return [dish_id for dish_id, _ in self.steps[0].servings] if self.steps else []

    @property
    def is_batch(self) -> bool:
        return len(self.dish_ids) > 1

    @cached_property
    def latest(self) -> dict[int, Entry]:
        """The latest try at each step of the recipe that has begun, by the step's index."""
        cooked = (entry for entry in self.entries if entry.task.step.kind is StepKind.COOK)
        return {entry.task.step.index: entry for entry in cooked}

    @cached_property
    def follower_index(self) -> dict[int, int | None]:
        """For each step's index, the index of the step that its ties bind it to."""
        places = followers(self.steps)
        return {
            step.index: None if place is None else self.steps[place].index
            for step, place in zip(self.steps, places, strict=True)
        }

    @cached_property
    def last_begun(self) -> list[Entry]:
        """The latest begun step of each part. The remaining steps follow on from these."""
        return [
            entry
            for index, entry in self.latest.items()
            if self.follower_index.get(index) not in self.latest
        ]

    @cached_property
    def to_repeat(self) -> list[Entry]:
        """The steps of an earlier attempt that a retry has yet to do again."""
        return [
            entry
            for entry in self.last_begun
            if entry.key.attempt < self.attempt
            if entry.state.is_failure or entry.task.step.index == self.retry_index
        ]

    @cached_property
    def remaining(self) -> tuple[Step, ...]:
        """The steps of the recipe that are yet to begin, or to begin again."""
        again = {entry.task.step.index for entry in self.to_repeat}
        steps = (s for s in self.steps if s.index not in self.latest or s.index in again)
        return tuple(
            step if step.attempt == self.attempt else replace(step, attempt=self.attempt)
            for step in steps
        )

    @property
    def attempt_has_begun(self) -> bool:
        return any(entry.key.attempt == self.attempt for entry in self.latest.values())

    @property
    def is_retry_overtaken(self) -> bool:
        """Whether the robot went on to the next step before it heard of the retry."""
        return self.retry_index is not None and not self.attempt_has_begun and not self.to_repeat

    @cached_property
    def ready_steps(self) -> tuple[Step, ...]:
        """The steps that must be done for the dishes to be ready."""
        return tuple(step for step in self.steps if step.dish_ready) or self.steps

    @cached_property
    def ready_s(self) -> float | None:
        """When the dishes were ready, or None if they are not."""
        entries = [self.latest.get(step.index) for step in self.ready_steps]
        done = [entry for entry in entries if entry and entry.state is TaskState.DONE]
        return max(entry.task.end_s for entry in done) if done and done == entries else None

    def find(self, entry: Entry) -> Entry | None:
        return next((known for known in self.entries if known.key == entry.key), None)

    def with_entry(self, entry: Entry) -> "Making":
        """Record a task that the executor has reported, in place of what was known of it."""
        making = self._with(entry)
        step = entry.task.step
        own = next((each for each in making.steps if each.index == step.index), None)
        if own is None or own.effects == step.effects:
            return making
        # An executor's journal from an earlier release does not say where the food goes.
        return self._with(entry.with_step(replace(step, effects=own.effects, food_at=own.food_at)))

    def _with(self, entry: Entry) -> "Making":
        if known := self.find(entry):
            entries = tuple(entry if each is known else each for each in self.entries)
            return replace(self, entries=entries)
        return replace(self, entries=(*self.entries, entry))
