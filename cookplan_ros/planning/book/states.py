"""The states of a dish, a making and an order, and every change of state that may happen."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import TypeVar

from cookplan_ros.protocol.status import State

AnyState = TypeVar("AnyState", bound=Enum)


class DishState(Enum):
    QUEUED = "queued"
    COOKING = "cooking"
    """The robot has begun on the dish. It stays so while a remake waits its turn."""
    HELD = "held"
    """The dish waits until the staff restart it or give it up."""
    IN_DOUBT = "in_doubt"
    """Nobody knows how far the dish got. A resume decides for the staff, if they have not."""
    READY = "ready"
    CANCELLED = "cancelled"
    FAILED = "failed"

    @property
    def is_active(self) -> bool:
        """Whether the robot is to cook the dish."""
        return self in (DishState.QUEUED, DishState.COOKING)

    @property
    def is_final(self) -> bool:
        return not DISH_TRANSITIONS[self]

    @property
    def public(self) -> State:
        """The state that a status shows."""
        return State.HELD if self is DishState.IN_DOUBT else State[self.name]


class MakingState(Enum):
    OPEN = "open"
    """The food is yet to be cooked, or is being cooked."""
    SERVED = "served"
    """The dishes are ready. Steps may be left that clear up."""
    ABANDONED = "abandoned"
    """The recipe is followed no further, and all that it has left is to be cleared away."""


_GIVEN_UP = {DishState.CANCELLED, DishState.FAILED}

DISH_TRANSITIONS: Mapping[DishState, Collection[DishState]] = {
    DishState.QUEUED: {DishState.COOKING, DishState.HELD, DishState.IN_DOUBT, *_GIVEN_UP},
    DishState.COOKING: {DishState.READY, DishState.HELD, DishState.IN_DOUBT, *_GIVEN_UP},
    DishState.HELD: {DishState.QUEUED, DishState.COOKING, *_GIVEN_UP},
    DishState.IN_DOUBT: {DishState.QUEUED, DishState.COOKING, DishState.HELD, *_GIVEN_UP},
    DishState.READY: set(),
    DishState.CANCELLED: set(),
    DishState.FAILED: set(),
}
MAKING_TRANSITIONS: Mapping[MakingState, Collection[MakingState]] = {
    MakingState.OPEN: {MakingState.SERVED, MakingState.ABANDONED},
    MakingState.SERVED: {MakingState.ABANDONED},
    MakingState.ABANDONED: set(),
}
ORDER_TRANSITIONS: Mapping[State, Collection[State]] = {
    State.QUEUED: {State.COOKING, State.READY, State.CANCELLED, State.FAILED},
    State.COOKING: {State.READY, State.CANCELLED, State.FAILED},
    State.READY: set(),
    State.CANCELLED: set(),
    State.FAILED: set(),
}


def check_transition(
    transitions: Mapping[AnyState, Collection[AnyState]], old: AnyState, new: AnyState
) -> None:
    """Raise on a change of state that the table lacks, since that is a bug."""
    if new is not old and new not in transitions[old]:
        raise RuntimeError(f"{old!r} cannot turn into {new!r}.")


def order_state(dish_states: Collection[State], has_begun: bool) -> State:
    """Work out an order's state from the states of its dishes."""
    if not all(state.final for state in dish_states):
        return State.COOKING if has_begun else State.QUEUED
    if State.FAILED in dish_states:
        return State.FAILED
    return State.READY if State.READY in dish_states else State.CANCELLED
