"""The life of one ordered dish: what it has begun, how it fails, and what is left to do."""

from dataclasses import dataclass, replace

from cookplan_ros.kitchen.layout import Discard
from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.kitchen.recipe import DISCARD_INDEX, Step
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
    """Of every attempt, in order."""
    in_doubt: bool = False
    """Held because nobody knows how far it got, and not because somebody asked."""
    message: str = ""

    @property
    def active(self) -> bool:
        return self.state in (State.QUEUED, State.COOKING)

    @property
    def last(self) -> Step | None:
        """The step begun most recently."""
        return self.begun[-1].task.step if self.begun else None

    @property
    def attempt_begun(self) -> bool:
        return self.last is not None and self.last.attempt == self.attempt

    @property
    def spoiled(self) -> bool:
        """Whether what has been cooked so far is to be thrown away."""
        if self.last is None or self.state is State.READY:
            return False
        return not (self.active and (self.attempt_begun or self.last.index == self.retried_index))

    def todo(self, discard: Discard | None, cook_on: bool = False) -> tuple[Step, ...]:
        """The steps still to be begun.

        A spoiled dish that occupies something is discarded first. Where other dishes leave no way
        to do that, `cook_on` takes it along its recipe until it occupies nothing, which the last
        plan has shown to be possible.
        """
        last = self.last
        steps = self._of_attempt(self.attempt) if self.active else ()
        if last is None:
            return steps
        if self.active and self.attempt_begun:
            return steps[last.index :]
        if cook_on and last.occupies:
            rest = self._of_attempt(last.attempt)[last.index :]
            free = next(at for at, step in enumerate(rest) if not step.occupies)
            return (*rest[:free], untied(rest[free]), *steps)
        if not self.spoiled:
            return steps[last.index - 1 :]
        if discard and last.occupies:
            arms = last.arms if last.keep_arm else 1
            where = last.target, discard.station
            step = Step(self.dish_id, DISCARD_INDEX, "Clear away", discard.duration_s, *where, arms)
            return (replace(step, attempt=last.attempt), *steps)
        return steps

    def needs_robot(self, discard: Discard | None, since_s: float) -> bool:
        """Whether anything is left to do, or was still being done at `since_s`."""
        busy = any(not entry.ended or entry.task.end_s > since_s for entry in self.begun)
        return busy or bool(self.todo(discard))

    def _of_attempt(self, attempt: int) -> tuple[Step, ...]:
        return (
            self.steps if attempt == 1 else tuple(replace(s, attempt=attempt) for s in self.steps)
        )

    def after(self, entry: Entry, recovery: Recovery, max_attempts: int) -> "OrderedDish":
        """The dish once the executor has reported on one of its tasks."""
        known = next((old for old in self.begun if old.key == entry.key), None)
        if known and known.state >= entry.state:
            return self
        begun = tuple(entry if old is known else old for old in self.begun)
        dish = replace(self, begun=begun if known else (*begun, entry))
        step = entry.task.step
        if not self.active or step.attempt != self.attempt:
            return dish
        message = f"{step.name}: {entry.message}" if entry.message else self.message
        dish = replace(dish, state=State.COOKING, message=message)
        if entry.state is TaskState.FAILED:
            return dish.failed(recovery, message, max_attempts)
        if entry.state is TaskState.INTERRUPTED:
            return dish.doubted(message)
        if entry.state is TaskState.DONE and step.index == len(self.steps):
            return replace(dish, state=State.READY)
        return dish

    def failed(self, recovery: Recovery, reason: str, max_attempts: int) -> "OrderedDish":
        dish = replace(self, in_doubt=False, message=reason or self.message)
        if recovery is Recovery.HOLD:
            return replace(dish, state=State.HELD)
        if recovery is Recovery.ABANDON:
            return replace(dish, state=State.FAILED)
        # A held dish has given up what it occupied, so that cannot be retried.
        last = self.last
        intact = last and not last.is_discard and (self.active or not last.occupies)
        retried = last.index if last and intact and recovery is Recovery.RETRY_STEP else None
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

    def status(self, planned_end_s: float | None) -> DishStatus:
        done, name = 0, ""
        if self.last and not self.spoiled:
            running = not self.begun[-1].ended
            done = self.last.index - (running or not self.attempt_begun)
            name = self.last.name if running else ""
        ready_s = self.begun[-1].task.end_s if self.state is State.READY else None
        return DishStatus(
            self.dish_id,
            self.recipe,
            self.state,
            self.attempt,
            done,
            len(self.steps),
            name,
            planned_end_s if self.active else ready_s,
            self.message,
        )


def untied(step: Step, keep_occupying: bool = False) -> Step:
    """The step with no deadline for the next one and, unless kept, no claim on anything."""
    step = replace(step, continuous=False, max_wait_s=None)
    return step if keep_occupying else replace(step, hold=False, keep_arm=False)
