"""The local search and CP-SAT side by side, one on each core, sharing their best plan."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Lock
from time import perf_counter

import numpy as np

from cookplan_ros.scheduling.cpsat.model import Effort
from cookplan_ros.scheduling.cpsat.optimise import SegmentResult
from cookplan_ros.scheduling.cpsat.rounds import Rounds
from cookplan_ros.scheduling.model.arrays import NEVER
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.model.objective import WAITING
from cookplan_ros.scheduling.search.construction import completions
from cookplan_ros.scheduling.search.local_search import LocalSearch
from cookplan_ros.scheduling.search.orders import (
    Decoded,
    copy_of,
    cost_of,
    like,
    settle,
    solution_of,
)

PAIRS_A_SECOND = 1500
"""With fewer pairs of steps to order than this for its time, a problem is also solved whole."""
SWEEP_SHARE = 0.88
"""Of the time, for the cores to search apart. Then they go on from the best that any has found."""
POLISH_HEAT = 0.6
SMALL_SHARE = 0.3
"""A small problem is annealed for only this share of that, and the rest is CP-SAT's."""


class Portfolio:
    def __init__(
        self,
        instance: Instance,
        plan: Solution,
        *,
        bound: int = 0,
        seed: int = 0,
        segment_size: int | None = None,
        stop: Event | None = None,
    ) -> None:
        self.instance, self.plan, self.cost = instance, plan, cost_of(instance, plan)
        self.bound = bound
        """On the makespan."""
        self.proven = False
        self._seed, self._segment_size, self._stop = seed, segment_size, stop
        self._lock, self._over = Lock(), Event()
        self._decoded: Decoded | None = None
        """The best order of insertion. CP-SAT's plan may be better than any order makes."""
        self._offer(plan, self.cost, proven=len(instance.fixed) == instance.size)

    def search(self, deadline: float, threads: int) -> None:
        began = perf_counter()
        meeting = began + SWEEP_SHARE * (deadline - began)
        if self._stopped() or began >= deadline:
            return
        self._find_order()
        jobs: list[Callable[[float, float, int], None]] = [self._anneal] * threads
        if threads > 1 or self._decoded is None:
            jobs[-1] = self._solve
        elif self._is_small(0.2 * (deadline - began)):
            self.whole(began + 0.2 * (deadline - began))
        with ThreadPoolExecutor(threads) as pool:
            helpers = [pool.submit(job, meeting, deadline, k) for k, job in enumerate(jobs) if k]
            try:
                jobs[0](meeting, deadline, 0)
            finally:
                self._over.set()
            for helper in helpers:
                helper.result()

    def search_tries(self, tries: int, heat: float = 0.0) -> None:
        """The local search alone, and the same on every run."""
        self._find_order()
        if self._decoded and not self._stopped():
            search = LocalSearch(self.instance, self._decoded, self._seed)
            search.run_tries(tries, heat)
            self._report(search)

    def whole(self, deadline: float, workers: int = 1) -> None:
        """The whole problem as one CP-SAT model. Only this can prove a plan best."""
        if not self._stopped():
            effort = Effort(deadline, None, workers, self._seed, self._stopped)
            self._take(Rounds(self.instance, self._seed).whole(self.plan, effort))

    def smooth(self, deadline: float) -> None:
        """Take out of the continuous chains what travel they can do without at no cost."""
        steps, rounds = self.instance.model.steps, Rounds(self.instance, self._seed)
        hurried = np.flatnonzero((steps["wait"] == 0) & (steps["is_fixed"] == 0))

        def waits(plan: Solution) -> np.ndarray:
            waited = plan.starts[steps["follower"][hurried]] - self.instance.ends(plan)[hurried]
            return np.where(plan.starts[hurried] < NEVER, waited, 0)

        for k, step in enumerate(hurried.tolist()):
            if perf_counter() < deadline and waits(self.plan)[k] > 0:
                plan = rounds.smoothed(self.plan, step, deadline)
                plan = plan and settle(self.instance, plan)
                if plan and waits(plan).sum() < waits(self.plan).sum():
                    self._offer(plan, cost_of(self.instance, plan))

    def _find_order(self) -> None:
        found = list(like(self.instance, self.plan))
        found = found or list(completions(self.instance, self.instance.empty_solution()))
        best = min(found, key=lambda each: each[0], default=None)
        with self._lock:
            if best and (self._decoded is None or best[0] < self._decoded[0]):
                self._decoded = best

    def _anneal(self, meeting: float, deadline: float, thread: int) -> None:
        began = perf_counter()
        is_small = thread == 0 and self._is_small(deadline - began)
        share = SMALL_SHARE if is_small else 1
        if search := self._sweep(began + share * (meeting - began), thread):
            self._segments(meeting, thread)
            if self._decoded and self.cost < self._decoded[0]:
                self._find_order()
            search.restart(self._decoded or search.best)
            search.run_until(deadline, lambda: self._report(search), POLISH_HEAT)
            self._report(search)

    def _sweep(self, deadline: float, thread: int) -> LocalSearch | None:
        if self._decoded is None:
            return None
        search = LocalSearch(self.instance, self._decoded, self._seed + (thread << 32))
        search.sweep_until(deadline, lambda: self._report(search))
        self._report(search)
        return search

    def _solve(self, meeting: float, deadline: float, thread: int) -> None:
        began = perf_counter()
        if self._is_small(deadline - began):
            # It starts afresh once there is a good plan to beat.
            self.whole(began + min(0.05, 0.1 * (deadline - began)))
            self.whole(began + SMALL_SHARE * (meeting - began))
            self.whole(deadline)
        else:
            # Segments would only polish plans that the annealing is about to leave behind.
            self._sweep(meeting, thread)
        self._segments(deadline, thread)

    def _segments(self, deadline: float, thread: int) -> None:
        rounds = Rounds(self.instance, self._seed + thread, self._segment_size)
        effort = Effort(deadline, stopped=self._stopped)
        while not effort.is_spent():
            self._take(rounds.segment(self.plan, effort))

    def _is_small(self, seconds: float) -> bool:
        instance = self.instance
        armed = [sum(instance.steps[i].arms > 0 for i in span) for span in instance.spans]
        pairs = (sum(armed) ** 2 - sum(count**2 for count in armed)) / 2
        modes = sum(map(len, instance.options)) / instance.size if instance.model.max_gap else 1
        size = pairs * modes + instance.size**2 / 10
        return not self._segment_size and size < PAIRS_A_SECOND * seconds

    def _stopped(self) -> bool:
        return self._over.is_set() or (self._stop is not None and self._stop.is_set())

    def _report(self, search: LocalSearch) -> bool:
        """Share what a local search has found. Tells whether it should stop."""
        cost, timeline = search.best
        with self._lock:
            if self._decoded is None or cost < self._decoded[0]:
                self._decoded = cost, copy_of(timeline)
        if cost < self.cost:
            self._offer(solution_of(timeline), cost)
        return self._stopped()

    def _take(self, found: SegmentResult) -> None:
        # What is held back is settled by rules of thumb, which may lose what was proven best.
        plans = [found.plan and settle(self.instance, found.plan), found.proven and found.plan]
        for plan in plans[::-1]:
            if isinstance(plan, Solution):
                self._offer(plan, cost_of(self.instance, plan))
        self._offer(self.plan, NEVER, found.proven and bool(found.plan), found.makespan_bound)

    def _offer(self, plan: Solution, cost: int, proven: bool = False, bound: int = 0) -> None:
        with self._lock:
            if cost <= self.cost:
                self.plan, self.cost = plan, cost
            self.bound = max(self.bound, bound)
            is_makespan = self.instance.objective.is_makespan
            if proven or (is_makespan and self.cost <= WAITING * self.bound):
                self.proven = True
                self._over.set()
