"""Which requests are taken, and the limits that keep one sender from swamping the kitchen."""

from dataclasses import replace

from cookplan_ros.files.names import Names, fold
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import DishStatus, ErrorCode, OrderStatus, RefusalError, State

MAX_OPEN_DISHES = 500
MAX_DISHES_PER_ORDER = 100
MAX_ID_LENGTH = 200
MAX_TEXT_LENGTH = 2000
MAX_PRIORITY = 100
MAX_DUE_S = 7 * 24 * 3600
SAME_DUE_S = 1.0
"""Due times that differ by less have only been converted between clocks."""


def plain_name(recipe: str) -> str:
    """Put a recipe's name in a form that letter case and stray spaces do not change."""
    return fold(" ".join(recipe.split()))


def servings(order: Order) -> list[str]:
    """List the plain name of each dish's recipe."""
    return [plain_name(item.recipe) for item in order.items for _ in range(item.quantity)]


def check_form(order: Order) -> None:
    """Refuse an order that is malformed or too large, whatever the kitchen."""
    if not order.order_id.strip():
        raise RefusalError(ErrorCode.INVALID, "The order has no order_id.")
    if not order.items:
        raise RefusalError(ErrorCode.INVALID, "The order has no items.")
    for what, size, limit in [
        ("order_id's length", len(order.order_id), MAX_ID_LENGTH),
        ("note's length", len(order.note), MAX_TEXT_LENGTH),
        ("longest recipe name", max(len(item.recipe) for item in order.items), MAX_TEXT_LENGTH),
        ("number of dishes", sum(max(i.quantity, 1) for i in order.items), MAX_DISHES_PER_ORDER),
        ("priority's size", abs(order.priority), MAX_PRIORITY),
    ]:
        if size > limit:
            raise RefusalError(ErrorCode.TOO_LARGE, f"The {what} is {size}; the limit is {limit}.")
    for item in order.items:
        if item.quantity < 1:
            raise RefusalError(
                ErrorCode.INVALID,
                f"The quantity of {item.recipe!r} is {item.quantity}; "
                f"it must be from 1 to {MAX_DISHES_PER_ORDER}.",
            )


def check_quote(order: Order) -> None:
    """Check the form of an order that is only to be quoted, and so needs no id."""
    check_form(replace(order, order_id=order.order_id or "quote"))


def check_due(order: Order, now_s: float) -> None:
    if order.due_s is not None and order.due_s > now_s + MAX_DUE_S:
        raise RefusalError(ErrorCode.TOO_LARGE, "The order is due more than 7 days from now.")


def admit(order: Order, recipes: Recipes, open_dishes: int, now_s: float) -> list[str]:
    """List the recipe of each dish of a well-formed order, or refuse the order."""
    check_due(order, now_s)
    dishes = []
    for item in order.items:
        dishes += [_recipe(item, recipes)] * item.quantity
    if open_dishes + len(dishes) > MAX_OPEN_DISHES:
        raise RefusalError(
            ErrorCode.KITCHEN_FULL,
            f"{open_dishes} dishes are open, and the limit is {MAX_OPEN_DISHES}. Try again later.",
        )
    return dishes


def is_free_again(status: OrderStatus, settings: Settings, now_s: float) -> bool:
    """Tell whether an order ended so long ago that its id now means a new one."""
    is_cancelled = status.state is State.CANCELLED
    window_s = settings.cancellation_window_s if is_cancelled else settings.repeat_window_s
    return status.finished_s is not None and now_s >= status.finished_s + window_s


def amended(first: OrderStatus, order: Order, now_s: float) -> Order | None:
    """Apply an order to the earlier one with its id. Returns None if it is a plain repeat."""
    old = first.order
    if old.due_s and order.due_s and abs(old.due_s - order.due_s) < SAME_DUE_S:
        order = replace(order, due_s=old.due_s)
    changed = replace(order, items=old.items)
    if sorted(servings(old)) != sorted(servings(order)):
        why = "already exists with other items"
    elif changed == old:
        return None
    elif first.state.final:
        why = "has already ended, with another note, priority or due time"
    elif first.state is State.COOKING and order.note != old.note:
        why = "is already cooking with another note"
    else:
        check_due(order, now_s)
        return changed
    raise RefusalError(
        ErrorCode.CONFLICT,
        f"Order {order.order_id!r} {why}, and is not affected. Use a new order_id.",
    )


def check_cancellation(request: Cancellation, status: OrderStatus) -> None:
    named = [dish for dish in status.dishes if request.dish_id in ("", dish.dish_id)]
    if not named:
        raise _unknown_dish(request.dish_id, status)
    ended = named[0].state if request.dish_id else status.state
    if ended.final and ended is not State.CANCELLED:
        raise _too_late(request.dish_id or request.order_id, ended)


def open_dish(failure: Failure, status: OrderStatus | None) -> DishStatus:
    """Find the dish that a failure report is about. Refuse a report that comes too late for it."""
    dishes = status.dishes if status else ()
    dish = next((dish for dish in dishes if dish.dish_id == failure.dish_id), None)
    if dish is None:
        raise _unknown_dish(failure.dish_id, status)
    if dish.state.final:
        raise _too_late(failure.dish_id, dish.state)
    if failure.attempt not in (0, dish.attempt):
        code = ErrorCode.TOO_LATE if failure.attempt < dish.attempt else ErrorCode.INVALID
        message = f"{dish.dish_id!r} is on attempt {dish.attempt}, not {failure.attempt}."
        raise RefusalError(code, message)
    return dish


def _too_late(name: str, ended: State) -> RefusalError:
    return RefusalError(ErrorCode.TOO_LATE, f"{name!r} has already ended: {ended.name.lower()}.")


def _unknown_dish(name: str, status: OrderStatus | None) -> RefusalError:
    known = ", ".join(dish.dish_id for dish in status.dishes) if status else ""
    hint = f"The order's dishes are: {known}." if known else "A dish's id is <order_id>.<n>."
    shown = name[:MAX_TEXT_LENGTH]
    return RefusalError(ErrorCode.UNKNOWN_ORDER, f"There is no dish {shown!r}. {hint}")


def rejected(order: Order, refusal: RefusalError, now_s: float) -> OrderStatus:
    """Answer a refused order. Statuses are kept, so a huge order is not echoed whole."""
    items = order.items[: MAX_DISHES_PER_ORDER + 1]
    echo = replace(
        order,
        order_id=order.order_id[: 500 * MAX_ID_LENGTH],
        items=tuple(replace(item, recipe=item.recipe[:MAX_TEXT_LENGTH]) for item in items),
        note=order.note[:MAX_TEXT_LENGTH],
    )
    return OrderStatus(echo, State.REJECTED, now_s, error_code=refusal.code, message=str(refusal))


def repeated(status: OrderStatus) -> OrderStatus:
    """Answer a repeat. If the order was never cooked, its sender may well mean a new one."""
    if status.state not in (State.CANCELLED, State.FAILED):
        return replace(status, repeated=True)
    words = (
        f"This repeats an order that has ended as {status.state.name.lower()}, so nothing is "
        "cooked. To have it made after all, use a new order_id."
    )
    return replace(status, repeated=True, message=f"{words} {status.message}".strip())


def _recipe(item: Item, recipes: Recipes) -> str:
    try:
        return Names("recipe", recipes).find(item.recipe)
    except ValueError as error:
        raise RefusalError(ErrorCode.UNKNOWN_RECIPE, f"The order is refused: {error}") from None
