"""What the outside world asks for: orders, cancellations and failure reports."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

LABEL = "Ticket: "
"""A line of a note that begins so only names the order."""


@dataclass(frozen=True)
class Item:
    recipe: str
    quantity: int = 1


@dataclass(frozen=True)
class Order:
    order_id: str
    items: tuple[Item, ...]
    due_s: float | None = None
    """When it is wanted, on the kitchen's clock. None: as soon as possible."""
    priority: int = 0
    """Higher goes first."""
    serve_together: bool = False
    note: str = ""
    """Shown to the staff. The robot does not read it."""

    @property
    def has_wishes(self) -> bool:
        """Whether its note may ask for something, so that its dishes join no batch."""
        return any(line.strip() and not line.startswith(LABEL) for line in self.note.splitlines())


@dataclass(frozen=True)
class Cancellation:
    order_id: str
    dish_id: str = ""
    """Empty: the whole order."""
    reason: str = ""


class Recovery(IntEnum):
    """What to do about a failed dish. The values are those of the `Failure` message."""

    RESTART = 0
    RETRY_STEP = 1
    HOLD = 2
    ABANDON = 3


@dataclass(frozen=True)
class Failure:
    dish_id: str
    recovery: Recovery = Recovery.RESTART
    attempt: int = 0
    """0: the current one."""
    reason: str = ""


@dataclass(frozen=True)
class Closure:
    """A station goes out of service or a recipe is sold out, or it is to be had again."""

    kind: Literal["station", "recipe"]
    name: str
    closed: bool = True
    reason: str = ""
    blocked: bool = False
    """The planner has closed the station itself, since spoiled food is in it."""
    cell: str = ""
    """Behind a front. Empty in a request: every cell."""


Request = Order | Cancellation | Failure | Closure

Service = tuple[tuple[float, Request], ...]
"""A service file: requests with the times at which they arrive, earliest first."""


def dish_id(order_id: str, number: int) -> str:
    return f"{order_id}.{number}"


def order_of(dish_id: str) -> str:
    return dish_id.rpartition(".")[0]


def order_concerned(request: Request) -> str:
    """The id of the order that a request is about. A cancellation may name only its dish."""
    if isinstance(request, Order):
        return request.order_id
    if isinstance(request, Closure):
        return ""
    named = request.order_id if isinstance(request, Cancellation) else ""
    return named or order_of(request.dish_id)
