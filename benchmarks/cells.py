"""Three cells against one, and what the front costs for each order with 3 and with 30 cells."""

from collections.abc import Callable
from pathlib import Path
from statistics import mean
from time import process_time
from typing import Any

from benchmarks.release import RECIPES, arrivals
from benchmarks.report import markdown_table, require, shipped_robot
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Item, Order, Service
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.canteen import Canteen
from cookplan_ros.simulation.service import ServiceResult, simulate


def run(quick: bool, images: Path) -> str:
    table = shipped_robot()
    recipes, size = read_steps(default_recipes(), table.kitchen), 3 if quick else 40
    require(set(RECIPES) <= set(recipes), "a recipe is missing")
    rates = [
        [
            mean(_per_hour(simulate(table, recipes, rush[third::3])) for third in range(3)),
            _per_hour(Canteen(table, recipes, 3).run(rush)),
        ]
        for rush in (_service(3 * size, 0, seed) for seed in range(1 if quick else 3))
    ]
    named = [*enumerate(rates), ("All", [mean(column) for column in zip(*rates, strict=True)])]
    rows = [[name, f"{a:.1f}", f"{b:.1f}", f"**{b / a:.2f}**"] for name, (a, b) in named]
    header = "Seed", f"One cell, {size} orders", f"Three cells, {3 * size} orders", "Ratio"
    costs = [_cost(Canteen(table, recipes, n), n) for n in ((2,) if quick else (3, 30))]
    cost_header = "Cells", "Orders", "Front: auction, ms", "Front: all, ms", "Reports", "A bid, ms"
    return f"{markdown_table(header, rows)}\n\n{markdown_table(cost_header, costs)}"


def _service(count: int, lasting_s: float, seed: int) -> Service:
    return tuple(
        (each["at_s"], Order(each["order"], tuple(Item(*item) for item in each["items"].items())))
        for each in arrivals(count, lasting_s, seed)
    )


def _per_hour(outcome: ServiceResult) -> float:
    orders = outcome.orders.values()
    require({status.state for status in orders} == {State.READY}, "an order was lost")
    return 3600 * len(orders) / max(status.finished_s for status in orders)


def _cost(canteen: Canteen, cells: int) -> list[object]:
    """Processor time for each order, at 36 orders an hour for each cell."""
    spent_s, calls = {"auction": 0.0, "rest": 0.0, "bid": 0.0}, {"receive": 0, "_bid": 0}

    def meter(owner: object, name: str, account: Callable[..., str]) -> None:
        method = getattr(owner, name)

        def metered(*arguments: Any) -> Any:
            began = process_time()
            result = method(*arguments)
            spent_s[account(*arguments)] += process_time() - began
            calls[name] = calls.get(name, 0) + 1
            return result

        setattr(owner, name, metered)

    meter(canteen.front, "handle", lambda *_: "auction")
    meter(canteen.front, "receive", lambda report, _: "auction" if report.answers else "rest")
    meter(canteen.front, "tick", lambda _: "rest")
    for bidder in canteen.bidders.values():
        meter(bidder, "_bid", lambda *_: "bid")
    count = 6 * cells
    _per_hour(canteen.run(_service(count, 600, 0), rounds=0))
    auction_ms, rest_ms = (1000 * spent_s[name] / count for name in ("auction", "rest"))
    bid_ms = 1000 * spent_s["bid"] / calls["_bid"]
    figures = auction_ms, auction_ms + rest_ms, calls["receive"] / count, bid_ms
    return [cells, count, *(f"{figure:.1f}" for figure in figures)]
