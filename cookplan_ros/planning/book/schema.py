"""The format of the planner's journal. `protocol.schema` has the rules."""

from dataclasses import dataclass
from typing import Literal

from cookplan_ros.kitchen.order import Closure, Order
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.book.states import DishState, MakingState
from cookplan_ros.planning.ready_times import Lateness
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.schema import (
    ACCOUNT,
    CANCELLATION,
    ENTRY,
    ORDER,
    STEP,
    Schema,
    later,
    many,
    record,
)
from cookplan_ros.protocol.status import DishStatus, ErrorCode, OrderStatus, State


@dataclass(frozen=True)
class PlannerState:
    """What the planner keeps in the journal beside the order book."""

    restarts: int = -1
    executor_id: str = ""
    motion_table: str = ""
    layout: str = ""
    """Only journals of format 2 have a value here, and nothing reads it."""
    stations: tuple[str, ...] = ()
    """The stations of the last run, to tell which ones are new."""
    clock_offset_s: float = 0.0
    """The offset of the computer's clock at which the due times are right."""


@dataclass(frozen=True)
class Format2Dish:
    """A dish as formats 1 and 2 stored it. Only `migration` reads it."""

    dish_id: str
    recipe: str
    steps: tuple[Step, ...]
    state: State
    attempt: int
    retried_index: int | None
    begun: tuple[Entry, ...]
    in_doubt: bool
    message: str
    fresh_from: int = 0
    left_to_staff: tuple[str, ...] = ()
    overdue: str = ""


@dataclass(frozen=True)
class Format2Order:
    order: Order
    placed_s: float
    dishes: tuple[Format2Dish, ...]
    finished_s: float | None
    promised_s: float | None = None


def _open_order(cls: type, dish: Schema) -> Schema:
    return record(
        cls,
        {
            "order": ORDER,
            "placed_s": float,
            "dishes": many(dish),
            "finished_s": float | None,
            "promised_s": later(float | None),
        },
    )


DISH = record(
    OrderedDish,
    {
        "dish_id": str,
        "recipe": str,
        "making_id": str,
        "state": DishState,
        "attempt": int,
        "has_begun": bool,
        "message": str,
        "overdue": str,
    },
)
MAKING = record(
    Making,
    {
        "making_id": str,
        "recipe": str,
        "recipe_steps": many(STEP),
        "state": MakingState,
        "entries": many(ENTRY),
        "attempt": int,
        "retry_index": int | None,
    },
)
FORMAT_2_DISH = record(
    Format2Dish,
    {
        "dish_id": str,
        "recipe": str,
        "steps": many(STEP),
        "state": State,
        "attempt": int,
        "retried_index": int | None,
        "begun": many(ENTRY),
        "in_doubt": bool,
        "message": str,
        "fresh_from": later(int),
        "left_to_staff": later(many(str)),
        "overdue": later(str),
    },
)
DISH_STATUS = record(
    DishStatus,
    {
        "dish_id": str,
        "recipe": str,
        "state": State,
        "attempt": int,
        "steps_done": int,
        "steps_total": int,
        "step": str,
        "ready_s": float | None,
        "message": str,
        "overdue": later(bool),
    },
)
SHELVES = {
    "orders": _open_order(OpenOrder, DISH),
    "makings": MAKING,
    "account": ACCOUNT,
    "open": _open_order(Format2Order, FORMAT_2_DISH),
    "closed": record(
        OrderStatus,
        {
            "order": ORDER,
            "state": State,
            "placed_s": float,
            "dishes": many(DISH_STATUS),
            "ready_s": float | None,
            "finished_s": float | None,
            "error_code": ErrorCode,
            "message": str,
            "promised_s": later(float | None),
            "cell": later(str),
            "repeated": later(bool),
        },
    ),
    "early_cancellation_times": float,
    "closures": many(
        record(
            Closure,
            {
                "kind": Literal["station", "recipe"],
                "name": str,
                "closed": bool,
                "reason": str,
                "blocked": bool,
                "cell": later(str),
            },
        )
    ),
    "lateness": record(Lateness, {"steps": int, "mean": float, "mean_square": float}),
    "early_cancellations": many(CANCELLATION),
    "planner": record(
        PlannerState,
        {
            "restarts": int,
            "executor_id": str,
            "motion_table": str,
            "layout": later(str),
            "stations": later(many(str)),
            "clock_offset_s": later(float),
        },
    ),
}
