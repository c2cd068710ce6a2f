"""How many cells a demand needs, and which added station would help most, by simulation."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import product
from random import Random

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import Item, Order, Service
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.workers import on_all_cores
from cookplan_ros.protocol.status import ErrorCode, OrderStatus
from cookplan_ros.scheduling.search.warm_up import warm_up
from cookplan_ros.simulation.bottlenecks import uses
from cookplan_ros.simulation.canteen import Canteen
from cookplan_ros.simulation.service import served_after_s

CANDIDATES = 3
"""So many of the stations that dishes waited for longest are tried with a twin."""
NOISE = 0.02
"""A gain below this share of the mean wait may be only the search's luck."""


@dataclass(frozen=True)
class Demand:
    """Orders at random times from a menu mix, or else those of a recorded day."""

    per_hour: float
    lasting_s: float
    mix: Mapping[str, float]
    day: Service = ()

    def service(self, scale: float, seed: int) -> Service:
        """With `scale` times as many orders. A day's are thinned out, or copied and shifted."""
        chance = Random(f"demand {seed}")
        if self.day:
            drawn = [
                (max(0.0, at_s + (chance.uniform(-300, 300) if twin else 0)), order.items)
                for at_s, order in self.day
                for twin in range(math.floor(scale + chance.random()))
                if isinstance(order, Order)
            ]
        else:
            count = max(1, round(scale * self.per_hour * self.lasting_s / 3600))
            names = chance.choices(list(self.mix), list(self.mix.values()), k=count)
            drawn = [(chance.uniform(0, self.lasting_s), (Item(name),)) for name in names]
        drawn.sort(key=lambda each: each[0])
        return tuple((at_s, Order(f"{n}", items)) for n, (at_s, items) in enumerate(drawn, 1))


@dataclass(frozen=True)
class Case:
    """What is simulated."""

    cells: int
    scale: float = 1.0
    """Of the demand."""
    twin: str = ""
    """A station of which each cell has a second."""


@dataclass(frozen=True)
class Trial:
    """How a case went, over all of its runs."""

    cells: int
    per_hour: float
    runs: tuple[tuple[float, ...], ...]
    """Each order's wait in seconds. Infinite for one that a full kitchen has refused."""
    has_spare: bool
    """In every run some cell had nothing to do."""
    awaited_s: Counter[str]
    """How long dishes waited for each station."""

    @property
    def waits_s(self) -> list[float]:
        return sorted(wait_s for run in self.runs for wait_s in run)

    def run_waits_s(self, share: float) -> list[float]:
        """`wait_s` of each run by itself, the shortest first."""
        return sorted(replace(self, runs=(run,)).wait_s(share) for run in self.runs)

    def wait_s(self, share: float) -> float:
        """So many of the orders are ready within this time."""
        return float(np.quantile(self.waits_s or [0.0], share, method="inverted_cdf"))

    @property
    def mean_s(self) -> float:
        return float(np.mean(self.waits_s or [0.0]))

    def __add__(self, other: "Trial") -> "Trial":
        return replace(
            self,
            runs=self.runs + other.runs,
            has_spare=self.has_spare and other.has_spare,
            awaited_s=self.awaited_s + other.awaited_s,
        )


@dataclass(frozen=True)
class Study:
    table: MotionTable
    recipes: Recipes
    demand: Demand
    seeds: Sequence[int]
    jitter: float
    progress: Callable[[str], None] = lambda _: None

    def advise(self, target_s: float, share: float, most_cells: int) -> "Advice":
        """Once a cell has stayed idle no more are tried, since they could change nothing."""
        trials = []
        for cells in range(1, most_cells + 1):
            trials += self.trials([Case(cells)])
            wait_s = trials[-1].wait_s(share)
            self.progress(f"  {share:.0%} of the orders were ready within {wait_s:.0f} s")
            if wait_s <= target_s or trials[-1].has_spare:
                break
        awaited_s = trials[-1].awaited_s
        stations = sorted(awaited_s, key=lambda name: (-awaited_s[name], name))[:CANDIDATES]
        twins = self.trials([Case(len(trials), twin=name) for name in stations])
        return Advice(self, target_s, share, trials, dict(zip(stations, twins, strict=True)))

    def trials(self, cases: Sequence[Case]) -> list[Trial]:
        for case in cases:
            rate = f"{case.scale * self.demand.per_hour:.0f} orders an hour"
            twin = f", a second station {case.twin}" * bool(case.twin)
            self.progress(f"Simulating {case.cells} cell{'s' * (case.cells > 1)}, {rate}{twin}")
        warm_up()  # Once, and not in each process.
        jobs, found = list(product(cases, self.seeds)), dict[Case, Trial]()
        for done, (case, run) in enumerate(on_all_cores(self._run, jobs, least_each=1), 1):
            found[case] = found[case] + run if case in found else run
            self.progress(f"  {done} of {len(jobs)} runs")
        return [found[case] for case in cases]

    def _run(self, job: tuple[Case, int]) -> tuple[Case, Trial]:
        case, seed = job
        table = _with_twin(self.table, case.twin) if case.twin else self.table
        canteen = Canteen(table, self.recipes, case.cells, self.jitter, seed)
        outcome = canteen.run(self.demand.service(case.scale, seed))
        stations = (use for use in uses(outcome) if use.kind == "station")
        awaited_s = Counter({use.name: round(use.waited_s) for use in stations})
        has_spare = not all(cell.entries for cell in outcome.cells.values())
        per_hour = case.scale * self.demand.per_hour
        waits_s = tuple(map(_wait_s, outcome.orders.values()))
        return case, Trial(case.cells, per_hour, (waits_s,), has_spare, +awaited_s)


@dataclass(frozen=True)
class Advice:
    study: Study
    target_s: float
    share: float
    trials: list[Trial]
    """At the demand that was given, from one cell up."""
    twins: dict[str, Trial]
    """As the last of them, with a second station of each name in every cell."""

    @property
    def cells(self) -> int | None:
        last = self.trials[-1]
        return last.cells if last.wait_s(self.share) <= self.target_s else None

    @property
    def station(self) -> str | None:
        best = min(self.twins, key=lambda name: self.twins[name].mean_s, default=None)
        helps = best and self.twins[best].mean_s < (1 - NOISE) * self.trials[-1].mean_s
        return best if helps else None


def _with_twin(table: MotionTable, station: str) -> MotionTable:
    """With room for one more dish at a station: a second one, so near that no move changes."""
    table, old = copy(table), table.kitchen.stations[station]
    stations = {**table.kitchen.stations, station: replace(old, capacity=old.capacity + 1)}
    table.kitchen = replace(table.kitchen, stations=stations)
    return table


def _wait_s(status: OrderStatus) -> float:
    if (wait_s := served_after_s(status)) is not None:
        return wait_s
    if status.error_code is ErrorCode.KITCHEN_FULL:
        return math.inf
    raise InputError(f"An order was not cooked. {status.message}")
