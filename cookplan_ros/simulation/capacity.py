"""How many cells a demand needs, and which added station would help most, by simulation."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import Item, Order, Service
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.simulation.canteen import Canteen
from cookplan_ros.simulation.service import ServiceResult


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
class Trial:
    cells: int
    per_hour: float
    waits_s: tuple[float, ...]
    """Of every order of every run. Infinite for one that a full kitchen has refused."""
    has_spare: bool
    """In every run some cell had nothing to do."""

    def wait_s(self, share: float) -> float:
        """So many of the orders are ready within this time."""
        return float(np.quantile(self.waits_s or [0.0], share, method="inverted_cdf"))

    @property
    def mean_s(self) -> float:
        return float(np.mean(self.waits_s or [0.0]))


@dataclass(frozen=True)
class Study:
    table: MotionTable
    recipes: Recipes
    demand: Demand
    seeds: Sequence[int]
    jitter: float
    progress: Callable[[str], None] = lambda _: None

    def runs(self, cells: int, scale: float = 1.0, about: str = "") -> Iterator[ServiceResult]:
        for number, seed in enumerate(self.seeds, 1):
            service = self.demand.service(scale, seed)
            rate = f"{scale * self.demand.per_hour:.0f} orders an hour"
            run = f"run {number} of {len(self.seeds)}"
            self.progress(f"Simulating {cells} cell{'s' * (cells > 1)}, {rate}{about}: {run}")
            yield Canteen(self.table, self.recipes, cells, self.jitter, seed).run(service)

    def trial(self, cells: int, scale: float, runs: Sequence[ServiceResult] = ()) -> Trial:
        waits_s, runs = [], runs or list(self.runs(cells, scale))
        for outcome in runs:
            for status in outcome.orders.values():
                if status.state is State.READY and status.finished_s is not None:
                    waits_s.append(status.finished_s - status.placed_s)
                elif status.error_code is ErrorCode.KITCHEN_FULL:
                    waits_s.append(math.inf)
                else:
                    raise InputError(f"An order was not cooked. {status.message}")
        has_spare = not any(all(cell.entries for cell in run.cells.values()) for run in runs)
        return Trial(cells, scale * self.demand.per_hour, tuple(waits_s), has_spare)

    def cells_needed(
        self, target_s: float, share: float, most: int
    ) -> tuple[list[Trial], list[ServiceResult]]:
        """A trial of each number up to the first that will do, and the runs of the last.

        It ends early once a cell has stayed idle, since more could change nothing.
        """
        trials = []
        for cells in range(1, most + 1):
            runs = list(self.runs(cells))
            trials.append(self.trial(cells, 1.0, runs))
            wait_s = trials[-1].wait_s(share)
            self.progress(f"  {share:.0%} of the orders were ready within {wait_s:.0f} s")
            if wait_s <= target_s or trials[-1].has_spare:
                break
        return trials, runs

    def with_twin(self, station: str, cells: int) -> Trial:
        """With room for one more dish at a station: a second one, so near that no move changes."""
        kitchen = self.table.kitchen
        old = kitchen.stations[station]
        stations = {**kitchen.stations, station: replace(old, capacity=old.capacity + 1)}
        study = replace(self, table=copy(self.table))
        study.table.kitchen = replace(kitchen, stations=stations)
        about = f", a second station {station}"
        return study.trial(cells, 1.0, list(study.runs(cells, about=about)))
