"""Solve one segment with CP-SAT."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from cookplan_ros.scheduling.cpsat.constraints import Constraints
from cookplan_ros.scheduling.cpsat.model import Effort, SatModel, Time, TooLargeError
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.cpsat.variables import Variables
from cookplan_ros.scheduling.model.arrays import NONE
from cookplan_ros.scheduling.model.instance import Solution
from cookplan_ros.scheduling.model.objective import COOLING, TIDYING, WAITING, Goal

QUICK = {
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "symmetry_level": 0,
}
"""A segment gets some tens of milliseconds, which these would use up."""
MAX_OVERRUN_MS = 3 * 10**8
"""Keeps the objective within 64 bits."""
Term = tuple[int, int]


@dataclass(frozen=True)
class SegmentResult:
    plan: Solution | None
    """An order and modes, for `settle`."""
    proven: bool
    makespan_bound: int
    """Of the whole problem, if that was the segment and the makespan is all that counts."""
    constraints: int = 0


def optimise(segment: Segment, effort: Effort, smooth: bool = False) -> SegmentResult:
    """With `smooth`, the aim is the least travel in continuous chains, at no later an end."""
    try:
        # CP-SAT takes about as long to read a model as it took to build, and cannot be stopped.
        return _optimise(Variables(segment, SatModel(effort.share(0.5))), effort, smooth)
    except TooLargeError:
        return SegmentResult(None, False, 0)


def _optimise(v: Variables, effort: Effort, smooth: bool) -> SegmentResult:
    objective, constraints = v.instance.objective, Constraints(v)
    constraints.add_all()
    overruns = list(_overruns(v, constraints))
    is_service = v.hinted and not objective.is_makespan
    terms = list(_service(v)) if is_service else [(_finish(v), WAITING)]
    v.model.minimise(terms + overruns + (list(_waits(v)) if smooth else []))
    answer = v.model.solve(effort, **(QUICK if effort.workers == 1 else {}))
    bound = 0
    if objective.is_makespan and not (overruns or smooth) and v.segment.is_whole:
        bound = max(0, v.makespan + ceil(answer.bound / WAITING - 1e-6) * v.tick)
    return SegmentResult(
        v.plan(answer) if answer.values else None, answer.proven, bound, v.model.size
    )


def _finish(v: Variables) -> int:
    """A variable for how much later all is done."""
    finish = Time(v.shift, v.makespan // v.tick)
    v.model.precedes(v.at(v.instance.fixed_end), finish)
    for i in v.segment.inside:
        if not any(map(v.present, v.graph.after[i])):
            v.model.precedes(v.end(i), finish)
    return v.shift


def _waits(v: Variables) -> Iterator[Term]:
    for i in v.segment.inside:
        for earlier in v.graph.tied_to(i):
            if v.graph.wait[earlier] == 0:
                yield _excess(v, v.end(earlier), v.start(i)), 1


def _excess(v: Variables, over: Time, *times: Time) -> int:
    """A variable that is no less than 0, nor than any of `times` is past `over`."""
    excess = v.model.integer(0, 2 * v.horizon)
    for time in times:
        v.model.precedes(time, over, more=[(excess, -1)])
    return excess


def _overruns(v: Variables, constraints: Constraints) -> Iterator[Term]:
    for i in v.instance.binding:
        if v.graph.wait[i] is not None and v.graph.follower[i] in v.inside:
            overrun = v.model.integer(0, MAX_OVERRUN_MS)
            constraints.deadline(i, v.graph.follower[i], overrun)
            yield overrun, v.instance.objective.overcooking


def _service(v: Variables) -> Iterator[Term]:
    """`search.cost`, term by term."""
    instance, graph = v.instance, v.graph
    makes_ready = instance.model.steps["makes_ready"].tolist()
    if instance.objective.finishing:
        yield _finish(v), instance.objective.finishing
    ready: dict[int, Time] = {}
    for lot in np.unique(graph.lots).tolist():
        span = instance.spans[lot]
        lasts = [i for i in span if not graph.after[i]]
        serving = [i for i in span if makes_ready[i]]
        serving = lasts if len(serving) == len(span) else serving
        ready[lot] = _latest(v, serving)
        if serving != lasts:
            yield _excess(v, ready[lot], *map(v.end, lasts)), TIDYING
    for goal in instance.objective.goals:
        yield from _goal(v, goal, [ready[graph.lots[d]] for d in goal.dishes])


def _latest(v: Variables, steps: Sequence[int]) -> Time:
    if len(steps) == 1:
        return v.end(steps[0])
    return Time(_excess(v, v.at(0), *map(v.end, steps)))


def _goal(v: Variables, goal: Goal, ends: list[Time]) -> Iterator[Term]:
    if all(end.variable is None for end in ends):
        return
    ready = _excess(v, v.at(0), *ends)
    for since, slope in goal.slopes:
        yield _excess(v, v.at(since), Time(ready)) if since else ready, slope
    if goal.together or goal.aim != NONE:
        served = [v.at(max(0, goal.aim)), *([Time(ready)] if goal.together else [])]
        yield from ((_excess(v, end, *served), COOLING) for end in ends)
