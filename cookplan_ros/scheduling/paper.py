"""The method of Yi et al. (2022), for comparison: split, solve in two stages, and stack."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, combinations, pairwise
from math import ceil

from cookplan_ros.scheduling.arm_assignment import distance_m
from cookplan_ros.scheduling.cpsat.model import Effort, Model, Time, negated
from cookplan_ros.scheduling.model.instance import UNPLANNED, Instance, Solution
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.search.insertion import in_flight, missing
from cookplan_ros.scheduling.search.occupancy import Occupancy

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


def paper_plan(objective: Objective, deadline: float, size: int | None, seed: int) -> Solution:
    """A segment for which the time does not suffice is filled by insertion."""
    instance = objective.instance
    occupancy = Occupancy(instance, in_flight(objective))
    plan = occupancy.plan
    chains = [c for d in range(len(instance.dishes)) for c in missing(instance, plan, d)]
    # The dishes' first steps come first, then their second ones, and so on.
    chains.sort(key=lambda c: c[0] - instance.dishes[instance.dish_of[c[0]]].start)
    planned = (instance.end(plan, i) for i, m in enumerate(plan.modes) if m != UNPLANNED)
    base = max(planned, default=0)
    options: list[Sequence[int]] = list(instance.options)
    for segment in divide(chains, size or SEGMENT_SIZE):
        steps = sorted(i for chain in segment for i in chain)
        starts, modes = _two_stages(instance, plan, steps, Effort(deadline, seed=seed))
        for i, m in modes.items():
            options[i] = (m,)
        # The paper's times leave out travel, which putting the chains in place adds.
        for chain in sorted(segment, key=lambda c: starts.get(c[0], 0)):
            occupancy.place(chain, base + starts.get(chain[0], 0), options)
        base = max(instance.end(plan, i) for i in steps)
    return plan


def _two_stages(
    instance: Instance, plan: Solution, steps: list[int], effort: Effort
) -> tuple[dict[int, int], dict[int, int]]:
    """Starts and modes, or nothing if the time runs out."""
    if effort.is_spent():
        return {}, {}
    armed = [i for i in steps if instance.steps[i].arms]
    pairs = [
        (i, j) for i, j in combinations(armed, 2) if instance.dish_of[i] != instance.dish_of[j]
    ]
    colliding = [
        (i, j)
        for i, j in pairs
        if all(
            instance.gap_after[m][n] >= 0 for m in instance.options[i] for n in instance.options[j]
        )
    ]
    while starts := _times(instance, steps, colliding, effort):
        ends = {
            i: starts[i + 1] if instance.keeps_arms[i] else starts[i] + instance.shortest[i]
            for i in armed
        }
        overlapping = [(i, j) for i, j in pairs if starts[i] < ends[j] and starts[j] < ends[i]]
        modes, impossible = _arms(
            instance, plan, sorted(steps, key=starts.__getitem__), overlapping, effort
        )
        if not impossible:
            return starts, modes
        colliding += impossible
    return {}, {}


def _times(
    instance: Instance, steps: list[int], colliding: list[Pair], effort: Effort
) -> dict[int, int]:
    """Stage 1, Equation 3: the shortest makespan with the colliding pairs kept apart."""
    model, tick = Model(), instance.tick
    length = {i: instance.shortest[i] // tick for i in steps}
    horizon = sum(length.values())
    start = {i: model.integer(0, horizon) for i in steps}
    makespan = model.integer(0, horizon)

    def end(i: int, held: bool = False) -> Time:
        return Time(start[i + 1]) if held else Time(start[i], length[i])

    claims: dict[int, list[tuple[int, int]]] = {}
    for i in steps:
        model.precedes(end(i), Time(makespan))
        if i - 1 in start and not instance.is_first(i):
            model.precedes(end(i - 1), Time(start[i]))
            if (wait := instance.wait[i]) is not None:
                model.precedes(Time(start[i]), end(i - 1), -wait // tick)
        for r in instance.stations[i]:
            claim = model.interval(Time(start[i]), end(i, r in instance.holds[i]), horizon)
            claims.setdefault(r, []).append((claim, 1))
    for r, demands in claims.items():
        model.share(demands, instance.capacity[r])
    for i, j in colliding:
        first = model.boolean()
        model.precedes(end(i, instance.keeps_arms[i]), Time(start[j]), when=[first])
        model.precedes(end(j, instance.keeps_arms[j]), Time(start[i]), when=[negated(first)])
    model.minimise([(makespan, 1)])
    values = model.solve(effort.share(0.5)).values
    return {i: values[start[i]] * tick for i in steps} if values else {}


def _arms(
    instance: Instance, plan: Solution, steps: list[int], overlapping: list[Pair], effort: Effort
) -> tuple[dict[int, int], list[Pair]]:
    """Stage 2, Equation 4: the modes with least travel, and the overlaps that none allow."""
    model, kitchen = Model(), instance.problem.table.kitchen
    chosen = {i: {m: model.boolean() for m in instance.options[i]} for i in steps}
    for modes in chosen.values():
        model.one_of(list(modes.values()))
    same = [(i, i + 1) for i in steps if instance.keeps_arms[i]]
    if instance.problem.arms_per_dish:
        spans = (instance.dishes[d] for d in sorted({instance.dish_of[i] for i in steps}))
        same += [
            pair
            for span in spans
            for pair in pairwise(instance.one_armed(span))
            if pair[1] in chosen
        ]
    for i, j in same:
        for n, literal in chosen[j].items():
            if i in chosen:
                alike = [on for m, on in chosen[i].items() if instance.arms[m] == instance.arms[n]]
                model.any_of([negated(literal), *alike])
            elif instance.arms[plan.modes[i]] != instance.arms[n]:
                model.any_of([negated(literal)])
    broken = {pair: model.boolean() for pair in overlapping}
    for (i, j), excuse in broken.items():
        for m, literal in chosen[i].items():
            beside = [on for n, on in chosen[j].items() if instance.gap_after[m][n] < 0]
            model.any_of([negated(literal), excuse, *beside])
    # As in the paper, a step is charged the way from the step before it, whichever arm did that.
    armed = [i for i in steps if instance.steps[i].arms]
    way_mm = {
        j: round(1000 * distance_m(kitchen, instance.steps[i].target, instance.steps[j].source))
        for i, j in pairwise(armed)
    }
    total = sum(way_mm.values())
    longest = model.integer(0, total)
    for arm in kitchen.arms:
        ways = [
            (on, way)
            for j, way in way_mm.items()
            for m, on in chosen[j].items()
            if arm in instance.arms[m]
        ]
        model.linear([*ways, (longest, -1)], high=0)
    model.minimise([(longest, 1), *((excuse, total + 1) for excuse in broken.values())])
    if not (values := model.solve(effort.share(0.5)).values):
        return {}, []
    found = {i: m for i in steps for m, on in chosen[i].items() if values[on]}
    return found, [pair for pair, excuse in broken.items() if values[excuse]]
