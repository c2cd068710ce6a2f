"""Improve a valid plan round by round, with a CP-SAT segment in each."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from random import Random
from threading import Event, Lock
from time import perf_counter

from cookplan_ros.scheduling.cpsat.model import Effort
from cookplan_ros.scheduling.cpsat.optimise import SegmentResult, optimise
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.model.instance import Solution
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.model.precedence import assign_times, by_start
from cookplan_ros.scheduling.search.beam import Beam
from cookplan_ros.scheduling.search.neighbourhoods import around, dishes_in_window, reinsert, window

FIRST_SIZE, FIRST_SIZE_WITH_TRAVEL, MIN_SIZE = 16, 9, 4
ROUND_WORK = 0.01
"""In CP-SAT's deterministic time: some tens of milliseconds."""
CONSTRAINTS_A_WORK = 120_000
"""Building a model takes time too, which CP-SAT's own count leaves out."""
BEAM_SHARE, MAX_BEAM_S = 0.5, 3.0
PAIRS_A_SECOND = 1500
"""With fewer pairs of steps to order than this for its time, a problem is also solved whole."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Pace:
    """One thread's segments: as large as CP-SAT can finish with the work allowed."""

    random: Random
    sizes: list[float]
    work: float = ROUND_WORK
    barren: int = 0
    """The steps that were freed since the last gain."""


class RollingSearch:
    """The best plan so far, which several threads may be working on."""

    def __init__(
        self,
        objective: Objective,
        plan: Solution,
        *,
        bound: int = 0,
        seed: int = 0,
        segment_size: int | None = None,
        stop: Event | None = None,
    ) -> None:
        self.objective, self.instance = objective, objective.instance
        self.plan, self.cost = plan, objective(plan)
        self.bound = bound
        """On the makespan."""
        self.proven = False
        self._seed, self._segment_size = seed, segment_size
        self._lock = Lock()
        self._over = Event()
        self._stop = stop
        self._offer(plan, proven=not self.instance.size)

    def rolling(self, deadline: float) -> None:
        """Search with all means, on two cores if there are two."""
        now = perf_counter()
        beam_ends = now + min(MAX_BEAM_S, BEAM_SHARE * (deadline - now))
        beam_suits = Beam.suits(self.instance, min(deadline - now, 2 * MAX_BEAM_S) * 0.7)
        with ThreadPoolExecutor(1) as pool:
            helper = (
                pool.submit(self._help, beam_ends, deadline, beam_suits) if cores() > 1 else None
            )
            try:
                if beam_suits and not self._stopped():
                    beam = Beam(self.instance, self._seed)
                    found = beam.search(beam_ends, deadline, self._stopped)
                    self._offer(found and assign_times(self.objective, found))
                self.segments(deadline)
            finally:
                self._over.set()
            if helper:
                helper.result()

    def whole(self, deadline: float, workers: int = 1) -> None:
        """The whole problem as one segment."""
        if not self._stopped():
            segment = Segment.whole(self.instance, self.plan, by_start(self.plan))
            self._solve(segment, Effort(deadline, None, workers, self._seed, self._stopped))

    def segments(self, deadline: float | None, rounds: int | None = None, thread: int = 0) -> None:
        size = self._segment_size or (
            FIRST_SIZE_WITH_TRAVEL if self.instance.max_gap else FIRST_SIZE
        )
        pace = Pace(Random(f"{self._seed}-{thread}"), [size, size * 0.6])
        effort, reinserting_s = Effort(deadline, stopped=self._stopped), 0.0
        for _ in count() if rounds is None else range(rounds):
            if effort.is_spent():
                return
            began = perf_counter()
            if self.objective.goals and (deadline is None or began + reinserting_s < deadline):
                for plan in reinsert(self.objective, lambda: self.plan, pace.random):
                    self._offer(plan)
                reinserting_s = perf_counter() - began
            if not effort.is_spent():
                self._round(pace, deadline, may_grow=rounds is None)

    def smooth(self, deadline: float) -> None:
        """Take out of the continuous chains what travel they can do without at no cost."""
        for i in self.objective.hurried:
            if perf_counter() < deadline and self.objective.dawdles(self.plan, i):
                segment = around(self.objective, self.plan, i)
                found = optimise(self.objective, segment, Effort(deadline, ROUND_WORK), smooth=True)
                plan = found.plan and assign_times(self.objective, found.plan)
                if plan and self.objective.dawdling(plan) < self.objective.dawdling(self.plan):
                    self._offer(plan)

    def _stopped(self) -> bool:
        return self._over.is_set() or (self._stop is not None and self._stop.is_set())

    def _help(self, beam_ends: float, deadline: float, beam_runs: bool) -> None:
        if not self._segment_size and self._pairs() < PAIRS_A_SECOND * (deadline - perf_counter()):
            # Only this can prove a plan best. It starts afresh once there is a better plan to beat.
            self.whole(beam_ends)
            self.whole(deadline)
        elif beam_runs:
            # Building segments would take the interpreter from the beam, which then replaces them.
            self._over.wait(max(0, beam_ends - perf_counter()))
        self.segments(deadline, thread=1)

    def _pairs(self) -> float:
        """Roughly how large the whole problem's model is."""
        instance = self.instance
        armed = [sum(instance.steps[i].arms > 0 for i in span) for span in instance.dishes]
        pairs = (sum(armed) ** 2 - sum(count**2 for count in armed)) / 2
        modes = sum(map(len, instance.options)) / max(1, instance.size) if instance.max_gap else 1
        return pairs * modes + instance.size**2 / 10

    def _round(self, pace: Pace, deadline: float | None, may_grow: bool) -> None:
        instance, random = self.instance, pace.random
        kind = random.randrange(2) if len(instance.dishes) > 2 else 0
        size = round(pace.sizes[kind])
        segment = (window, dishes_in_window)[kind](self.objective, self.plan, size, random)
        effort = Effort(deadline, pace.work, 1, random.getrandbits(31), self._stopped)
        before = self.cost
        found = self._solve(segment, effort)
        easy = found.proven and found.constraints < CONSTRAINTS_A_WORK * pace.work
        largest = self._segment_size or instance.size
        pace.sizes[kind] = max(
            min(MIN_SIZE, largest), min(largest, size * (1.12 if easy else 0.88))
        )
        pace.barren = 0 if self.cost < before else pace.barren + size
        if may_grow and pace.barren > 4 * instance.size:
            pace.work, pace.barren = 1.5 * pace.work, 0

    def _solve(self, segment: Segment, effort: Effort) -> SegmentResult:
        found = optimise(self.objective, segment, effort)
        plan = found.plan and assign_times(self.objective, found.plan)
        proven = False
        if found.plan and segment.is_whole(self.instance):
            # What is held back is timed by rules of thumb, which may lose what was found.
            if not plan or self.objective(plan) > self.objective(found.plan):
                plan = found.plan
            proven = found.proven
        self._offer(plan, proven, found.makespan_bound)
        return found

    def _offer(self, plan: Solution | None, proven: bool = False, bound: int = 0) -> None:
        objective = self.objective
        with self._lock:
            if plan and (cost := objective(plan)) <= self.cost:
                self.plan, self.cost = plan, cost
            self.bound = max(self.bound, bound)
            shortest = objective.is_makespan and objective.makespan(self.plan) <= self.bound
            if proven or (shortest and not objective.overrun(self.plan)):
                self.proven = True
                self._over.set()
