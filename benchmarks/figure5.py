"""The paper's Figure 5: a dish is added, is cancelled, or fails and is later restarted."""

from pathlib import Path
from random import Random

from benchmarks.report import markdown_table, require, shipped_robot
from benchmarks.task_sets import random_dish
from cookplan_ros.execution.simulation import ROUNDS, simulate
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order, Recovery
from cookplan_ros.planning.status import State
from cookplan_ros.views.chart import draw_chart
from cookplan_ros.views.service_report import describe

STEPS = {"D1": 10, "D2": 15, "D3": 10, "D4": 13}


def run(quick: bool, images: Path) -> str:
    table, random = shipped_robot(), Random("figure 5")
    recipes = {name: random_dish(name, steps, random) for name, steps in STEPS.items()}
    *three, fourth = ((0.0, Order(name, (Item(name),))) for name in recipes)
    failures = (200.0, Failure("D4.1", Recovery.HOLD)), (350.0, Failure("D4.1", Recovery.RESTART))
    cases = {
        "added": ([(200.0, fourth[1])], State.READY),
        "cancelled": ([fourth, (200.0, Cancellation("D4"))], State.CANCELLED),
        "restarted": ([fourth, *failures], State.READY),
    }
    rows, charts = [], []
    for name, (events, state) in cases.items():
        outcome = simulate(table, recipes, (*three, *events), rounds=1 if quick else ROUNDS)
        states = [outcome.orders[order].state for order in recipes]
        require(states == [*[State.READY] * 3, state], f"D4 {name}: the orders end as {states}")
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
