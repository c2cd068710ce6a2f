"""The life of one ordered dish: what it has begun, and how it fails."""

from dataclasses import dataclass, replace
from functools import cached_property

from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.planning.food.cooking import Cooking, of_attempt
from cookplan_ros.protocol.messages import Entry, TaskState
from cookplan_ros.protocol.status import DishStatus, State


@dataclass(frozen=True)
class OrderedDish:
    dish_id: str
    recipe: str
    steps: tuple[Step, ...]
    """The recipe as it was when the dish was ordered."""
    state: State = State.QUEUED
    attempt: int = 1
    retried_index: int | None = None
    """The step that this attempt repeats first. None: it starts afresh."""
    begun: tuple[Entry, ...] = ()
    """Of every attempt, in order. A batch's tasks bear the id of its first serving."""
    in_doubt: bool = False
    """Held because nobody knows how far it got, and not because somebody asked."""
    message: str = ""
    fresh_from: int = 0
    """The place in `begun` where it last started afresh."""
    left_to_staff: tuple[str, ...] = ()
    """Stations with its spoiled food, which the robot cannot clear."""
    overdue: str = ""
    """How the food that is cooking has waited too long, if it has."""

    @property
    def active(self) -> bool:
        return self.state <= State.COOKING

    @cached_property
    def cooking(self) -> Cooking | None:
        """The latest, whether it goes on or not."""
        return Cooking(self.steps, self.begun[self.fresh_from :]) if self.begun else None

    @cached_property
    def fresh_steps(self) -> tuple[Step, ...]:
        return of_attempt(self.steps, self.attempt)

    @property
    def attempt_begun(self) -> bool:
        return bool(self.begun) and self._attempt_of(self.begun[-1]) == self.attempt

    @cached_property
    def is_cooking(self) -> bool:
        """Whether it still wants what has been cooked so far."""
        return bool(self.cooking) and self.active and (self.attempt_begun or self.retries)

    @property
    def retries(self) -> bool:
        """Whether a step is about to be tried again. Not if the next one has begun after all."""
        if not self.cooking or self.cooking.discards or self.attempt_begun:
            return False
        return any(head.task.step.index == self.retried_index for head in self.cooking.heads)

    def shares_food_with(self, other: "OrderedDish") -> bool:
        are_cooking = self.is_cooking and other.is_cooking
        return are_cooking and self.begun[-1].key[:2] == other.begun[-1].key[:2]

    def _attempt_of(self, entry: Entry) -> int:
        step = entry.task.step
        return dict(step.batch).get(self.dish_id, step.attempt)

    def after(self, entry: Entry, recovery: Recovery, max_attempts: int) -> "OrderedDish":
        """The dish once the executor has reported on one of its tasks."""
        known = next((old for old in self.begun if old.key == entry.key), None)
        if known and (known.state > entry.state or known.ended or known == entry):
            return self
        step, is_current = entry.task.step, self._attempt_of(entry) == self.attempt
        if known:
            dish = replace(self, begun=tuple(entry if old is known else old for old in self.begun))
        elif self.begun and (
            entry.key[:2] == self.begun[-1].key[:2] or (is_current and self.retries)
        ):
            dish = replace(self, begun=(*self.begun, entry))
        else:
            begun, fresh_from = (*self.begun, entry), len(self.begun)
            dish = replace(self, begun=begun, fresh_from=fresh_from, left_to_staff=(), overdue="")
        if not dish.is_cooking or not dish.cooking:
            return dish
        if is_current:
            message = f"{step.name}: {entry.message}" if entry.message else self.message
            dish = replace(dish, state=State.COOKING, message=message)
            if entry.state is TaskState.FAILED:
                return dish.failed(recovery, message, max_attempts, step.index)
            if entry.state is TaskState.INTERRUPTED:
                return dish.doubted(message)
        is_ready = dish.attempt_begun and dish.cooking and dish.cooking.is_ready
        return replace(dish, state=State.READY) if is_ready else dish

    def failed(
        self, recovery: Recovery, reason: str, max_attempts: int, index: int | None = None
    ) -> "OrderedDish":
        """`index` is the step that failed, if it is not the one begun last."""
        dish = replace(self, in_doubt=False, message=reason or self.message)
        if recovery is Recovery.HOLD:
            return replace(dish, state=State.HELD)
        if recovery is Recovery.ABANDON:
            return replace(dish, state=State.FAILED)
        retried = None
        # The servings of a batch each have their own attempts, so a batch is always made anew.
        if recovery is Recovery.RETRY_STEP and (cooking := self.cooking) and not cooking.batch:
            # A held dish has given up what it occupied, so that cannot be retried.
            is_intact = not cooking.discards and (self.active or not cooking.dirty())
            retried = (index or cooking.last.index) if is_intact else None
        if not self.attempt_begun and self.retried_index in (None, retried):
            # There is nothing to do over, so this only lets a held dish go on.
            state = State.COOKING if self.begun else State.QUEUED
            return self if self.active else replace(dish, state=state)
        if self.attempt >= max_attempts:
            message = f"Given up after {self.attempt} attempts. {reason}".strip()
            return replace(dish, state=State.FAILED, message=message)
        return replace(dish, state=State.COOKING, attempt=self.attempt + 1, retried_index=retried)

    def doubted(self, reason: str) -> "OrderedDish":
        if not self.active:
            return self
        return replace(self, state=State.HELD, in_doubt=True, message=f"In doubt. {reason}")

    def cancelled(self, reason: str) -> "OrderedDish":
        return self if self.state.final else replace(self, state=State.CANCELLED, message=reason)

    @property
    def is_overdue(self) -> bool:
        return bool(self.overdue) and (self.is_cooking or self.state is State.READY)

    def status(self, expected_s: float | None, hindrance: str = "") -> DishStatus:
        done, name, ready_s = 0, "", expected_s if self.active else None
        if self.cooking and self.state is State.READY:
            made = self.cooking.made.values()
            serving = [entry for entry in made if entry.task.step.dish_ready] or made
            done, ready_s = len(self.steps), max(entry.task.end_s for entry in serving)
        elif self.cooking and self.is_cooking:
            running = [entry for entry in self.cooking.heads if not entry.ended]
            done = len(self.cooking.made) - max(len(running), self.retries)
            name = running[-1].task.step.name if running else ""
        words = filter(None, (self.overdue * self.is_overdue, hindrance, self.message))
        return DishStatus(
            self.dish_id,
            self.recipe,
            self.state,
            self.attempt,
            done,
            len(self.steps),
            name,
            ready_s,
            " ".join(words),
            self.is_overdue,
        )
