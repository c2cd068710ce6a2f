"""The format of the planner's journal. `protocol.schema` has the rules."""

from typing import Literal

from cookplan_ros.kitchen.order import Closure
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.ready_times import Lateness
from cookplan_ros.planning.state import OpenOrder, PlannerState
from cookplan_ros.protocol.schema import CANCELLATION, ENTRY, ORDER, STEP, later, many, record
from cookplan_ros.protocol.status import DishStatus, ErrorCode, OrderStatus, State

DISH = record(
    OrderedDish,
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
    "open": record(
        OpenOrder,
        {
            "order": ORDER,
            "placed_s": float,
            "dishes": many(DISH),
            "finished_s": float | None,
            "promised_s": later(float | None),
        },
    ),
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
        {"restarts": int, "executor_id": str, "motion_table": str, "layout": later(str)},
    ),
}
