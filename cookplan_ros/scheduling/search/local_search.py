"""Runs the compiled annealing in short slices: how hot it is, and where in the order it works."""

from collections.abc import Callable
from time import perf_counter

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.model.objective import WAITING
from cookplan_ros.scheduling.search.annealing import anneal
from cookplan_ros.scheduling.search.orders import Decoded, copy_of

HOT, COLD = 1.5, 0.15
"""Temperatures, as the delay that is often accepted, in steps of median length."""
TIGHTNESS = 0.1
"""What the steps' mean end counts for, beside the makespan."""
SERVICE_HEAT = 4
"""Moving one order moves the waits of several, so in service all temperatures are higher."""
WINDOW = 30
"""So many segments of a long order are annealed at a time, for the makespan."""
WINDOW_TIGHTNESS = 5
"""What the mean end counts for there, where there is no makespan to go by."""
FIRST_SHARE = 0.05
"""Of a sweep's time, for the whole order before the window slides over it."""
TRIES_A_SEGMENT = 1500
"""With time for so many tries, the whole order is annealed throughout."""
SLICE_S = 0.003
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
        self._weights, self._tries = self._pressure(), 0
        if not instance.objective.is_makespan:
            self._scale *= SERVICE_HEAT
            self._weights *= 0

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
        began, self._tries = perf_counter(), 0
        self.run_until(began + FIRST_SHARE * (deadline - began), stopped)
        tries = self._tries / FIRST_SHARE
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
        tries_a_second = 1e6 / max(1, self._instance.size)
        while now < deadline and not stopped():
            lasts_s = min(SLICE_S, (deadline - began) / SLICES, deadline - now)
            tries = 1 + int(tries_a_second * lasts_s)
            work((now - began) / (deadline - began), tries)
            before, now = now, perf_counter()
            tries_a_second = min(4 * tries_a_second, tries / max(now - before, 1e-6))

    def _whole(self, heat: float, tries: int) -> None:
        self._anneal(TIGHTNESS * self._weights, (0, self._length), heat, tries)

    def _slide(self, done: float, tries: int) -> None:
        """The window cools in each of its places, and then moves on by half its length."""
        moves = round(2 * (self._length - WINDOW) / WINDOW)
        move, heat = divmod(done * (moves + 1), 1)
        stop = WINDOW + round(move / moves * (self._length - WINDOW))
        weights = WINDOW_TIGHTNESS * self._weights * self._length / WINDOW
        self._anneal(weights, (stop - WINDOW, stop), heat, tries)

    def _anneal(self, weights: Array, window: tuple[int, int], heat: float, tries: int) -> None:
        temperature = self._scale * HOT * (COLD / HOT) ** heat
        model, self._tries = self._instance.model, self._tries + tries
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
        pressure *= WAITING / pressure.sum()
        return pressure
