"""What happened in a simulated service, as a JSON document or in words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.order import Cancellation, Closure, Order, Recovery, Request
from cookplan_ros.planning.book.closures import describe_closures
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.status import OrderStatus, State
from cookplan_ros.scheduling.plan_file import step_document
from cookplan_ros.simulation.bottlenecks import uses
from cookplan_ros.simulation.service import ServiceResult, served_after_s
from cookplan_ros.views.documents import closure_document
from cookplan_ros.views.text import columns, counted

FORMAT = 1


def describe(request: Request) -> str:
    if isinstance(request, Order):
        return f"order {request.order_id}"
    if isinstance(request, Cancellation):
        return f"cancel {request.dish_id or request.order_id}"
    if isinstance(request, Closure):
        return f"{'close' if request.closed else 'open'} {request.kind} {request.name}"
    recovery = "retry" if request.recovery is Recovery.RETRY_STEP else request.recovery.name.lower()
    return f"fail {request.dish_id}: {recovery}"


def service_document(outcome: ServiceResult) -> dict[str, Any]:
    ran = ((name, entry) for name, cell in outcome.cells.items() for entry in cell.entries)
    entries = sorted(ran, key=lambda each: each[1].task.start_s)
    return {
        "format": FORMAT,
        "summary": _summary(outcome),
        "orders": [_order(status) for status in outcome.orders.values()],
        "steps": [
            _step(e, cell, outcome.kitchen) for cell, e in entries if not e.task.step.is_discard
        ],
        "discards": [
            _step(e, cell, outcome.kitchen) for cell, e in entries if e.task.step.is_discard
        ],
        "replans": [
            {"at_s": _ms(replan.at_s), "first_plan_s": round(replan.first_plan_s, 4)}
            for replan in outcome.replans
        ],
        "waits": [
            {
                "dish": wait.entry.task.step.dish,
                "index": wait.entry.task.step.index,
                "attempt": wait.entry.task.step.attempt,
                "at_s": _ms(wait.entry.task.start_s),
                "waited_s": _ms(wait.waited_s),
            }
            for wait in outcome.waits
        ],
        "refusals": [
            {"at_s": _ms(at_s), "request": request, "message": message}
            for at_s, request, message in _refusals(outcome)
        ],
        "repeats": [{"at_s": _ms(at_s), "order_id": name} for at_s, name in outcome.repeats],
        "closed": list(map(closure_document, outcome.closures)),
    }


def side_by_side(outcome: ServiceResult) -> tuple[list[Entry], list[str]]:
    """The tasks and the arms of all cells, with each arm named after its cell."""

    def named(cell: str, arms: Sequence[str]) -> tuple[str, ...]:
        return tuple(f"{cell}/{arm}" if cell else arm for arm in arms)

    entries = [
        replace(
            e, task=replace(e.task, mode=replace(e.task.mode, arms=named(name, e.task.mode.arms)))
        )
        for name, cell in outcome.cells.items()
        for e in cell.entries
    ]
    return entries, [arm for name in outcome.cells for arm in named(name, outcome.kitchen.arms)]


def headline(outcome: ServiceResult) -> str:
    states = Counter(_state(status) for status in outcome.orders.values())
    ends = ", ".join(f"{count} {state}" for state, count in states.most_common())
    orders = counted(len(outcome.orders), "order")
    return f"{orders} in {_end_s(outcome):.0f} s{ends and ': '}{ends}"


def service_lines(outcome: ServiceResult) -> list[str]:
    summary = _summary(outcome)
    header = "Placed", "Finished", "Wait", "Order", "State", "Dishes"
    lines = columns(header, map(_row, outcome.orders.values()), numbers=3)
    lines += ["", f"{headline(outcome)}."]
    if summary["mean_wait_s"] is not None:
        lines.append(
            "Waiting: {mean_wait_s:.0f} s on average, {max_wait_s:.0f} s at most. "
            "{orders_per_hour:.1f} orders an hour.".format(**summary)
        )
    use = ", ".join(f"{arm} {share:.0%}" for arm, share in summary["arm_use"].items())
    lines.append(f"Arms at work on steps: {use}.")
    if summary["use"]:
        lines.append(
            "Busiest: {kind} {name}, taken {busy:.0%} of the time.".format(**summary["use"][0])
        )
    awaited = sorted(summary["use"], key=lambda use: -use["waited_s"])
    if waits := [
        "{waited_s:.0f} s for {kind} {name}".format(**u) for u in awaited if u["waited_s"] >= 1
    ]:
        lines.append(f"Dishes waited {', '.join(waits)}.")
    lines += filter(None, [describe_closures(outcome.closures)])
    lines += [
        f"{dish.dish_id}: {dish.message}"
        for status in outcome.orders.values()
        for dish in status.dishes
        if dish.overdue or (dish.message and not dish.state.final)
    ]
    for at_s, order_id in outcome.repeats:
        lines.append(f"At {at_s:.1f} s, order {order_id} was taken for a repeat.")
    for at_s, request, message in _refusals(outcome):
        lines.append(f"At {at_s:.1f} s, {request} was refused: {message}")
    for wait in outcome.waits:
        task = wait.entry.task
        lines.append(
            f"At {task.start_s:.1f} s, step {task.step.index} of {task.step.dish} "
            f"({task.step.name}) began {wait.waited_s:.1f} s past its deadline."
        )
    return lines if outcome.waits else [*lines, "No chain of steps had to wait."]


def _summary(outcome: ServiceResult) -> dict[str, Any]:
    """Rates are over the time from the first accepted order to the end of the last step."""
    accepted = [status for status in outcome.orders.values() if status.state is not State.REJECTED]
    waits_s = [wait_s for status in accepted if (wait_s := served_after_s(status)) is not None]
    span_s = _end_s(outcome) - min((status.placed_s for status in accepted), default=0.0)
    per_s = 1 / span_s if span_s > 0 else 0.0
    busy_s = dict.fromkeys(outcome.kitchen.arms, 0.0)
    for task in (entry.task for entry in outcome.entries):
        for arm in task.mode.arms:
            busy_s[arm] += (task.end_s - task.start_s) / len(outcome.cells)
    return {
        "end_s": _ms(_end_s(outcome)),
        "mean_wait_s": _ms(fmean(waits_s)) if waits_s else None,
        "max_wait_s": _ms(max(waits_s, default=None)),
        "orders_per_hour": round(3600 * len(waits_s) * per_s, 2),
        "arm_use": {arm: round(time_s * per_s, 3) for arm, time_s in busy_s.items()},
        "use": [
            {**vars(use), "busy": round(use.busy, 3), "waited_s": _ms(use.waited_s)}
            for use in uses(outcome)
        ],
    }


def _order(status: OrderStatus) -> dict[str, Any]:
    return {
        "order_id": status.order.order_id,
        "state": status.state.name.lower(),
        "placed_s": _ms(status.placed_s),
        "finished_s": _ms(status.finished_s),
        "due_s": _ms(status.order.due_s),
        "promised_s": _ms(status.promised_s),
        "cell": status.cell,
        "message": status.message,
        "dishes": [
            {
                "dish": dish.dish_id,
                "recipe": dish.recipe,
                "state": dish.state.name.lower(),
                "attempt": dish.attempt,
                "overdue": dish.overdue,
            }
            for dish in status.dishes
        ],
    }


def _step(entry: Entry, cell: str, kitchen: Kitchen) -> dict[str, Any]:
    return {
        **step_document(entry.task, kitchen),
        "recipe": entry.recipe,
        "attempt": entry.task.step.attempt,
        "state": entry.state.name.lower(),
        **({"cell": cell} if cell else {}),
        **({"batch": [name for name, _ in batch]} if (batch := entry.task.step.batch) else {}),
    }


def _row(status: OrderStatus) -> list[str]:
    times_s = status.placed_s, status.finished_s, served_after_s(status)
    dishes = []
    for dish in status.dishes:
        notes = [] if dish.state is status.state else [dish.state.name.lower()]
        notes += [f"attempt {dish.attempt}"] if dish.attempt > 1 else []
        dishes.append(f"{dish.recipe} ({', '.join(notes)})" if notes else dish.recipe)
    return [
        *("-" if time_s is None else f"{time_s:.1f}" for time_s in times_s),
        status.order.order_id,
        _state(status),
        ", ".join(dishes) + (f" in {status.cell}" if status.cell else ""),
    ]


def _refusals(outcome: ServiceResult) -> list[tuple[float, str, str]]:
    rejected = [
        (status.placed_s, status.order, status.message)
        for status in outcome.orders.values()
        if status.state is State.REJECTED
    ]
    refused = (*rejected, *outcome.refusals)
    return sorted((at_s, describe(request), message) for at_s, request, message in refused)


def _state(status: OrderStatus) -> str:
    held = not status.state.final and any(dish.state is State.HELD for dish in status.dishes)
    return "held" if held else status.state.name.lower()


def _end_s(outcome: ServiceResult) -> float:
    return max((entry.task.end_s for entry in outcome.entries), default=0.0)


def _ms(time_s: float | None) -> float | None:
    return None if time_s is None else round(time_s, 3)
