"""Which orders are taken, and the limits that keep one sender from swamping the kitchen."""

from dataclasses import replace

from cookplan_ros.files.names import Names, fold
from cookplan_ros.kitchen.order import Item, Order
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State

MAX_OPEN_DISHES = 500
MAX_DISHES_PER_ORDER = 100
MAX_ID_LENGTH = 200
MAX_TEXT_LENGTH = 2000
MAX_PRIORITY = 100
MAX_DUE_S = 7 * 24 * 3600


def plain_name(recipe: str) -> str:
    """A recipe's name, in a form that letter case and stray spaces do not change."""
    return fold(" ".join(recipe.split()))


def servings(order: Order) -> list[str]:
    """The plain name of each dish's recipe, whatever the sequence of the items."""
    return sorted(plain_name(item.recipe) for item in order.items for _ in range(item.quantity))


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


def check_due(order: Order, now_s: float) -> None:
    if order.due_s is not None and order.due_s > now_s + MAX_DUE_S:
        raise RefusalError(ErrorCode.TOO_LARGE, "The order is due more than 7 days from now.")


def admit(order: Order, recipes: Recipes, open_dishes: int, now_s: float) -> list[str]:
    """The recipe of each dish of a well-formed order, if the kitchen can take it."""
    check_due(order, now_s)
    dishes = [name for item in order.items for name in [_recipe(item, recipes)] * item.quantity]
    if open_dishes + len(dishes) > MAX_OPEN_DISHES:
        raise RefusalError(
            ErrorCode.KITCHEN_FULL,
            f"{open_dishes} dishes are open, and the limit is {MAX_OPEN_DISHES}. Try again later.",
        )
    return dishes


def rejected(order: Order, refusal: RefusalError, now_s: float) -> OrderStatus:
    """The answer to a refused order. Statuses are kept, so a huge order is not echoed whole."""
    items = order.items[: MAX_DISHES_PER_ORDER + 1]
    echo = replace(
        order,
        order_id=order.order_id[: 500 * MAX_ID_LENGTH],
        items=tuple(replace(item, recipe=item.recipe[:MAX_TEXT_LENGTH]) for item in items),
        note=order.note[:MAX_TEXT_LENGTH],
    )
    return OrderStatus(echo, State.REJECTED, now_s, error_code=refusal.code, message=str(refusal))


def repeated(status: OrderStatus) -> OrderStatus:
    """The answer to a repeat. If the order was never cooked, its sender may well mean a new one."""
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
