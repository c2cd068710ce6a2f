"""What CP-SAT does for a search: the whole problem, one segment after another, or a knot."""

from collections.abc import Iterator
from random import Random

from cookplan_ros.errors import InputError
from cookplan_ros.scheduling.cpsat.model import Effort
from cookplan_ros.scheduling.cpsat.optimise import SegmentResult, optimise
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.model.catalogue import describe
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.problem import DeadlockError

FIRST_SIZE, FIRST_SIZE_WITH_TRAVEL, MIN_SIZE = 16, 9, 4
ROUND_WORK = 0.01
"""In CP-SAT's deterministic time: some tens of milliseconds."""
CONSTRAINTS_A_WORK = 120_000
"""Building a model takes time too, which CP-SAT's own count leaves out."""


class Rounds:
    """One thread's segments: as large as CP-SAT can finish with the work allowed."""

    def __init__(self, instance: Instance, seed: int, largest: int | None = None) -> None:
        self._instance, self._random = instance, Random(seed)
        self._largest = largest or instance.size
        first_size = FIRST_SIZE_WITH_TRAVEL if instance.model.max_gap else FIRST_SIZE
        self._size = float(largest or first_size)
        self._graph: StepGraph | None = None
        self._work, self._barren, self._makespan = ROUND_WORK, 0, 0

    def graph(self, plan: Solution) -> StepGraph:
        if self._graph is None or (self._graph.lots != plan.lots).any():
            self._graph = StepGraph(self._instance, plan.lots)
        return self._graph

    def whole(self, plan: Solution, effort: Effort) -> SegmentResult:
        graph = self.graph(plan)
        segment = Segment.whole(graph, plan, graph.by_start(plan))
        return _for_problem(segment, optimise(segment, effort))

    def segment(self, plan: Solution, effort: Effort) -> SegmentResult:
        graph, random = self.graph(plan), self._random
        count = len(graph.free)
        size = min(count, round(self._size))
        # In service, what is far ahead will be planned again before its time comes.
        centre = count * random.random() ** (1 if self._instance.objective.is_makespan else 2)
        first = min(max(0, round(centre - size / 2)), count - size)
        segment = Segment.around(graph, plan, range(first, first + size), random)
        # Once small segments have long found nothing, larger ones get the work that they need.
        makespan = self._instance.makespan(plan)
        self._barren, self._makespan = (
            self._barren + size if makespan == self._makespan else 0,
            makespan,
        )
        if self._barren > 4 * count:
            self._work, self._barren = 1.5 * self._work, 0
        brief = Effort(effort.deadline, self._work, 1, random.getrandbits(31), effort.stopped)
        found = optimise(segment, brief)
        easy = found.proven and found.constraints < CONSTRAINTS_A_WORK * self._work
        self._size = min(self._largest, max(MIN_SIZE, size * (1.12 if easy else 0.88)))
        return _for_problem(segment, found)

    def smoothed(self, plan: Solution, step: int, deadline: float) -> Solution | None:
        """With less travel in the continuous chains near a step, at no later an end."""
        graph = self.graph(plan)
        order = graph.by_start(plan)
        places = range(order.index(step) - 3, order.index(graph.follower[step]) + 4)
        segment = Segment.around(graph, plan, places)
        return optimise(segment, Effort(deadline, ROUND_WORK), smooth=True).plan


def _for_problem(segment: Segment, found: SegmentResult) -> SegmentResult:
    """Without a proof or a bound that holds only for the segment."""
    return found if segment.is_whole else SegmentResult(found.plan, False, 0)


def untangled(instance: Instance) -> Iterator[Solution]:
    """Starts for insertion to go on from, where it finds no way by itself.

    Dishes in flight may have to swap places or take turns, and so may the parts of one dish.
    """
    plan = instance.empty_solution()
    graph = StepGraph(instance, plan.lots)
    heads = [graph.follower[i] for i in instance.binding]
    knot: set[int] = set()
    needed = set(heads)
    while needed != knot:
        knot = needed
        needed = graph.chains_of([*knot, *(earlier for i in knot for earlier in graph.before[i])])
    parted = {i for i in graph.free if instance.templates[graph.dish_of[i]].has_parts}
    for steps in (knot, knot | parted, set(graph.free)):
        work, segment = 2 * ROUND_WORK, Segment.whole(graph, plan, sorted(steps))
        while steps and not (found := optimise(segment, Effort(work=work))).plan:
            if found.proven and heads:
                stuck = "; ".join(describe(instance.steps[i]) for i in dict.fromkeys(heads))
                raise DeadlockError(f"dishes hold what one another need: {stuck}")
            if found.proven:
                raise _impossible(graph, plan)
            work *= 4
        if steps and found.plan:
            yield found.plan


def _impossible(graph: StepGraph, plan: Solution) -> InputError:
    instance = graph.instance
    alone = (Segment.whole(graph, plan, span) for span in instance.spans if span)
    step = next((s.inside[0] for s in alone if not optimise(s, Effort()).plan), graph.free[0])
    return InputError(
        f"{describe(instance.steps[step])}: the parts of this dish need the same station or arm at "
        "once. Loosen a hold, keep_arm, continuous or max_wait_s where they meet"
    )
