"""One ordered dish: a serving that a making is to cook."""

from dataclasses import dataclass, replace

from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.states import DISH_TRANSITIONS, DishState, check_transition
from cookplan_ros.protocol.status import DishStatus


@dataclass(frozen=True)
class OrderedDish:
    dish_id: str
    recipe: str
    making_id: str
    """The making that cooks the dish, or that is to cook it next."""
    state: DishState = DishState.QUEUED
    attempt: int = 1
    has_begun: bool = False
    """Whether the robot has begun on the dish, in any attempt."""
    message: str = ""
    overdue: str = ""
    """How the food of this making has waited too long, if it has."""

    def turned(self, state: DishState, message: str | None = None) -> "OrderedDish":
        check_transition(DISH_TRANSITIONS, self.state, state)
        return replace(self, state=state, message=self.message if message is None else message)

    def cancelled(self, reason: str) -> "OrderedDish":
        return self if self.state.is_final else self.turned(DishState.CANCELLED, reason)

    @property
    def is_overdue(self) -> bool:
        return bool(self.overdue) and (self.state.is_active or self.state is DishState.READY)

    def status(self, making: Making, expected_s: float | None, hindrance: str = "") -> DishStatus:
        steps_done, step_name, ready_s = 0, "", None
        if self.state is DishState.READY:
            steps_done, ready_s = len(making.steps), making.ready_s
        elif self.state.is_active:
            unfinished = [e for e in making.last_begun if not e.ended or e in making.to_repeat]
            running = [entry for entry in unfinished if not entry.ended]
            steps_done, ready_s = len(making.latest) - len(unfinished), expected_s
            step_name = running[-1].task.step.name if running else ""
        sentences = (self.overdue if self.is_overdue else "", hindrance, self.message)
        return DishStatus(
            self.dish_id,
            self.recipe,
            self.state.public,
            self.attempt,
            steps_done,
            len(making.steps),
            step_name,
            ready_s,
            " ".join(filter(None, sentences)),
            self.is_overdue,
        )
