"""The commands that talk to running nodes."""

import json
import uuid
from enum import Enum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from cookplan_ros.cli import options
from cookplan_ros.cli.live.ros import require_ros
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.kitchen.order import Closure, Item, Order, Recovery, order_of

if TYPE_CHECKING:
    from cookplan_ros.nodes import Client, OrderStatus

Timeout = Annotated[float, Option(help="How long to wait for an answer, in seconds.", min=0)]
Reason = Annotated[str, Option(help="Shown with the dish.")]
CellName = Annotated[str, Option(help="Behind a front: only this cell.", show_default="all")]


class ClosureKind(str, Enum):
    station = "station"
    recipe = "recipe"


Kind = Annotated[ClosureKind, Argument(help="What it is.")]
Name = Annotated[str, Argument(help="The station's or the recipe's name.")]


class RecoveryName(str, Enum):
    restart = "restart"
    retry_step = "retry_step"
    hold = "hold"
    abandon = "abandon"


def order(
    items: Annotated[list[str], Argument(help="Each is a recipe, or recipe=quantity.")],
    order_id: Annotated[str, Option("--id", help="The order's id.", show_default="a new one")] = "",
    due_in: Annotated[float | None, Option(help="Seconds until it is wanted.", min=0)] = None,
    priority: Annotated[int, Option(help="Higher goes first.")] = 0,
    serve_together: Annotated[bool, Option("--serve-together", help="Finish together.")] = False,
    quote: Annotated[bool, Option("--quote", help="Only ask when it would be ready.")] = False,
    wait: Annotated[bool, Option("--wait", help="Wait until it has ended.")] = False,
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Place an order.

    Example: cookplan order pancakes coffee=2 --id A
    """
    wanted = tuple(map(_item, items))
    with _client(namespace, timeout) as client:
        due_s = None if due_in is None else client.kitchen().now_s + due_in
        placed = Order(order_id or uuid.uuid4().hex[:6], wanted, due_s, priority, serve_together)
        answer = client.quote(placed) if quote else client.submit(placed)
        waited = wait and not quote
        answer = client.wait(placed.order_id) if waited else answer
        _show(client, answer, as_json)
    if waited and answer.state.name != "READY":
        raise CookplanError(f"Order {placed.order_id!r} ended {answer.state.name.lower()}.")


def cancel(
    name: Annotated[str, Argument(help="An order's id, or a dish's.")],
    reason: Reason = "",
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Cancel an order, or one of its dishes.

    Example: cookplan cancel A.2
    """
    with _client(namespace, timeout) as client:
        is_dish = not client.status(name) and client.status(order_of(name))
        target = (order_of(name), name) if is_dish else (name, "")
        _show(client, client.cancel(*target, reason), as_json)


def fail(
    dish_id: Annotated[str, Argument(help="The dish, as <order id>.<n>.")],
    recovery: Annotated[RecoveryName, Option(help="What to do about it.")] = RecoveryName.restart,
    attempt: Annotated[int, Option(help="0: the current one.", min=0, max=2**31)] = 0,
    reason: Reason = "",
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Report a failed dish, or let a held one go on.

    Example: cookplan fail A.1 --recovery retry_step
    """
    with _client(namespace, timeout) as client:
        answer = client.fail(dish_id, Recovery[recovery.name.upper()], reason, attempt)
        _show(client, answer, as_json)


def close(
    kind: Kind,
    name: Name,
    reason: Annotated[str, Option(help="Shown to the staff, and with refused orders.")] = "",
    cell: CellName = "",
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Take a station out of service, or say that a recipe is sold out.

    Example: cookplan close station 3 --reason "No gas"
    """
    with _client(namespace, timeout) as client:
        _show_closed(client.set_closure(kind.value, name, True, reason, cell), as_json)


def reopen(
    kind: Kind,
    name: Name,
    cell: CellName = "",
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Open a station or a recipe again, or say that a blocked station has been cleared.

    Example: cookplan open recipe toast
    """
    with _client(namespace, timeout) as client:
        _show_closed(client.set_closure(kind.value, name, False, cell=cell), as_json)


def status(
    order_id: Annotated[str, Argument(help="Without it: the open and the latest orders.")] = "",
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    as_json: options.Json = False,
) -> None:
    """Show how the robot and the orders stand.

    Example: cookplan status A
    """
    with _client(namespace, timeout) as client:
        if not order_id:
            _show(client, client.statuses(), as_json)
            states = {
                each.robot_state.name for each in client.kitchen().cells or [client.kitchen()]
            }
            if not as_json and states & {"PAUSED", "STOPPED"}:
                print(f"To go on: cookplan resume --stop {client.stop().stop_id}")
        elif found := client.status(order_id):
            _show(client, found, as_json)
        else:
            known = ", ".join(repr(s.order.order_id) for s in client.statuses()[-20:]) or "none"
            raise InputError(f"There is no order {order_id!r}. The latest orders are: {known}.")


def reload(namespace: options.Namespace = "", timeout: Timeout = 10, cell: CellName = "") -> None:
    """Have the planner read its steps table again. Dishes that have begun keep their old recipe.

    Example: cookplan reload
    """
    with _client(namespace, timeout) as client:
        print(client.reload(cell))


def pause(namespace: options.Namespace = "", timeout: Timeout = 10, cell: CellName = "") -> None:
    """Let the motions under way finish, and start no other. It is not an emergency stop.

    Example: cookplan pause
    """
    with _client(namespace, timeout) as client:
        print(client.pause(cell))


def resume(
    namespace: options.Namespace = "",
    timeout: Timeout = 10,
    stop: Annotated[
        str | None,
        Option(help="Clear only this one, as `status` names it.", show_default="the present one"),
    ] = None,
    cell: CellName = "",
) -> None:
    """Go on after a pause, or after the robot has stopped in doubt.

    Example: cookplan resume
    """
    with _client(namespace, timeout) as client:
        print(client.resume(stop, cell))


def _client(namespace: str, timeout_s: float) -> "Client":
    require_ros()
    from cookplan_ros.nodes import Client

    return Client(namespace, timeout_s=timeout_s)


def _item(text: str) -> Item:
    recipe, equals, quantity = text.rpartition("=")
    try:
        return Item(recipe, int(quantity)) if equals else Item(text)
    except ValueError:
        raise InputError(f"In {text!r} the quantity must be a whole number: coffee=2.") from None


def _show_closed(closures: tuple[Closure, ...], as_json: bool) -> None:
    from cookplan_ros.cli.offline.common import print_lines
    from cookplan_ros.planning.book.closures import describe_closures
    from cookplan_ros.views.documents import closure_document

    if as_json:
        print(json.dumps({"format": 1, "closed": list(map(closure_document, closures))}))
    else:
        print_lines(describe_closures(closures) or "Nothing is closed.")


def _show(client: "Client", shown: "OrderStatus | list[OrderStatus]", as_json: bool) -> None:
    from cookplan_ros.views.documents import kitchen_document, order_document

    kitchen = client.kitchen()
    if not as_json:
        from rich.console import Console

        from cookplan_ros.cli.live.status_table import status_table

        Console().print(status_table(kitchen, shown if isinstance(shown, list) else [shown]))
    elif isinstance(shown, list):
        orders = [order_document(status) for status in shown]
        print(json.dumps({"format": 1, "kitchen": kitchen_document(kitchen), "orders": orders}))
    else:
        print(json.dumps({"format": 1, **order_document(shown)}))
