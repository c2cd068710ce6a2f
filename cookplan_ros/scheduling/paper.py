"""The method of Yi et al. (2022), for comparison: split, solve in two stages, and stack."""

from bisect import bisect_right
from itertools import accumulate, combinations, pairwise
from math import ceil

import numpy as np

from cookplan_ros.scheduling.arm_assignment import distance_m
from cookplan_ros.scheduling.cpsat.model import Effort, SatModel, Time, negated
from cookplan_ros.scheduling.first_plan import construct
from cookplan_ros.scheduling.model.arrays import NEVER, NONE
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.search.annealing import complete
from cookplan_ros.scheduling.search.orders import solution_of, timeline_of

SEGMENT_SIZE = 10
Pair = tuple[int, int]


def divide(chains: list[range], size: int) -> list[list[range]]:
    """Algorithm 3: halve until no part has more than `size` steps, and never cut a chain."""
    total = sum(map(len, chains))
    if total <= size or len(chains) == 1:
        return [chains] if chains else []
    # The first half is to fill a whole number of segments.
    room = size * (ceil(total / size) // 2)
    half = max(1, bisect_right(list(accumulate(map(len, chains))), room))
    return divide(chains[:half], size) + divide(chains[half:], size)


def paper_plan(instance: Instance, deadline: float, size: int | None, seed: int) -> Solution:
    """A segment for which the time does not suffice is filled by insertion."""
    plan = instance.empty_solution()
    graph = StepGraph(instance, plan.lots)
    chains = _chains(graph)
    if instance.binding:
        # The method knows nothing of dishes in flight, so those are placed as usual.
        usual = construct(instance, plan)
        begun = np.isin(graph.dish_of, [graph.dish_of[i] for i in instance.binding])
        plan = Solution(np.where(begun, usual.starts, plan.starts), usual.modes, plan.lots)
        chains = [chain for chain in chains if not begun[chain[0]]]
    # The dishes' first steps come first, then their second ones, and so on.
    chains.sort(key=lambda c: c[0] - instance.spans[graph.dish_of[c[0]]].start)
    model = instance.model._replace(
        steps=instance.model.steps.copy(), goals=instance.model.goals[:0]
    )
    model = model._replace(dishes=model.dishes.copy())
    model.dishes["goal"] = NONE
    stops = model.steps["segment_stop"]
    for segment in divide(chains, size or SEGMENT_SIZE):
        steps = sorted(i for chain in segment for i in chain)
        starts, modes = _two_stages(graph, plan, steps, Effort(deadline, seed=seed))
        # The paper's times leave out travel, which putting the chains in place adds.
        base, order = instance.makespan(plan), []
        for chain in sorted(segment, key=lambda c: starts.get(c[0], 0)):
            model.steps["release"][chain.start : chain.stop] = base + starts.get(chain[0], 0)
            order += [i for i in chain if i == chain[0] or stops[i] != stops[i - 1]]
        timeline = timeline_of(instance, plan, np.array(order))
        timeline.placed["pinned"][list(modes)] = list(modes.values())
        if complete(model, timeline) == NONE:
            return construct(instance, instance.empty_solution())
        plan = solution_of(timeline)
    return plan


def _chains(graph: StepGraph) -> list[range]:
    """The shortest stretches of each dish that no tie reaches out of."""
    chains: list[range] = []
    reach = NONE
    for i in graph.free:
        first = chains.pop().start if i <= reach else i
        reach = max(reach, graph.follower[i] if graph.is_tied(i) else i)
        chains.append(range(first, i + 1))
    return chains


def _two_stages(
    graph: StepGraph, plan: Solution, steps: list[int], effort: Effort
) -> tuple[dict[int, int], dict[int, int]]:
    """Starts and modes, or nothing if the time runs out."""
    if effort.is_spent():
        return {}, {}
    armed = [i for i in steps if graph.instance.steps[i].arms]
    pairs = [pair for pair in combinations(armed, 2) if not graph.in_single_file(*pair)]
    colliding = [
        (i, j)
        for i, j in pairs
        if all(graph.gaps[m][n] >= 0 for m in graph.options[i] for n in graph.options[j])
    ]
    while starts := _times(graph, steps, colliding, effort):
        ends = {
            i: starts[graph.follower[i]] if graph.keeps_arms[i] else starts[i] + graph.shortest[i]
            for i in armed
        }
        overlapping = [(i, j) for i, j in pairs if starts[i] < ends[j] and starts[j] < ends[i]]
        modes, impossible = _arms(
            graph, plan, sorted(steps, key=starts.__getitem__), overlapping, effort
        )
        if not impossible:
            return starts, modes
        colliding += impossible
    return {}, {}


def _times(
    graph: StepGraph, steps: list[int], colliding: list[Pair], effort: Effort
) -> dict[int, int]:
    """Stage 1, Equation 3: the shortest makespan with the colliding pairs kept apart."""
    model, tick = SatModel(), graph.instance.tick
    length = {i: graph.shortest[i] // tick for i in steps}
    horizon = sum(length.values())
    start = {i: model.integer(0, horizon) for i in steps}
    makespan = model.integer(0, horizon)

    def end(i: int, held: bool = False) -> Time:
        return Time(start[graph.follower[i]]) if held else Time(start[i], length[i])

    claims: dict[int, list[tuple[int, int]]] = {}
    for i in steps:
        model.precedes(end(i), Time(makespan))
        for earlier in filter(start.__contains__, graph.before[i]):
            model.precedes(end(earlier), Time(start[i]))
            if graph.follower[earlier] == i and (wait := graph.wait[earlier]) is not None:
                model.precedes(Time(start[i]), end(earlier), -wait // tick)
        # The method has no groups, so insertion is left to choose from those.
        for r, _, is_held in (claim for claim in graph.claims[i] if claim.slot == NONE):
            claim = model.interval(Time(start[i]), end(i, is_held), horizon)
            claims.setdefault(r, []).append((claim, 1))
    for r, demands in claims.items():
        model.share(demands, graph.capacity[r])
    for i, j in colliding:
        first = model.boolean()
        model.precedes(end(i, graph.keeps_arms[i] > 0), Time(start[j]), when=[first])
        model.precedes(end(j, graph.keeps_arms[j] > 0), Time(start[i]), when=[negated(first)])
    model.minimise([(makespan, 1)])
    values = model.solve(effort.share(0.5)).values
    return {i: values[start[i]] * tick for i in steps} if values else {}


def _arms(
    graph: StepGraph, plan: Solution, steps: list[int], overlapping: list[Pair], effort: Effort
) -> tuple[dict[int, int], list[Pair]]:
    """Stage 2, Equation 4: the modes with least travel, and the overlaps that none allow."""
    model, instance = SatModel(), graph.instance
    kitchen = instance.problem.table.kitchen
    chosen = {i: {m: model.boolean() for m in graph.options[i]} for i in steps}
    for modes in chosen.values():
        model.one_of(list(modes.values()))
    for slot in sorted({slot for i in steps for slot in graph.slots[i]} - {NONE}):
        known = [
            (i, side) for i, side in graph.sharers[slot] if i in chosen or plan.starts[i] < NEVER
        ]
        for (i, side), (j, other_side) in pairwise(known):
            for n, literal in chosen.get(j, {}).items():
                value = graph.values[n][other_side]
                if i in chosen:
                    alike = [on for m, on in chosen[i].items() if graph.values[m][side] == value]
                    model.any_of([negated(literal), *alike])
                elif graph.values[plan.modes[i]][side] != value:
                    model.any_of([negated(literal)])
    broken = {pair: model.boolean() for pair in overlapping}
    for (i, j), excuse in broken.items():
        for m, literal in chosen[i].items():
            beside = [on for n, on in chosen[j].items() if graph.gaps[m][n] < 0]
            model.any_of([negated(literal), excuse, *beside])
    # As in the paper, a step is charged the way from the step before it, whichever arm did that.
    armed = [i for i in steps if instance.steps[i].arms]
    at = {i: instance.modes[graph.options[i][0]] for i in armed}
    way_mm = {
        j: round(1000 * distance_m(kitchen, at[i].target, at[j].source)) for i, j in pairwise(armed)
    }
    total = sum(way_mm.values())
    longest = model.integer(0, total)
    for arm in kitchen.arms:
        ways = [
            (on, way)
            for j, way in way_mm.items()
            for m, on in chosen[j].items()
            if arm in graph.arms[m]
        ]
        model.linear([*ways, (longest, -1)], high=0)
    model.minimise([(longest, 1), *((excuse, total + 1) for excuse in broken.values())])
    if not (values := model.solve(effort.share(0.5)).values):
        return {}, []
    found = {i: m for i in steps for m, on in chosen[i].items() if values[on]}
    return found, [pair for pair, excuse in broken.items() if values[excuse]]
