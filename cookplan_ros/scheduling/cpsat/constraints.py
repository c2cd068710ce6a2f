"""The rules of the kitchen as CP-SAT constraints on a segment's variables."""

from itertools import combinations, pairwise

from cookplan_ros.scheduling.cpsat.model import Time, negated
from cookplan_ros.scheduling.cpsat.variables import Variables, When
from cookplan_ros.scheduling.model.precedence import conflict_arcs

NEAREST = 3


class Constraints:
    def __init__(self, variables: Variables) -> None:
        self.v = variables
        self.instance, self.model = variables.instance, variables.model
        self.segment, self.tick = variables.segment, variables.tick
        self._intervals: dict[int, int] = {}

    def add_all(self) -> None:
        self.cooking_order()
        self.same_arms()
        self.conflicts()
        self.resources()
        self.arm_count()

    def cooking_order(self) -> None:
        instance, v = self.instance, self.v
        followers = {i + 1 for i in v.inside if i + 1 in v.after and not instance.is_first(i + 1)}
        for i in (*self.segment.inside, *sorted(followers)):
            for j in instance.near[i]:
                if j in v.inside or i in v.inside:
                    self._apart(j, i, (), least=0)
            if instance.wait[i] is not None and not instance.is_first(i):
                self._deadline(i)

    def same_arms(self) -> None:
        instance, v = self.instance, self.v
        pairs = {(j, j + 1) for i in v.inside for j in (i - 1, i) if instance.keeps_arms[j]}
        if instance.problem.arms_per_dish:
            pairs.update(*(pairwise(instance.one_armed(span)) for span in instance.dishes))
        for i, j in sorted(pairs):
            if v.present(i) and v.present(j):
                for m, on in v.modes(i).items():
                    alike = [
                        w for n, w in v.modes(j).items() if instance.arms[n] == instance.arms[m]
                    ]
                    if all(alike):
                        self.model.any_of([*map(negated, on), *(when[0] for when in alike)])

    def conflicts(self) -> None:
        instance, segment, v = self.instance, self.segment, self.v
        kept = [i for i in segment.inside if i not in segment.options]
        for i, j, gap in conflict_arcs(instance, segment.plan.modes, kept):
            self.model.precedes(v.end(i), v.start(j), gap // self.tick)
        armed = [i for i in segment.inside if instance.steps[i].arms]
        clear = {
            i: v.latest[i] + instance.max_gap + max(instance.duration(i, m) for m in v.modes(i))
            for i in armed
        }
        # Of the steps beside the window, the nearest shield the others well enough for a proposal.
        places = [k for k, i in enumerate(armed) if i in segment.window] or [0]
        for i, j in combinations(armed[max(0, places[0] - NEAREST) : places[-1] + 1 + NEAREST], 2):
            if (
                (i in segment.options or j in segment.options)
                and instance.dish_of[i] != instance.dish_of[j]
                and clear[i] > v.earliest[j]
                and clear[j] > v.earliest[i]
            ):
                self._conflict(i, j)

    def resources(self) -> None:
        """Stations, and arms where some are kept."""
        instance, v = self.instance, self.v
        claims: dict[int, list[tuple[int, int]]] = {}
        for i in self.segment.inside:
            for r, when, kept in self._claims(i):
                if kept:
                    interval = self._stretch(v.start(i), v.start(i + 1), when)
                else:
                    interval = self._stretch(v.start(i), v.end(i), when) if when else self._own(i)
                claims.setdefault(r, []).append((interval, 1))
        leaving, arriving = self._neighbours()
        dawn, dusk = Time(None, -2 * v.horizon - 1), Time(None, 2 * v.horizon + 1)
        for r, demands in claims.items():
            capacity = instance.capacity[r]
            ends = [end for _, end in sorted(leaving.get(r, []), key=lambda each: -each[0])]
            demands += [(self._stretch(start, dusk), 1) for start in arriving.get(r, [])[:capacity]]
            # If more dishes hold a station than it has room for, each must be kept clear of.
            count = max(capacity, sum(r in held for held in instance.held.values()))
            earlier = [(self._stretch(dawn, end), 1) for end in ends[:count]]
            for some in combinations(earlier, min(capacity, len(earlier))):
                self.model.share([*demands, *some], capacity)

    def arm_count(self) -> None:
        """Implied by the conflicts, but it lets the solver see how much work is left."""
        steps = self.instance.steps
        demands = [(self._own(i), steps[i].arms) for i in self.segment.inside if steps[i].arms]
        self.model.share(demands, len(self.instance.problem.table.kitchen.arms))

    def _conflict(self, i: int, j: int) -> None:
        """Unless their modes go together, one step is before the other. In the plan, `i` is."""
        instance, model, v = self.instance, self.model, self.v
        theirs = v.modes(j)
        escapes = []
        for m, on in v.modes(i).items():
            gaps = instance.gap_after[m]
            beside = [when for n, when in theirs.items() if gaps[n] < 0]
            if len(beside) < len(theirs):
                escapes.append([*map(negated, on), *(when[0] for when in beside)])
        if not escapes:
            return
        orders = [(i, j)]
        if i in self.segment.window and j in self.segment.window:
            orders.append((j, i))
            likely = [
                (a, b) for a, b in orders if v.earliest[a] + instance.shortest[a] <= v.latest[b]
            ]
            orders = likely or orders
        plan = self.segment.plan
        hints = [instance.end(plan, a) <= plan.starts[b] if v.hinted else None for a, b in orders]
        always = len(escapes) == len(v.modes(i)) and all(
            len(each) == len(v.modes(i)[m]) for each, m in zip(escapes, v.modes(i), strict=True)
        )
        if always and len(orders) == 1:
            self._apart(*orders[0], ())
            return
        if always:
            first = model.boolean(hints[0])
            literals = [first, negated(first)]
        else:
            clash = v.hinted and instance.gap_after[plan.modes[i]][plan.modes[j]] >= 0
            literals = [model.boolean(hint and clash) for hint in hints]
            for escape in escapes:
                model.any_of(escape + literals)
        for (a, b), literal in zip(orders, literals, strict=True):
            self._apart(a, b, (literal,))

    def _apart(self, i: int, j: int, when: When, least: int | None = None) -> None:
        """Step `j` follows step `i`, by the gap between their modes or else by `least`."""
        v, gap_after = self.v, self.instance.gap_after
        if not self.instance.max_gap:
            self.model.precedes(v.end(i), v.start(j), 0, when)
            return
        rows = [(on, {n: gap_after[m][n] for n in v.modes(j)}) for m, on in v.modes(i).items()]
        if least is None:
            least = min(gap for _, row in rows for gap in row.values() if gap >= 0)
        self.model.precedes(v.end(i), v.start(j), least // self.tick, when)
        for on, row in rows:
            if max(row.values()) > least:
                gap, more = v.by_mode(j, {n: max(least, gap) for n, gap in row.items()})
                self.model.precedes(v.end(i), v.start(j), gap, when + on, more)

    def _deadline(self, i: int) -> None:
        """The step starts within its wait, or as soon as the dish's own travel allows."""
        instance, model, v = self.instance, self.model, self.v
        wait, before = instance.wait[i] or 0, instance.gap_before
        # The ends that may set the deadline, each with its modes and the least time allowed.
        anchors = [(v.end(j), v.modes(j), wait if j == i - 1 else 0) for j in instance.near[i]]
        anchors += [(v.at(end), {m: ()}, 0) for m, end in instance.near_fixed.get(i, ())]
        anchors[1:] = [
            a for a in anchors[1:] if any(before[n][m] > 0 for m in a[1] for n in v.modes(i))
        ]
        choices: list[When] = [()]
        if len(anchors) > 1:
            choices = [(model.boolean(),) for _ in anchors]
            model.any_of([choice[0] for choice in choices])
        for (end, modes, least), chosen in zip(anchors, choices, strict=True):
            rows = [
                (on, {n: -max(least, before[n][m]) for n in v.modes(i)}) for m, on in modes.items()
            ]
            longest = min(min(row.values()) for _, row in rows)
            model.precedes(v.start(i), end, longest // self.tick, chosen)
            for on, row in rows:
                if max(row.values()) > longest:
                    delay, more = v.by_mode(i, row)
                    model.precedes(v.start(i), end, delay, chosen + on, more)

    def _claims(self, i: int) -> list[tuple[int, When, bool]]:
        """The resources that a step may take, when it does, and whether it keeps them after."""
        instance, modes = self.instance, self.v.modes(i)
        claims: list[tuple[int, When, bool]] = [
            (r, (), r in instance.holds[i]) for r in instance.stations[i]
        ]
        if instance.any_kept:
            kept = instance.keeps_arms[i]
            claims += [(r, on, kept) for m, on in modes.items() for r in instance.arm_resources(m)]
        return claims

    def _neighbours(self) -> tuple[dict[int, list[tuple[int, Time]]], dict[int, list[Time]]]:
        """By resource: the ends of earlier claims, as planned and modelled, and later starts."""
        instance, plan, v = self.instance, self.segment.plan, self.v
        leaving = {r: [(end, v.at(end)) for end in ends] for r, ends in instance.busy.items()}
        for i, held in instance.held.items():
            for r in held:
                leaving.setdefault(r, []).append((plan.starts[i], v.start(i)))
        for i in self.segment.before:
            kept, end = instance.keeps(i, plan.modes[i]), instance.end(plan, i)
            for r in instance.uses(i, plan.modes[i]):
                claim = (plan.starts[i + 1], v.start(i + 1)) if r in kept else (end, v.at(end))
                leaving.setdefault(r, []).append(claim)
        arriving: dict[int, list[Time]] = {}
        for i in sorted(self.segment.after, key=plan.starts.__getitem__):
            for r in instance.uses(i, plan.modes[i]):
                starts = arriving.setdefault(r, [])
                if len(starts) < instance.capacity[r]:
                    starts.append(v.start(i))
        return leaving, arriving

    def _own(self, i: int) -> int:
        if i not in self._intervals:
            self._intervals[i] = self._stretch(self.v.start(i), self.v.end(i))
        return self._intervals[i]

    def _stretch(self, start: Time, end: Time, when: When = ()) -> int:
        return self.model.interval(start, end, 4 * self.v.horizon + 2, when)
