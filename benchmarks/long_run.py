"""Whether memory and replanning time stay flat over a very long service."""

from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate
from multiprocessing import get_context
from pathlib import Path
from random import Random
from resource import getpagesize

import numpy as np

from benchmarks.report import markdown_table, require, shipped_robot
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Item, Order
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.service import ServiceResult, simulate

GAP_S = 200
QUARTERS = 4


def run(quick: bool, images: Path) -> str:
    count = 8 if quick else 2000
    # In a process of its own, so that memory freed by other sections cannot hide growth.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        memory_mb, replans_s = pool.submit(serve, count).result()
    memory = [part.max() for part in np.array_split(memory_mb, QUARTERS)]
    times = [np.median(part) for part in np.array_split(replans_s, QUARTERS)]
    rows = [
        (
            f"{n * count // QUARTERS + 1} to {(n + 1) * count // QUARTERS}",
            f"{memory[n]:.0f} MB ({memory[n] / memory[0]:.2f})",
            f"{1000 * times[n]:.1f} ms ({times[n] / times[0]:.2f})",
        )
        for n in range(QUARTERS)
    ]
    return markdown_table(("Orders", "Most memory (ratio)", "Median replan (ratio)"), rows)


def serve(count: int) -> tuple[list[float], list[float]]:
    recipes, random = read_steps(default_recipes()), Random(1)
    # Each quarter has the same orders, since a busier one would take longer to plan.
    quarter = [
        (random.expovariate(1 / GAP_S), Item(random.choice(list(recipes))))
        for _ in range(count // QUARTERS)
    ]
    gaps_s, items = zip(*quarter * QUARTERS, strict=True)
    orders = (Order(f"o{n}", (item,)) for n, item in enumerate(items))
    service = tuple(zip(accumulate(gaps_s), orders, strict=True))
    memory_mb: list[float] = []
    ready = 0

    def watch(_: float, outcome: ServiceResult) -> None:
        """The simulation's record of the past is no part of the nodes, so it is thrown away."""
        nonlocal ready
        ready += sum(status.state is State.READY for status in outcome.orders.values())
        (cell,) = outcome.cells.values()
        for record in (
            outcome.orders,
            cell.entries,
            cell.waits,
            cell.robot.history,
            cell.robot.finger_history,
        ):
            record.clear()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        memory_mb.append(pages * getpagesize() / 1e6)

    outcome = simulate(shipped_robot(), recipes, service, jitter=0.2, rounds=1, watch=watch)
    watch(0, outcome)
    require(ready == count, f"{ready} of {count} orders became ready")
    return memory_mb, [replan.first_plan_s for replan in outcome.replans]
