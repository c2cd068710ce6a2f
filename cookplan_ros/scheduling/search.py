"""Improve a valid plan, one CP-SAT segment after another."""

from random import Random
from time import perf_counter

from cookplan_ros.scheduling.optimise import optimise
from cookplan_ros.scheduling.precedence import Precedence, by_start, settle
from cookplan_ros.scheduling.sat import Effort
from cookplan_ros.scheduling.segment import Segment


class Search:
    def __init__(self, objective, plan, bound=0, seed=0, size=None, stop=None):
        self.objective, self.instance = objective, objective.instance
        self.plan, self.cost, self.bound = plan, objective(plan), bound
        self.random = Random(seed)
        self.size = size or 14
        self.proven = False
        self.stop = stop
        self.found_at = perf_counter()

    def run(self, deadline=None, rounds=None):
        instance, objective = self.instance, self.objective
        count = 0
        while instance.size and not self.proven and count != rounds:
            if (
                (deadline is not None
                and perf_counter() >= deadline)
                or (self.stop
                and self.stop.is_set())
            ):
                break
            if (
                objective.is_makespan
                and not instance.urgent
                and objective.makespan(self.plan) <= self.bound
            ):
                self.proven = True
                break
            count += 1
            segment = self.segment()
            effort = Effort(
                None if deadline is None else deadline - perf_counter(),
                0.01,
                1,
                self.random.getrandbits(30),
                self.stop,
            )
            outcome = optimise(objective, segment, effort)
            self.size = max(4, self.size + (1 if outcome.proven else -1))
            if (
                outcome.plan
                and (plan := settle(objective, outcome.plan))
                and objective(plan) <= self.cost
            ):
                self.plan, self.cost = plan, objective(plan)
                self.proven = outcome.proven and len(segment.options) == instance.size

    def segment(self):
        instance, objective, plan = self.instance, self.objective, self.plan
        order = by_start(plan)
        if self.size >= instance.size:
            return Segment.whole(instance, plan, order)
        a = self.random.randrange(-self.size // 2, instance.size - self.size // 2)
        a = min(max(0, a), instance.size - self.size)
        b = a + self.size
        lo, hi = max(0, a - 4), b + 4
        plan = plan.copy()
        if objective.is_makespan:
            graph = Precedence(instance, plan)
            end = objective.makespan(plan)
            late = graph.latest(plan, [end - d for d in graph.durations])
            for i in order[hi:]:
                plan.starts[i] = late.starts[i]
        return Segment(
            plan,
            order[lo:hi],
            set(order[a:b]),
            {i: instance.options[i] for i in order[a:b]},
            order[:lo],
            order[hi:],
        )
