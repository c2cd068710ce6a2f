"""The format of the planner's journal. `protocol.schema` has the rules."""

from cookplan_ros.planning.dish import OrderedDish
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
    },
)
SHELVES = {
    "open": record(
        OpenOrder,
        {"order": ORDER, "placed_s": float, "dishes": many(DISH), "finished_s": float | None},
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
        },
    ),
    "early_cancellations": many(CANCELLATION),
    "planner": record(
        PlannerState,
        {"restarts": int, "executor_id": str, "motion_table": str, "layout": later(str)},
    ),
}
