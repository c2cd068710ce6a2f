"""The paper's Figure 5: a dish is added, is cancelled, or fails and is later restarted."""

from pathlib import Path
from random import Random

from benchmarks.report import markdown_table, require, shipped_robot
from benchmarks.task_sets import random_dish
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order, Recovery
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.service import ROUNDS, simulate
from cookplan_ros.views.charts.timeline_chart import draw_chart
from cookplan_ros.views.reports.service_report import describe

STEPS = {"D1": 10, "D2": 15, "D3": 10, "D4": 13}


def run(quick: bool, images: Path) -> str:
    table, random = shipped_robot(), Random("figure 5")
    recipes = {name: random_dish(name, steps, random) for name, steps in STEPS.items()}
    items, rounds = tuple(map(Item, recipes)), 1 if quick else ROUNDS
    # The dishes are one order, so the planner aims at their makespan, as the paper does.
    three, four = ((0.0, Order("A", items[:count])) for count in (3, 4))
    undisturbed = simulate(table, recipes, (four,), rounds=rounds).entries
    tasks = (entry.task for entry in undisturbed)
    at_s = 1 + next(t.start_s for t in tasks if (t.step.dish, t.step.index) == ("A.4", 4))
    failures = (at_s, Failure("A.4", Recovery.HOLD)), (at_s + 150, Failure("A.4", Recovery.RESTART))
    cases = {
        "added": ([three, (200.0, Order("B", items[3:]))], (State.READY, 1)),
        "cancelled": ([four, (at_s, Cancellation("A", "A.4"))], (State.CANCELLED, 1)),
        "restarted": ([four, *failures], (State.READY, 2)),
    }
    rows, charts = [], []
    for name, (events, fourth) in cases.items():
        outcome = simulate(table, recipes, tuple(events), rounds=rounds)
        ends = [(d.state, d.attempt) for order in outcome.orders.values() for d in order.dishes]
        require(ends == [*[(State.READY, 1)] * 3, fourth], f"D4 {name}: the dishes end as {ends}")
        require(not outcome.refusals, f"D4 {name}: a request was refused")
        marks = [(at_s, describe(request)) for at_s, request in events if at_s]
        chart = f"figure5-{name}.svg"
        draw_chart(images / chart, outcome.entries, table.kitchen.arms, marks, f"D4 is {name}")
        charts.append(f"![D4 is {name}](images/{chart})")
        slowest_s = max(replan.first_plan_s for replan in outcome.replans if replan.at_s)
        end_s = max(entry.task.end_s for entry in outcome.entries)
        rows.append([name, f"{1000 * slowest_s:.0f}", len(outcome.waits), f"{end_s:.0f}"])
    header = ("D4 is", "New plan after, ms", "Chains that had to wait", "All done at, s")
    return "\n\n".join([markdown_table(header, rows), *charts])
