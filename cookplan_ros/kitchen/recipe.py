"""What is cooked: recipes and their steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

StepKey = tuple[str, int, int]
"""A step's dish, attempt and index: the name of one piece of work, which is done at most once."""

DISCARD_INDEX = 0
"""The index of the step that clears a spoiled dish away. Any further ones count down from it.
A recipe's steps count from 1."""


@dataclass(frozen=True)
class Load:
    """What the arms hold."""

    vessel: str = ""
    """Empty: its shape and mass are not modelled."""
    may_tip: bool = False


class Move(NamedTuple):
    """All that the motions of a step depend on: the arguments of `MotionTable.modes`."""

    source: str
    target: str
    arms: int
    load: Load | None = None
    """Held from `source` to `target`."""
    brought: Load | None = None
    """Held on the way to `source`."""
    kept: bool = False
    """Whether `load` is still held on the way back from `target`."""


@dataclass(frozen=True)
class Step:
    """One row of a steps table.

    `continuous`, `max_wait_s`, `hold` and `keep_arm` tie the step to the next step of its part,
    or else to the step that waits for that part. They mean nothing when there is neither.
    """

    dish: str
    """The recipe's name in a steps table; the dish's id once it is ordered."""
    index: int
    name: str
    duration_s: float
    source: str
    """The station or group in the `from` column. In a task it is always a station."""
    target: str
    """The same for the `to` column."""
    arms: int
    continuous: bool = False
    max_wait_s: float | None = None
    hold: bool = False
    keep_arm: bool = False
    skill: str = ""
    attempt: int = 1
    origin: str = field(default="", compare=False)
    """Where the step was read, such as `recipes.csv, row 7`, for error messages."""
    load: Load | None = None
    """From `in_hand` and `may_tip`. A step that carries or keeps its arms always has one."""
    brought: Load | None = None
    """The load of the step before, if that keeps its arms."""
    skill_at: Literal["from", "to"] = "from"
    runs_to_end: bool = False
    part: str = ""
    waits_for: tuple[str, ...] = ()
    dish_ready: bool = False
    batch_max: int = 1
    """The same in all of a recipe's steps."""
    batch_extra_s: float = 0.0
    batch: tuple[tuple[str, int], ...] = ()
    """In a batch's task: the id and attempt of each serving. Its duration is then the batch's."""
    food_at: tuple[str, ...] = ()
    """In service: where the dish's food waits after this step, which no other dish may use."""

    @cached_property
    def key(self) -> StepKey:
        return self.dish, self.attempt, self.index

    @property
    def is_discard(self) -> bool:
        return self.index <= DISCARD_INDEX

    @cached_property
    def rules(self) -> tuple[object, ...]:
        """All that a scheduler knows of it. The same for each dish of a recipe."""
        ties = self.continuous, self.max_wait_s, self.hold, self.keep_arm, self.food_at
        place = self.is_discard, self.part, self.waits_for, self.dish_ready
        return self.move, self.duration_s, self.batch_extra_s, ties, place

    def placed(self, chosen: Mapping[str, str], batch: tuple[tuple[str, int], ...] = ()) -> "Step":
        """The step at the stations chosen from its dish's groups, and for a batch of servings."""
        names = (self.source, self.target, *self.food_at)
        stations = tuple(map(chosen.get, names, names))
        if stations == names and not batch:
            return self
        # The next plan mostly asks for the same again, and a full book has thousands of steps.
        asked, step = self.__dict__.get("_placed", (None, self))
        if asked != (stations, batch):
            step = replace(
                self,
                source=stations[0],
                target=stations[1],
                duration_s=self.duration_s + self.batch_extra_s * max(0, len(batch) - 1),
                batch=batch or self.batch,
                food_at=stations[2:],
            )
            self.__dict__["_placed"] = (stations, batch), step
        return step

    @cached_property
    def move(self) -> Move:
        carries = self.arms > 0 and self.source != self.target
        load = self.load or (Load() if carries else None)
        kept = self.keep_arm and load is not None
        return Move(self.source, self.target, self.arms, load, self.brought, kept)

    @cached_property
    def held(self) -> tuple[str, ...]:
        """The stations that the dish keeps until its next step."""
        return tuple(dict.fromkeys((*[self.target] * self.hold, *self.food_at)))

    @cached_property
    def stations(self) -> tuple[str, ...]:
        return (self.source,) if self.source == self.target else (self.source, self.target)

    @property
    def hurries(self) -> bool:
        """Whether the next step has a deadline."""
        return self.continuous or self.max_wait_s is not None

    @property
    def wait_s(self) -> float:
        """The time until that deadline."""
        return 0.0 if self.continuous else self.max_wait_s or 0.0

    @property
    def occupies(self) -> bool:
        """Whether the dish keeps a station or an arm until its next step."""
        return bool(self.held) or self.keep_arm


Recipes = Mapping[str, tuple[Step, ...]]
"""A steps table: each dish's steps in cooking order."""
