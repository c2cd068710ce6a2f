"""The states of an open order's award, and every change of state that may happen."""

import math
from collections.abc import Collection, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum

from cookplan_ros.front.messages import CellAnswer
from cookplan_ros.planning.book.states import check_transition


class AwardState(Enum):
    UNPLACED = "unplaced"
    """No cell has the order, and it is to be auctioned."""
    OFFERED = "offered"
    """A cell has won the order. It is sent the order until it confirms how that stands."""
    CONFIRMED = "confirmed"
    RECALLING = "recalling"
    """The cell is asked to give the order up. No other cell gets it before the answer."""
    HELD = "held"
    """No cell has the order, and none gets it until the staff restart it."""
    ENDED = "ended"


AWARD_TRANSITIONS: Mapping[AwardState, Collection[AwardState]] = {
    AwardState.UNPLACED: {AwardState.OFFERED, AwardState.HELD, AwardState.ENDED},
    AwardState.OFFERED: {
        AwardState.CONFIRMED,
        AwardState.RECALLING,
        AwardState.UNPLACED,
        AwardState.HELD,
        AwardState.ENDED,
    },
    AwardState.CONFIRMED: {
        AwardState.OFFERED,
        AwardState.RECALLING,
        AwardState.UNPLACED,
        AwardState.ENDED,
    },
    AwardState.RECALLING: {
        AwardState.OFFERED,
        AwardState.UNPLACED,
        AwardState.HELD,
        AwardState.ENDED,
    },
    AwardState.HELD: {AwardState.UNPLACED, AwardState.ENDED},
    AwardState.ENDED: set(),
}


@dataclass
class AwardTracker:
    """What is under way for one open order. It is not journaled: the cells are asked again."""

    state: AwardState
    senders: list[Future[bool]] = field(default_factory=list)
    """The tills that wait for an answer. While there are any, the order may still be refused."""
    answer_by_s: float = math.inf

    serial: int = 0
    """The last request about the order. Only the answer to that one is certain."""
    tries: int = 0
    ask_again_s: float = -math.inf

    auction_again_s: float = -math.inf
    refusals: dict[str, CellAnswer] = field(default_factory=dict)
    """The answers of cells that won the order and then refused it."""
    may_gain_by_moving: bool = False
    moved_from: str = ""
    """The cell that the order has left in order to be ready sooner. It does that only once."""
    is_stale: bool = False
    """Whether the order has lain through a long shutdown, and is to be held once it is recalled."""

    hindrance: str = ""
    """Why no cell has the order."""
    doubt: str = ""
    """Why nobody can tell whether its cell is cooking the order."""

    def turn(self, state: AwardState) -> None:
        """Change state. A request that the new state calls for is due at once."""
        check_transition(AWARD_TRANSITIONS, self.state, state)
        self.state, self.tries, self.ask_again_s = state, 0, -math.inf
