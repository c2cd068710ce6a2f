"""What is cooked: recipes and their steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field

StepKey = tuple[str, int, int]
"""A step's dish, attempt and index: the name of one piece of work, which is done at most once."""

DISCARD_INDEX = 0
"""The index of the step that clears a spoiled dish away. A recipe's steps count from 1."""


@dataclass(frozen=True)
class Step:
    """One row of a steps table.

    `continuous`, `max_wait_s`, `hold` and `keep_arm` tie the step to the next step of its dish,
    and mean nothing when there is none.
    """

    dish: str
    """The recipe's name in a steps table; the dish's id once it is ordered."""
    index: int
    name: str
    duration_s: float
    source: str
    """The station in the `from` column."""
    target: str
    """The station in the `to` column."""
    arms: int
    continuous: bool = False
    max_wait_s: float | None = None
    hold: bool = False
    keep_arm: bool = False
    skill: str = ""
    attempt: int = 1
    origin: str = field(default="", compare=False)
    """Where the step was read, such as `recipes.csv, row 7`, for error messages."""

    @property
    def key(self) -> StepKey:
        return self.dish, self.attempt, self.index

    @property
    def stations(self) -> tuple[str, ...]:
        return (self.source,) if self.source == self.target else (self.source, self.target)

    @property
    def hurries(self) -> bool:
        """Whether the next step has a deadline."""
        return self.continuous or self.max_wait_s is not None

    @property
    def occupies(self) -> bool:
        """Whether the dish keeps a station or an arm until its next step."""
        return self.hold or self.keep_arm


Recipes = Mapping[str, tuple[Step, ...]]
"""A steps table: each dish's steps in cooking order."""
