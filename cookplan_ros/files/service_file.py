"""Reads a service file: the orders, cancellations, failures and closures of a service."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from cookplan_ros.files import values
from cookplan_ros.files.faults import unknown
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.order import (
    Cancellation,
    Closure,
    Failure,
    Item,
    Order,
    Recovery,
    Request,
    Service,
    order_of,
)

MAX_COUNT = 1_000_000
MAX_TIME_S = 366 * values.DAY_S

_KEYS = {
    "order": (["items"], ["due_s", "priority", "serve_together", "note"]),
    "cancel": ([], ["reason"]),
    "fail": ([], ["recovery", "attempt", "reason"]),
    "close_station": ([], ["reason"]),
    "open_station": ([], []),
    "close_recipe": ([], ["reason"]),
    "open_recipe": ([], []),
}
"""The required and the optional keys of each kind of request."""

_count = partial(values.whole, least=0, most=MAX_COUNT)
_priority = partial(values.whole, least=-MAX_COUNT, most=MAX_COUNT)
_time_s = partial(values.seconds, most_s=MAX_TIME_S)


def read_service(path: str | Path) -> Service:
    """The requests in a YAML file, earliest first. An `InputError` lists all of its faults.

    An unknown recipe or a quantity of 0 is no fault here: the planner refuses it, as it would live.
    """
    document = read_yaml(Path(path))
    timed = [entry for item in Field(document, document.content).items() if (entry := _entry(item))]
    document.faults.raise_any()
    order_ids = {request.order_id for _, request in timed if isinstance(request, Order)}
    timed.sort(key=lambda entry: entry[0])
    return tuple((at_s, _aimed(request, order_ids)) for at_s, request in timed)


def _entry(field: Field) -> tuple[float, Request] | None:
    written = {key.lower() for key in field.entries()}
    kinds = [kind for kind in _KEYS if kind in written]
    if len(kinds) != 1:
        if isinstance(field.content, dict):
            field.fault(f"an entry needs exactly one of the keys {', '.join(_KEYS)}")
            others = dict.fromkeys(key for keys in _KEYS.values() for key in keys[0] + keys[1])
            field.record(["at_s"], [*_KEYS, *others])
        return None
    (kind,) = kinds
    required, optional = _KEYS[kind]
    field = field.record(["at_s", kind, *required], optional)
    return field["at_s"].value(_time_s, 0.0), _request(kind, field)


def _request(kind: str, field: Field) -> Request:
    name = field[kind].value(values.name, "")
    reason = field["reason"].value(str, "")
    if kind.startswith(("close_", "open_")):
        is_closed = kind.startswith("close_")
        return Closure("station" if kind.endswith("station") else "recipe", name, is_closed, reason)
    if kind == "cancel":
        return Cancellation(name, reason=reason)
    if kind == "fail":
        recovery = field["recovery"].value(_recovery, Recovery.RESTART)
        return Failure(name, recovery, field["attempt"].value(_count, 0), reason)
    items = field["items"].entries().values()
    return Order(
        order_id=name,
        items=tuple(Item(item.key(values.name), item.value(_count, 0)) for item in items),
        due_s=field["due_s"].value(_time_s, None),
        priority=field["priority"].value(_priority, 0),
        serve_together=field["serve_together"].value(values.flag, False),
        note=field["note"].value(str, ""),
    )


def _recovery(text: str) -> Recovery:
    name = values.tidy(text).upper().replace("-", "_").replace(" ", "_")
    if name not in Recovery.__members__:
        raise ValueError(unknown("recovery", text, [choice.name.lower() for choice in Recovery]))
    return Recovery[name]


def _aimed(request: Request, order_ids: Collection[str]) -> Request:
    """Turn the cancellation of `A.3` into that of a dish, unless an order has that very id."""
    if isinstance(request, Cancellation):
        name = request.order_id
        if name not in order_ids and order_of(name) in order_ids:
            return replace(request, order_id=order_of(name), dish_id=name)
    return request
