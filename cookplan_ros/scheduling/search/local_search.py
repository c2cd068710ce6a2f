"""Runs the compiled annealing in short slices: how hot it is, and where in the order it works."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.model.objective import WAITING
from cookplan_ros.scheduling.search.annealing import anneal
from cookplan_ros.scheduling.search.orders import Decoded, copy_of

HOT, COLD = 8.0, 0.6
"""Temperatures, as the delay that is often accepted, in steps of median length."""
TIGHTNESS = 0.1
"""What the steps' mean end counts for, beside the cost."""
WINDOW = 30
"""So many segments of a long order are annealed at a time, for the makespan."""
WINDOW_HEAT = 0.5
WARM_HEAT = 0.6
"""How far towards COLD a sliding window is, and the whole order once the window has passed."""
FIRST_SHARE, LAST_SHARE = 0.15, 0.25
"""Of the time, for the whole order before the window slides over it, and after."""
TRIES_A_SEGMENT = 1500
"""With time for so many tries, the whole order is annealed throughout."""
SLICE_S = 0.01
"""Python gets a word in this often."""
SLICES = 16
"""A run of a given number of tries cools in so many stages."""


class LocalSearch:
    def __init__(self, instance: Instance, start: Decoded, seed: int) -> None:
        self._instance = instance
        self._random = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)
        self.restart(start)
        lengths = instance.model.steps["length"]
        self._scale = WAITING * float(np.median(lengths)) if instance.size else 1.0
        self._weights = self._pressure()
        self._tries_a_second = 1e5 / max(1, instance.size)

    @property
    def best(self) -> Decoded:
        return self._cost, self._timelines[2]

    def restart(self, start: Decoded) -> None:
        self._cost, timeline = start
        self._timelines = copy_of(timeline), copy_of(timeline), copy_of(timeline)
        self._length = len(timeline.order)

    def run_tries(self, tries: int, heat: float = 0.0) -> None:
        """The same on every run."""
        for stage in range(SLICES):
            self._whole(heat + (1 - heat) * stage / (SLICES - 1), -(-tries // SLICES))

    def run_until(self, deadline: float, stopped: Callable[[], bool], heat: float = 0.0) -> None:
        """Cool from `heat`, where 0 is HOT and 1 is COLD. `stopped` is asked after each slice."""
        self._phase(deadline, stopped, lambda done, n: self._whole(heat + (1 - heat) * done, n))

    def sweep_until(self, deadline: float, stopped: Callable[[], bool]) -> None:
        """A search from afar. A long order has no time to cool whole, and does so in pieces."""
        began = perf_counter()
        first_ends = began + FIRST_SHARE / (1 - LAST_SHARE) * (deadline - began)
        self.run_until(first_ends, stopped)
        tries = self._tries_a_second * (deadline - began)
        is_long = self._length > 1.5 * WINDOW and tries < TRIES_A_SEGMENT * self._length
        if is_long and self._instance.objective.is_makespan:
            self.restart(self.best)
            self._phase(deadline, stopped, self._slide)
            self._whole(1, 1)
        else:
            self.run_until(deadline, stopped)

    def _phase(
        self, deadline: float, stopped: Callable[[], bool], work: Callable[[float, int], None]
    ) -> None:
        began = now = perf_counter()
        while now < deadline and not stopped():
            lasts_s = min(SLICE_S, (deadline - began) / SLICES, deadline - now)
            tries = 1 + int(self._tries_a_second * lasts_s)
            work((now - began) / (deadline - began), tries)
            before, now = now, perf_counter()
            self._tries_a_second = min(4 * self._tries_a_second, tries / max(now - before, 1e-6))

    def _whole(self, heat: float, tries: int) -> None:
        weights = TIGHTNESS * WAITING * self._weights / self._weights.sum()
        self._anneal(weights, (0, self._length), heat, tries)

    def _slide(self, done: float, tries: int) -> None:
        stop = round(WINDOW / 2 + done * (self._length - WINDOW / 2))
        weights = WAITING * self._weights / self._weights.sum() * self._length / WINDOW
        self._anneal(weights, (max(0, stop - WINDOW), stop), WINDOW_HEAT, tries)

    def _anneal(self, weights: Array, window: tuple[int, int], heat: float, tries: int) -> None:
        temperature = self._scale * HOT * (COLD / HOT) ** heat
        model = self._instance.model
        cost = anneal(model, self._timelines, self._random, weights, window, temperature, tries)
        if cost == NONE:
            self.restart(self.best)
        else:
            self._cost = cost

    def _pressure(self) -> Array:
        """For each step, its length times the load of the busiest station or arms that it takes."""
        model, placed = self._instance.model, self._timelines[0].placed
        lengths = np.where(placed["start"] < NEVER, placed["end"] - placed["start"], 0)
        modes = model.modes[placed["mode"]]
        load = np.zeros(len(model.resources))
        np.add.at(load, modes["target"], lengths)
        np.add.at(load, modes["source"], lengths * (modes["source"] != modes["target"]))
        load /= np.maximum(1, model.resources["capacity"])
        arms = np.array([step.arms for step in self._instance.steps])
        arm_load = (lengths * arms).sum() / max(1, len(self._instance.problem.table.kitchen.arms))
        busiest = np.max([load[modes["source"]], load[modes["target"]], arm_load * (arms > 0)], 0)
        pressure: Array = model.steps["length"] * (1.0 + busiest)
        return pressure
