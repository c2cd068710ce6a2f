"""Lower bounds on the makespan that take no search."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Instance

CLIQUES = 6
Places = frozenset[int]
"""Stations, of which a step takes one."""


def makespan_bound(instance: Instance) -> int:
    """The most that a dish, a station, a group, the arms or steps that never overlap need."""
    graph = StepGraph(instance, _fewest_lots(instance))
    heads, tails = _heads_and_tails(graph)
    steps, length = graph.free, graph.shortest
    bounds = [instance.fixed_end, *(heads[i] + length[i] + tails[i] for i in steps)]

    def load(demands: Iterable[tuple[int, int]], capacity: int) -> int:
        return _load_bound([(heads[i], length[i] * n, tails[i]) for i, n in demands], capacity)

    places = {i: _places(graph, i) for i in steps}
    users: dict[Places, list[int]] = {}
    for i in steps:
        for each in places[i]:
            users.setdefault(each, []).append(i)
    for group in {*users, Places().union(*users)} - {Places()}:
        within = ((i, 1) for each, using in users.items() if each <= group for i in using)
        bounds.append(load(within, sum(graph.capacity[r] for r in group)))
    arms = instance.problem.table.kitchen.arms
    bounds.append(load(((i, instance.steps[i].arms) for i in steps), max(1, len(arms))))
    for arm in arms:
        bound_to = (i for i in steps if all(arm in graph.arms[m] for m in graph.options[i]))
        bounds.append(load(((i, 1) for i in bound_to), 1))
    bounds += [load(((i, 1) for i in clique), 1) for clique in _cliques(graph, places)]
    return -(-max(bounds) // instance.tick) * instance.tick


def _fewest_lots(instance: Instance) -> Array:
    """No plan does less than a single serving's work for each full batch."""
    dishes, lots = instance.model.dishes, np.arange(len(instance.spans))
    for kind in set(dishes["batch_kind"].tolist()) - {NONE}:
        alike = np.flatnonzero(dishes["batch_kind"] == kind)
        lots[alike[-(-len(alike) // dishes["batch_max"][alike[0]]) :]] = NONE
    return lots


def _places(graph: StepGraph, i: int) -> tuple[Places, ...]:
    values = [graph.values[m] for m in graph.options[i]]
    sides = (0,) if any(source == target for source, target, _ in values) else (0, 1)
    return tuple(Places(each[side] for each in values) for side in sides)


def _cliques(graph: StepGraph, places: dict[int, tuple[Places, ...]]) -> Iterator[list[int]]:
    """Long sets of steps no two of which can overlap, found greedily."""
    if not graph.free:
        return
    kinds: dict[tuple[tuple[int, ...], tuple[Places, ...]], int] = {}
    kind = np.array([kinds.setdefault((graph.options[i], places[i]), len(kinds)) for i in places])
    width = max(len(options) for options, _ in kinds)
    modes = np.array([(options * width)[:width] for options, _ in kinds])
    apart = graph.instance.gaps[modes].min(axis=1)[:, modes].min(axis=2) >= 0
    for r, capacity in enumerate(graph.capacity):
        there = np.array([capacity == 1 and {r} in stations for _, stations in kinds])
        apart |= np.outer(there, there)
    length = np.bincount(kind, [graph.shortest[i] for i in places]) * apart.diagonal()
    # The time of the other kinds that each one could be in a clique with.
    allies = apart * length
    np.fill_diagonal(allies, 0)
    for pick in np.argsort(-length)[: min(CLIQUES, np.count_nonzero(length))]:
        chosen, left, promise = [], length > 0, allies.sum(axis=1) + length
        while left.any():
            chosen.append(pick)
            dropped = left & (allies[pick] == 0)
            left &= ~dropped
            promise -= allies[:, dropped].sum(axis=1)
            pick = np.where(left, promise, -1).argmax()
        yield np.array(graph.free)[np.isin(kind, chosen)].tolist()


def _heads_and_tails(graph: StepGraph) -> tuple[dict[int, int], dict[int, int]]:
    """The least time before each step and after it, with the dish's own travel."""
    instance, gaps = graph.instance, graph.gaps
    ends = {i: {graph.options[i][0]: instance.time(t.end_s)} for i, t in instance.fixed.items()}
    needs: dict[int, dict[int, int]] = {}
    heads: dict[int, int] = {}
    tails: dict[int, int] = {}
    # Dishes that are alike and have not begun have the same heads and tails.
    models: dict[object, int] = {}
    twins = {}
    for i in graph.free:
        d = graph.dish_of[i]
        kind = d if instance.problem.dishes[d].fixed else instance.templates[d]
        twins[i] = models.setdefault((kind, i - instance.spans[d].start), i)
    for i in models.values():
        starts = {m: graph.free_from[m] for m in graph.options[i]}
        for before in map(ends.__getitem__, graph.before[i]):
            for m, start in starts.items():
                starts[m] = max(start, min(end + max(0, gaps[n][m]) for n, end in before.items()))
        heads[i] = min(starts.values())
        ends[i] = {m: start + graph.duration(i, m) for m, start in starts.items()}
    for i in reversed(models.values()):
        rest = dict.fromkeys(graph.options[i], 0)
        for after in map(needs.__getitem__, graph.after[i]):
            for m, tail in rest.items():
                rest[m] = max(tail, min(need + max(0, gaps[m][n]) for n, need in after.items()))
        tails[i] = min(rest.values())
        needs[i] = {m: tail + graph.duration(i, m) for m, tail in rest.items()}
    return {i: heads[j] for i, j in twins.items()}, {i: tails[j] for i, j in twins.items()}


def _load_bound(jobs: list[tuple[int, int, int]], capacity: int) -> int:
    """Jackson's bound for (head, work, tail): the work may be split and shared at will."""
    waiting = sorted(
        ((head * capacity, work, tail * capacity) for head, work, tail in jobs if work),
        reverse=True,
    )
    ready: list[tuple[int, int]] = []
    now = bound = 0
    while waiting or ready:
        if not ready:
            now = max(now, waiting[-1][0])
        while waiting and waiting[-1][0] <= now:
            _, work, tail = waiting.pop()
            heappush(ready, (-tail, work))
        tail, work = heappop(ready)
        done = min(work, (waiting[-1][0] if waiting else NEVER) - now)
        now += done
        if done < work:
            heappush(ready, (tail, work - done))
        else:
            bound = max(bound, now - tail)
    return -(-bound // capacity)
