"""Solve one segment with CP-SAT."""

from dataclasses import dataclass
from math import ceil

from cookplan_ros.scheduling.cpsat.constraints import Constraints
from cookplan_ros.scheduling.cpsat.model import Effort, Model, Time, TooLargeError
from cookplan_ros.scheduling.cpsat.segment import Segment
from cookplan_ros.scheduling.cpsat.variables import Variables
from cookplan_ros.scheduling.model.instance import Solution
from cookplan_ros.scheduling.model.objective import COOLING, WAITING, Goal, Objective

QUICK = {
    "cp_model_presolve": False,
    "cp_model_probing_level": 0,
    "linearization_level": 0,
    "symmetry_level": 0,
}
"""A segment gets some tens of milliseconds, which these would use up."""
MAX_OVERRUN_MS = 3 * 10**8
"""Keeps the objective within 64 bits."""


@dataclass(frozen=True)
class SegmentResult:
    plan: Solution | None
    """An order and modes, for `assign_times`."""
    proven: bool
    makespan_bound: int
    """Of the whole problem, if that was the segment and the makespan is all that counts."""
    constraints: int = 0


def optimise(
    objective: Objective, segment: Segment, effort: Effort, smooth: bool = False
) -> SegmentResult:
    """With `smooth`, the aim is the least travel in continuous chains, at no later an end."""
    try:
        # CP-SAT takes about as long to read a model as it took to build, and cannot be stopped.
        return _optimise(Variables(objective, segment, Model(effort.share(0.5))), effort, smooth)
    except TooLargeError:
        return SegmentResult(None, False, 0)


def _optimise(v: Variables, effort: Effort, smooth: bool) -> SegmentResult:
    objective = v.objective
    Constraints(v).add_all()
    overruns = _overruns(v)
    if objective.is_makespan or not v.hinted:
        terms = _makespan(v)
    else:
        terms = [term for goal in objective.goals for term in _goal(v, goal)]
    v.model.minimise(terms + overruns + (_waits(v) if smooth else []))
    answer = v.model.solve(effort, **(QUICK if effort.workers == 1 else {}))
    bound = 0
    if objective.is_makespan and not (overruns or smooth) and v.segment.is_whole(v.instance):
        bound = max(0, v.makespan + ceil(answer.bound / WAITING - 1e-6) * v.tick)
    return SegmentResult(
        v.plan(answer) if answer.values else None, answer.proven, bound, v.model.size
    )


def _makespan(v: Variables) -> list[tuple[int, int]]:
    finish = Time(v.shift, v.makespan // v.tick)
    v.model.precedes(v.at(v.instance.fixed_end), finish)
    for i in v.segment.inside:
        if i == v.instance.dishes[v.instance.dish_of[i]][-1] or not v.present(i + 1):
            v.model.precedes(v.end(i), finish)
    return [(v.shift, WAITING)]


def _waits(v: Variables) -> list[tuple[int, int]]:
    links = (i for i in v.objective.hurried if i in v.inside)
    return [(_excess(v, v.end(i - 1), v.start(i)), 1) for i in links]


def _excess(v: Variables, over: Time, *times: Time) -> int:
    """A variable that is no less than 0, nor than any of `times` is past `over`."""
    excess = v.model.integer(0, 2 * v.horizon)
    for time in times:
        v.model.precedes(time, over, more=[(excess, -1)])
    return excess


def _overruns(v: Variables) -> list[tuple[int, int]]:
    instance, terms = v.instance, []
    for i in instance.urgent:
        if i in v.inside:
            deadlines = {m: instance.window(v.segment.plan, i, m)[1] for m in v.modes(i)}
            lost = min(0, max(deadlines.values()))
            delay, more = v.by_mode(i, {m: lost - t for m, t in deadlines.items()})
            overrun = v.model.integer(0, MAX_OVERRUN_MS)
            v.model.precedes(v.start(i), Time(overrun), delay, more=more)
            terms.append((overrun, v.objective.overcooking))
    return terms


def _goal(v: Variables, goal: Goal) -> list[tuple[int, int]]:
    lasts = [v.instance.dishes[d][-1] for d in goal.dishes]
    if not any(i in v.inside for i in lasts):
        ready = max(v.objective.ends(goal, v.segment.plan))
        slope = sum(slope for since, slope in goal.slopes if ready > since)
        return [(v.shift, slope)] if any(i in v.after for i in lasts) else []
    ends = [v.end(i) for i in lasts]
    ready = _excess(v, v.at(0), v.at(goal.done), *ends)
    terms = [(_excess(v, v.at(t), Time(ready)) if t else ready, slope) for t, slope in goal.slopes]
    if goal.held_back:
        served = [v.at(goal.aim or 0), *([Time(ready)] if goal.together else [])]
        terms += [(_excess(v, end, *served), COOLING) for end in ends]
    return terms
