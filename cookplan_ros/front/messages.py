"""What a front and its cells tell each other. Any of it may be lost, repeated or late.

The fields are those of the ROS messages with the same names, which explain them.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

from cookplan_ros.kitchen.order import Cancellation, Order, Request
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError


class CellRequestKind(IntEnum):
    BID = 0
    ASSIGN = 1
    RECALL = 2
    WITHDRAW = 3
    RELAY = 4


@dataclass(frozen=True)
class CellRequest:
    kind: CellRequestKind
    serial: int = 0
    cell: str = ""
    journal_id: str = ""
    run: int = 0
    award: int = 0
    order: Order | None = None
    cancellations: tuple[Cancellation, ...] = ()
    request: Request | None = None


@dataclass(frozen=True)
class CellAnswer:
    serial: int
    error_code: ErrorCode = ErrorCode.NONE
    message: str = ""
    has_order: bool = False
    wait_s: float = 0.0
    cost_s: float = 0.0

    @property
    def is_blocked(self) -> bool:
        """Whether the cell would take the order, but only the staff can free a station for it."""
        return math.isinf(self.wait_s)

    @property
    def refusal(self) -> RefusalError | None:
        return RefusalError(self.error_code, self.message) if self.error_code else None


@dataclass(frozen=True)
class CellReport:
    cell: str
    journal_id: str
    run: int
    sequence: int
    seen_serial: int
    kitchen: KitchenStatus
    answers: tuple[CellAnswer, ...] = ()
    orders: tuple[tuple[int, OrderStatus], ...] = ()
    """Each with the number of its award."""
