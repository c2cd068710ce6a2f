"""An hour of orders on the shipped robot: `service` against first come, first served."""

from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import mean

from cookplan_ros.scheduling.search.occupancy import Timeline

from benchmarks.report import checked, markdown_table, require, shipped_robot
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Item, Order, dish_id
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.status import State
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.simulation.service import simulate

Arrivals = tuple[tuple[float, Order], ...]


def random_order(name: str, recipes: Recipes, random: Random) -> Order:
    chosen = random.choices(list(recipes), k=random.choice((1, 1, 2, 2, 3)))
    return Order(name, tuple(Item(recipe) for recipe in chosen))


def first_come_first_served(
    table: MotionTable, recipes: Recipes, arrivals: Arrivals
) -> list[float]:
    """When each order is ready if it is put in as it comes, with both arms, and never moved.

    An order may fill any hole that the earlier ones have left.
    """
    dishes, members = [], []
    for _, order in arrivals:
        members.append(range(len(dishes), len(dishes) + len(order.items)))
        longest_first = sorted(
            order.items, key=lambda item: -sum(s.duration_s for s in recipes[item.recipe])
        )
        for number, item in enumerate(longest_first, 1):
            name = dish_id(order.order_id, number)
            dishes.append(Dish(tuple(replace(step, dish=name) for step in recipes[item.recipe])))
    problem = Problem(table, tuple(dishes))
    instance = Instance(problem)
    timeline = Timeline(instance)
    for (at_s, _), own in zip(arrivals, members, strict=True):
        for chain in (chain for d in own for chain in instance.chains[d]):
            timeline.place(chain, instance.time(at_s))
    checked(problem, instance.tasks(timeline.plan))
    return [
        max(instance.end(timeline.plan, instance.dishes[d][-1]) for d in own) / 1000
        for own in members
    ]


def orders_an_hour(table: MotionTable, recipes: Recipes) -> float:
    """What first come, first served can carry: its pace when the queue is never empty."""
    random = Random("capacity")
    queue = tuple((0.0, random_order(f"order{k}", recipes, random)) for k in range(60))
    return 3600 * len(queue) / max(first_come_first_served(table, recipes, queue))


def random_arrivals(recipes: Recipes, count: int, lasting_s: float, seed: int) -> Arrivals:
    random = Random(f"hour-{seed}")
    times = sorted(round(random.uniform(0, lasting_s)) for _ in range(count))
    return tuple((at_s, random_order(f"order{k}", recipes, random)) for k, at_s in enumerate(times))


def run(quick: bool, images: Path) -> str:
    table, recipes = shipped_robot(), read_steps(default_recipes())
    rate = orders_an_hour(table, recipes)
    hours = 0.2 if quick else 1
    rows, baseline, ours = [], [], []
    for seed in range(1 if quick else 6):
        arrivals = random_arrivals(recipes, round(rate * hours), 3600 * hours, seed)
        ready = first_come_first_served(table, recipes, arrivals)
        queued = [ready_s - at_s for ready_s, (at_s, _) in zip(ready, arrivals, strict=True)]
        orders = simulate(table, recipes, arrivals, seed=seed).orders.values()
        require(len(orders) == len(arrivals), "an order was lost")
        require(all(order.state is State.READY for order in orders), "an order was not cooked")
        served = [order.finished_s - order.placed_s for order in orders]
        baseline += queued
        ours += served
        rows.append(_row(str(seed), queued, served))
    header = ("Seed", "First come: mean s", "longest s", "`service`: mean s", "longest s", "Mean")
    body = markdown_table(header, [*rows, _row("All", baseline, ours)])
    return f"First come, first served can carry {rate:.1f} orders an hour.\n\n{body}"


def _row(name: str, queued: list[float], served: list[float]) -> list[str]:
    waits = (f"{sum_up(each):.0f}" for each in (queued, served) for sum_up in (mean, max))
    return [name, *waits, f"{mean(served) / mean(queued) - 1:+.0%}"]
