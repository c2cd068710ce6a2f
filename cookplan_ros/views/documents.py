"""Statuses as JSON documents, the same for the command line and for HTTP.

Times are seconds on the kitchen's clock: Unix time, unless time is simulated.
"""

from typing import Any

from cookplan_ros.kitchen.order import Closure
from cookplan_ros.protocol.messages import Stop
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus


def order_document(status: OrderStatus) -> dict[str, Any]:
    order = status.order
    return {
        "order_id": order.order_id,
        "state": status.state.name.lower(),
        "ready_at": status.ready_s,
        "message": status.message,
        "items": [{"recipe": item.recipe, "quantity": item.quantity} for item in order.items],
        "due": order.due_s,
        "priority": order.priority,
        "serve_together": order.serve_together,
        "note": order.note,
        "placed_at": status.placed_s,
        "finished_at": status.finished_s,
        "promised_at": status.promised_s,
        "late_s": status.late_s,
        "cell": status.cell,
        "repeated": status.repeated,
        "dishes": [
            {
                "dish_id": dish.dish_id,
                "recipe": dish.recipe,
                "state": dish.state.name.lower(),
                "attempt": dish.attempt,
                "steps_done": dish.steps_done,
                "steps_total": dish.steps_total,
                "step": dish.step,
                "ready_at": dish.ready_s,
                "message": dish.message,
                "overdue": dish.overdue,
            }
            for dish in status.dishes
        ],
    }


def kitchen_document(status: KitchenStatus) -> dict[str, Any]:
    return {
        "now": status.now_s,
        "robot_state": status.robot_state.name.lower(),
        "message": status.message,
        "open_orders": status.open_orders,
        "open_dishes": status.open_dishes,
        "speed": status.speed,
        "closed": list(map(closure_document, status.closures)),
        "cells": [vars(c) | {"robot_state": c.robot_state.name.lower()} for c in status.cells],
    }


def closure_document(closure: Closure) -> dict[str, Any]:
    return {key: getattr(closure, key) for key in ("kind", "name", "blocked", "reason", "cell")}


def stop_document(stop: Stop) -> dict[str, Any]:
    state = stop.robot_state.name.lower()
    return {"stop_id": stop.stop_id, "robot_state": state, "message": stop.message}
