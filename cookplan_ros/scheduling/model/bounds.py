"""Lower bounds on the makespan that take no search."""

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.scheduling.model.instance import NEVER, Instance

CLIQUES = 6


def makespan_bound(instance: Instance) -> int:
    """The most that a dish, a station, the arms or a set of steps that never overlap need."""
    heads, tails = _heads_and_tails(instance)
    length = instance.shortest
    steps = range(instance.size)
    bounds = [instance.fixed_end, *(heads[i] + length[i] + tails[i] for i in steps)]

    def load(demands: Iterable[tuple[int, int]], capacity: int) -> int:
        return _load_bound([(heads[i], length[i] * n, tails[i]) for i, n in demands], capacity)

    users: dict[int, list[int]] = {}
    for i in steps:
        for r in instance.stations[i]:
            users.setdefault(r, []).append(i)
    bounds += [load(((i, 1) for i in each), instance.capacity[r]) for r, each in users.items()]
    arms = instance.problem.table.kitchen.arms
    bounds.append(load(((i, instance.steps[i].arms) for i in steps), max(1, len(arms))))
    for arm in arms:
        bound_to = (i for i in steps if all(arm in instance.arms[m] for m in instance.options[i]))
        bounds.append(load(((i, 1) for i in bound_to), 1))
    bounds += [load(((i, 1) for i in clique), 1) for clique in _cliques(instance)]
    return -(-max(bounds) // instance.tick) * instance.tick


def least_gaps(instance: Instance) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """Each step's kind, and the least gap from kind to kind: negative if they may overlap."""
    kinds: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
    keys = zip(instance.options, instance.stations, strict=True)
    kind = np.array([kinds.setdefault(key, len(kinds)) for key in keys], dtype=np.intp)
    width = max(map(len, instance.options))
    modes = np.array([(options * width)[:width] for options, _ in kinds])
    gaps = instance.catalogue.gaps[modes].min(axis=1)[:, modes].min(axis=2)
    for r, capacity in enumerate(instance.capacity):
        there = np.array([capacity == 1 and r in stations for _, stations in kinds])
        gaps[np.outer(there, there) & (gaps < 0)] = 0
    return kind, gaps


def _cliques(instance: Instance) -> Iterator[list[int]]:
    """Long sets of steps no two of which can overlap, found greedily."""
    if not instance.size:
        return
    kind, gaps = least_gaps(instance)
    length = np.bincount(kind, instance.shortest) * (gaps.diagonal() >= 0)
    # The time of the other kinds that each one could be in a clique with.
    allies = (gaps >= 0) * length
    np.fill_diagonal(allies, 0)
    for pick in np.argsort(-length)[: min(CLIQUES, np.count_nonzero(length))]:
        chosen, left, promise = [], length > 0, allies.sum(axis=1) + length
        while left.any():
            chosen.append(pick)
            dropped = left & (allies[pick] == 0)
            left &= ~dropped
            promise -= allies[:, dropped].sum(axis=1)
            pick = np.where(left, promise, -1).argmax()
        yield np.flatnonzero(np.isin(kind, chosen)).tolist()


def _heads_and_tails(instance: Instance) -> tuple[list[int], list[int]]:
    """The least time before each step and after it, with the dish's own travel."""
    heads, tails = [0] * instance.size, [0] * instance.size
    for span in filter(None, instance.dishes):
        ends: dict[int, int] = {}
        for i in span:
            starts = {}
            for m in instance.options[i]:
                gaps = instance.gap_before[m]
                ready = min((end + max(0, gaps[n]) for n, end in ends.items()), default=0)
                starts[m] = max(ready, instance.release[i], instance.free_from[m])
            heads[i] = min(starts.values())
            ends = {m: start + instance.duration(i, m) for m, start in starts.items()}
        needs: dict[int, int] = {}
        for i in reversed(span):
            after = {}
            for m in instance.options[i]:
                gaps = instance.gap_after[m]
                after[m] = min((need + max(0, gaps[n]) for n, need in needs.items()), default=0)
            tails[i] = min(after.values())
            needs = {m: tail + instance.duration(i, m) for m, tail in after.items()}
    return heads, tails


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
