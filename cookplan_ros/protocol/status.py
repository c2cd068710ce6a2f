"""What the planner tells the outside world about orders."""

from dataclasses import dataclass, field
from enum import IntEnum

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import Closure, Order
from cookplan_ros.protocol.messages import RobotState

LATE_S = 60.0
"""An order is said to be late when it will be ready this long after its promise."""


class State(IntEnum):
    """Of an order or a dish. The values are those of the `DishStatus` message."""

    QUEUED = 0
    COOKING = 1
    READY = 2
    CANCELLED = 3
    FAILED = 4
    REJECTED = 5
    HELD = 6

    @property
    def final(self) -> bool:
        return self in (State.READY, State.CANCELLED, State.FAILED, State.REJECTED)


class ErrorCode(IntEnum):
    """The values are those of the `OrderStatus` message, which explains them."""

    NONE = 0
    INVALID = 1
    UNKNOWN_RECIPE = 2
    CONFLICT = 3
    TOO_LARGE = 4
    KITCHEN_FULL = 5
    JOURNAL_ERROR = 6
    UNKNOWN_ORDER = 7
    TOO_LATE = 8
    UNAVAILABLE = 9
    CELL_AWAY = 10


class RefusalError(InputError):
    """The planner did not do what was asked."""

    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class DishStatus:
    dish_id: str
    recipe: str
    state: State
    attempt: int
    steps_done: int
    steps_total: int
    step: str
    ready_s: float | None
    message: str
    overdue: bool = False
    """Its food has waited past a limit, and the staff should look at it."""


@dataclass(frozen=True)
class OrderStatus:
    order: Order
    state: State
    placed_s: float
    dishes: tuple[DishStatus, ...] = ()
    ready_s: float | None = None
    finished_s: float | None = None
    error_code: ErrorCode = ErrorCode.NONE
    message: str = ""
    promised_s: float | None = None
    """The ready time first given."""
    cell: str = ""
    """Behind a front: the cell that has the order."""
    repeated: bool = field(default=False, compare=False)
    """It answers an order that the planner already had."""

    @property
    def late_s(self) -> float:
        """How long after its promise it is ready, once that is enough to matter."""
        if self.promised_s is None or self.ready_s is None:
            return 0.0
        late_s = self.ready_s - max(self.promised_s, self.order.due_s or self.promised_s)
        return late_s if late_s > LATE_S else 0.0


@dataclass(frozen=True)
class CellStatus:
    """One cell behind a front."""

    name: str
    robot_state: RobotState
    message: str
    open_orders: int


@dataclass(frozen=True)
class KitchenStatus:
    now_s: float
    robot_state: RobotState
    message: str
    open_orders: int
    open_dishes: int
    schedule_version: int
    speed: float
    """Seconds of the kitchen's clock for each real second."""
    closures: tuple[Closure, ...] = ()
    cells: tuple[CellStatus, ...] = ()
    """Empty unless this is a front."""
