"""A plan's order as a graph of least delays, and the earliest and latest times that keep it."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

import numpy as np

from cookplan_ros.scheduling.model.instance import NEVER, UNPLANNED, Instance, Solution
from cookplan_ros.scheduling.model.objective import Objective

Arcs = list[list[tuple[int, int]]]
"""For each step, the steps that start at least so long after its start."""


def by_start(plan: Solution) -> list[int]:
    """The steps that have a place."""
    planned = (i for i, m in enumerate(plan.modes) if m != UNPLANNED)
    return sorted(planned, key=plan.starts.__getitem__)


def conflict_arcs(
    instance: Instance, modes: Sequence[int], order: Sequence[int]
) -> Iterable[tuple[int, int, int]]:
    """(earlier, later, gap) for the steps in `order` that conflict, less most that others imply."""
    armed = [i for i in order if instance.arms[modes[i]]]
    used, row_of = np.unique(np.array([modes[i] for i in armed], dtype=int), return_inverse=True)
    clashes = (instance.catalogue.gaps[used][:, used] >= 0)[:, row_of]
    rivals = [int.from_bytes(row, "little") for row in np.packbits(clashes, 1, "little").copy("C")]
    # Bit sets of places in `armed`: the steps known to end before a step starts, and those known
    # to end so long before it ends that no gap reaches past it.
    ancestors: list[int] = []
    distant: list[int] = []
    for place, (i, row) in enumerate(zip(armed, row_of.tolist(), strict=True)):
        before = instance.gap_before[modes[i]]
        left, above, far = rivals[row] & ((1 << place) - 1), 0, 0
        while left:
            other = left.bit_length() - 1
            yield armed[other], i, before[modes[armed[other]]]
            above |= ancestors[other] | 1 << other
            far |= distant[other]
            left &= ~(far | 1 << other)
        ancestors.append(above)
        distant.append(above if instance.length[i] >= instance.max_gap else far)


class Precedence:
    """Who goes before whom in a plan. The plan's times give only the order, and may be stale."""

    def __init__(
        self, instance: Instance, plan: Solution, floors: Sequence[int] | None = None
    ) -> None:
        self.instance, self.modes = instance, plan.modes
        self.order = by_start(plan)
        self.arcs: Arcs = [[] for _ in plan.modes]
        self.durations = list(map(instance.duration, range(instance.size), plan.modes))
        floors = floors or [instance.free_from[m] for m in plan.modes]
        self.floors = list(map(max, floors, instance.release))
        self.possible = True
        self._tangled: set[int] = set()
        """Steps whose deadline may depend on more than the step before: see `_anchor`."""
        self._link_dishes()
        for earlier, later, gap in conflict_arcs(instance, plan.modes, self.order):
            self.arcs[earlier].append((later, self.durations[earlier] + gap))
        self._link_resources(plan)

    def earliest(self) -> Solution | None:
        """None if no times keep this order."""
        starts = self.floors[:]
        if self.possible and self._push(starts, self.order, self.arcs, self._tangled):
            return Solution(starts, self.modes)
        return None

    def latest(self, early: Solution, limits: Sequence[int]) -> Solution:
        """The latest starts within `limits`, which `early` must keep."""
        mirrored = [-limit for limit in limits]
        arcs: Arcs = [[] for _ in self.modes]
        for i in self.order:
            for j, delay in self.arcs[i]:
                arcs[j].append((i, delay))
        for i in self._tangled:
            anchor, deadline = self._anchor(early, i)
            if anchor is None:
                mirrored[i] = max(mirrored[i], -deadline)
            else:
                arcs[anchor].append((i, early.starts[anchor] - deadline))
        for i in self.instance.urgent:
            mirrored[i] = -early.starts[i]
        self._push(mirrored, self.order[::-1], arcs, set())
        return Solution([-start for start in mirrored], self.modes)

    def _push(self, starts: list[int], order: list[int], arcs: Arcs, tangled: set[int]) -> bool:
        """Delay steps until every arc holds. False if they would chase one another for ever."""
        count = len(order)
        place = dict(zip(order, range(count), strict=True))
        queue, queued, hops = list(range(count)), [True] * len(starts), [0] * len(starts)
        while queue:
            i = order[heappop(queue)]
            queued[i] = False
            start = starts[i]
            for j, delay in arcs[i] + self._pull(starts, i) if i in tangled else arcs[i]:
                if start + delay > starts[j]:
                    starts[j], hops[j] = start + delay, hops[i] + 1
                    if hops[j] > 2 * count:
                        return False
                    if not queued[j]:
                        queued[j] = True
                        heappush(queue, place[j])
        return True

    def _anchor(self, plan: Solution, i: int) -> tuple[int | None, int]:
        """The step that sets the deadline of step `i` (None: a fixed task), and that deadline.

        After a short step, travel from an older one may be what the next has to wait for.
        """
        instance, before = self.instance, self.instance.gap_before[self.modes[i]]
        deadline = instance.window(plan, i, self.modes[i])[1]
        if deadline == instance.end(plan, i - 1) + (instance.wait[i] or 0):
            return i - 1, deadline
        setters = (
            j for j in instance.near[i] if instance.end(plan, j) + before[self.modes[j]] == deadline
        )
        return next(setters, None), deadline

    def _pull(self, starts: list[int], i: int) -> list[tuple[int, int]]:
        anchor, deadline = self._anchor(Solution(starts, self.modes), i)
        if starts[i] <= deadline:
            return []
        if anchor is None:
            return [(i - 1, -self.durations[i - 1] - (self.instance.wait[i] or 0))]
        return [(anchor, starts[anchor] - deadline)]

    def _link_dishes(self) -> None:
        instance, modes = self.instance, self.modes
        for i in self.order:
            if instance.is_first(i):
                continue
            if (
                instance.keeps_arms[i - 1]
                and instance.arms[modes[i - 1]] != instance.arms[modes[i]]
            ):
                self.possible = False
            self.arcs[i - 1].append((i, self.durations[i - 1]))
            if (wait := instance.wait[i]) is None:
                continue
            if len(instance.near[i]) > 1 or i in instance.near_fixed:
                self._tangled.add(i)
            else:
                gap = instance.gap_before[modes[i]][modes[i - 1]]
                self.arcs[i].append((i - 1, -self.durations[i - 1] - max(wait, gap)))

    def _link_resources(self, plan: Solution) -> None:
        """Queue the claims on a resource in as many lanes as it has places."""
        instance = self.instance
        # A lane is free so long after the start of a step, or of time: (when, step, delay).
        lanes: list[list[tuple[int, int | None, int]]] = [[] for _ in instance.capacity]
        for r, ends in instance.busy.items():
            lanes[r] += [(end, None, end) for end in ends]
        for i, held in instance.held.items():
            for r in held:
                lanes[r].append((NEVER if plan.modes[i] == UNPLANNED else plan.starts[i], i, 0))
        for i in self.order:
            m, duration = plan.modes[i], self.durations[i]
            kept = instance.keeps(i, m)
            for r in instance.uses(i, m):
                queue = lanes[r]
                if len(queue) > 1:
                    queue.sort(key=lambda lane: (lane[1] == i, -lane[0]))
                while len(queue) >= instance.capacity[r] or (queue and queue[-1][1] == i):
                    when, step, delay = queue.pop()
                    if when == NEVER:
                        self.possible = False
                    elif step is None:
                        self.floors[i] = max(self.floors[i], delay)
                    elif step != i:
                        self.arcs[step].append((i, delay))
                if r in kept:
                    queue.append((plan.starts[i + 1], i + 1, 0))
                else:
                    queue.append((plan.starts[i] + duration, i, duration))


def assign_times(
    objective: Objective, plan: Solution, floors: Sequence[int] | None = None
) -> Solution | None:
    """The best times for a plan's order and modes: early, but for the orders that are held back."""
    instance = objective.instance
    graph = Precedence(instance, plan, floors)
    early = graph.earliest()
    held_back = [goal for goal in objective.goals if goal.held_back]
    if early is None or not held_back:
        return early
    limits = early.starts[:]
    for goal in held_back:
        spans = [instance.dishes[d] for d in goal.dishes]
        if any(plan.modes[span[-1]] == UNPLANNED for span in spans):
            continue
        served = objective.served(goal, early)
        for span in spans:
            if served > instance.end(early, span[-1]):
                for i in span:
                    # A dish in flight gives up what it holds as soon as it can.
                    if i not in instance.held:
                        limits[i] = served - graph.durations[i]
    return graph.latest(early, limits)
