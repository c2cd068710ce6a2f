"""What is cooked: recipes and their steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Literal, NamedTuple


class StepKey(NamedTuple):
    """The name of one piece of work, which is done at most once."""

    making: str
    attempt: int
    step_index: int


class StepKind(Enum):
    COOK = "cook"
    """The step is a row of a recipe."""
    CLEAR = "clear"
    """The step takes something that nobody wants to the kitchen's discard station."""
    PUT_DOWN = "put_down"
    """The step leaves what a hand holds at a station, since it cannot be cleared away."""


class Content(Enum):
    """What a station or a hand holds for a dish."""

    FOOD = "food"
    SERVING = "serving"
    """The finished dish."""
    VESSEL = "vessel"
    """A vessel or a utensil with none of the dish in it, such as a pan to be washed."""


@dataclass(frozen=True)
class Load:
    """What the arms hold."""

    vessel: str = ""
    """Empty: its shape and mass are not modelled."""
    may_tip: bool = False


UNMODELLED = Load()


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
class Placement:
    """Something that a step leaves at a station."""

    station: str
    content: Content
    load: Load = UNMODELLED
    arms: int = 1
    """How many arms it takes to carry the vessel away again."""


@dataclass(frozen=True)
class Effects:
    """What a step does to its dish's things. `Account.after` applies them."""

    lifts: bool = False
    """Whether the grip takes the dish's own thing off the source, and not a fresh ingredient."""
    carried: Content = Content.FOOD
    """What the hand holds during the step, if the step grips."""
    empties: tuple[str, ...] = ()
    """The other stations at which the dish has nothing left afterwards."""
    puts: tuple[Placement, ...] = ()
    kept: Content = Content.VESSEL
    """What the hand still holds afterwards, if the step has `keep_arm`."""
    reserves: tuple[str, ...] = ()
    """The stations that a live service keeps for the dish afterwards, beside that of `hold`."""

    @cached_property
    def stations(self) -> tuple[str, ...]:
        return (*self.empties, *(each.station for each in self.puts), *self.reserves)

    def placed(self, chosen: Mapping[str, str]) -> "Effects":
        """Copy the effects with the chosen station in place of each group."""
        return replace(
            self,
            empties=tuple(chosen.get(name, name) for name in self.empties),
            puts=tuple(replace(p, station=chosen.get(p.station, p.station)) for p in self.puts),
            reserves=tuple(chosen.get(name, name) for name in self.reserves),
        )


@dataclass(frozen=True)
class Step:
    """One row of a steps table.

    `continuous`, `max_wait_s`, `hold` and `keep_arm` tie the step to the next step of its part,
    or else to the step that waits for that part. They mean nothing when there is neither.
    """

    dish: str
    """The recipe's name in a steps table. In service, the id of the dish or of a batch's first."""
    index: int
    """The row within the recipe, from 1. Steps of other kinds count down from 0."""
    name: str
    duration_s: float
    source: str
    """The station or group in the `from` column. In a task it is always a station."""
    target: str
    """The station or group in the `to` column."""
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
    """All the steps of a recipe have the same value."""
    batch_extra_s: float = 0.0
    batch: tuple[tuple[str, int], ...] = ()
    """In a batch's task: the id and attempt of each serving. Its duration is then the batch's."""
    food_at: tuple[str, ...] = ()
    """The stations where the dish's food waits after this step, which no other dish may use."""
    kind: StepKind = StepKind.COOK
    making: str = ""
    """In service, the id of the run of the recipe that the step belongs to."""
    effects: Effects = field(default=Effects(), compare=False)

    @cached_property
    def key(self) -> StepKey:
        """Outside a service each dish is made once, so its name stands for its making."""
        return StepKey(self.making or self.dish, self.attempt, self.index)

    @property
    def servings(self) -> tuple[tuple[str, int], ...]:
        """The id and the attempt of each dish that the step cooks."""
        return self.batch or ((self.dish, self.attempt),)

    @property
    def is_discard(self) -> bool:
        return self.kind is not StepKind.COOK

    @property
    def may_be_cut(self) -> bool:
        """Whether the step ends at once when its dish is spoiled."""
        return not (self.arms or self.runs_to_end)

    @cached_property
    def rules(self) -> tuple[object, ...]:
        """All that a scheduler knows of the step. It is equal for every dish of one recipe."""
        ties = self.continuous, self.max_wait_s, self.hold, self.keep_arm, self.food_at
        place = self.is_discard, self.part, self.waits_for, self.dish_ready
        return self.move, self.duration_s, self.batch_extra_s, ties, place

    def placed(self, chosen: Mapping[str, str], batch: tuple[tuple[str, int], ...] = ()) -> "Step":
        """The step at the stations chosen from its dish's groups, and for a batch of servings."""
        names = (self.source, self.target, *self.food_at, *self.effects.stations)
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
                food_at=stations[2 : 2 + len(self.food_at)],
                effects=self.effects.placed(chosen),
            )
            self.__dict__["_placed"] = (stations, batch), step
        return step

    @property
    def gripped(self) -> Load | None:
        """What the hands close on during the step. None if they do not close."""
        return self.move.load or self.brought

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
