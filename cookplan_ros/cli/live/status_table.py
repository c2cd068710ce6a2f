"""The orders as a table for the terminal."""

from collections.abc import Iterable

from rich.console import Group
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cookplan_ros.planning.book.closures import describe_closures
from cookplan_ros.protocol.messages import PAUSED
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus, State
from cookplan_ros.views.text import counted, minutes, printable

STYLES = {
    State.COOKING: "yellow",
    State.READY: "green",
    State.CANCELLED: "dim",
    State.FAILED: "red",
    State.HELD: "magenta",
}


def plain(text: str, style: str = "") -> Text:
    """Users' text, with no markup and no terminal control codes."""
    return Text(printable(text), style)


def status_table(kitchen: KitchenStatus, statuses: Iterable[OrderStatus]) -> Group:
    def state(of: State) -> Text:
        return Text(of.name.lower(), STYLES.get(of, ""))

    def ready_in(of: State, ready_s: float | None) -> str:
        return "" if ready_s is None or of.final else minutes(ready_s - kitchen.now_s)

    table = Table("Order", "Recipe", "State", "Steps", "Ready in", "", box=None)
    for status in statuses:
        order = status.order
        name, eta = plain(order.order_id, "bold"), ready_in(status.state, status.ready_s)
        flags = [
            "Already placed." * status.repeated,
            f"{round(status.late_s / 60)} min later than promised." * (status.late_s > 0),
        ]
        remarks = Text.assemble(
            (" ".join(filter(None, flags)), "red"), " " * any(flags), plain(order.note)
        )
        cell = plain(status.cell and f"in {status.cell}", "dim")
        table.add_row(name, cell, state(status.state), "", eta, remarks)
        for dish in status.dishes:
            again = f" (attempt {dish.attempt})" if dish.attempt > 1 else ""
            table.add_row(
                plain(f"  {dish.dish_id}"),
                plain(dish.recipe + again),
                state(dish.state),
                ProgressBar(dish.steps_total, dish.steps_done, width=12),
                ready_in(dish.state, dish.ready_s),
                plain(dish.message, "red") if dish.overdue else plain(dish.step or dish.message),
            )
    why = "" if kitchen.message == PAUSED else kitchen.message
    robot = plain(f"Robot: {kitchen.robot_state.name.lower()}. {why}".strip(), "bold")
    cells = (
        f"{c.name}: {c.robot_state.name.lower()}, {counted(c.open_orders, 'order')}."
        for c in kitchen.cells
    )
    closed = describe_closures(closure for closure in kitchen.closures if not closure.blocked)
    lines = map(plain, filter(None, (*cells, closed)))
    return Group(robot, *lines, table if table.rows else Text("No orders."))
