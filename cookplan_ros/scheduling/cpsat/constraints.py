"""The rules of the kitchen as CP-SAT constraints on a segment's variables."""

from collections.abc import Iterator
from itertools import combinations

from cookplan_ros.scheduling.cpsat.model import Time, negated
from cookplan_ros.scheduling.cpsat.variables import Variables, When
from cookplan_ros.scheduling.model.arrays import NONE

NEAREST = 3
Resource = int | str
"""A station's number or an arm's name."""


class Constraints:
    def __init__(self, variables: Variables) -> None:
        self.v, self.graph = variables, variables.graph
        self.instance, self.model = variables.instance, variables.model
        self.segment, self.tick = variables.segment, variables.tick
        self._max_gap = self.instance.model.max_gap
        self._any_kept = any(self.graph.keeps_arms)
        self._intervals: dict[int, int] = {}

    def add_all(self) -> None:
        self.cooking_order()
        self.same_stations_and_arms()
        self.conflicts()
        self.resources()
        self.arm_count()

    def cooking_order(self) -> None:
        graph, v = self.graph, self.v
        followers = {j for i in v.inside for j in graph.after[i] if j in v.after}
        for i in (*self.segment.inside, *sorted(followers)):
            for j in dict.fromkeys(j for earlier in graph.before[i] for j in graph.near[earlier]):
                if j in v.inside or (i in v.inside and j not in self.instance.fixed):
                    self._apart(j, i, (), least=0)
            for earlier in graph.tied_to(i):
                # A deadline that a fixed task has set may be lost, so it is a cost instead.
                if graph.wait[earlier] is not None and earlier not in self.instance.fixed:
                    self.deadline(earlier, i)

    def same_stations_and_arms(self) -> None:
        for slot in sorted({slot for i in self.segment.options for slot in self.graph.slots[i]}):
            if slot != NONE:
                self.v.slot(slot)

    def conflicts(self) -> None:
        graph, segment, v = self.graph, self.segment, self.v
        armed = [i for i in segment.inside if self.instance.steps[i].arms]
        for i, j in combinations([i for i in armed if i not in segment.options], 2):
            if (gap := graph.gaps[v.old_modes[i]][v.old_modes[j]]) >= 0:
                self.model.precedes(v.end(i), v.start(j), gap // self.tick)
        clear = {
            i: v.latest[i] + self._max_gap + max(graph.duration(i, m) for m in v.modes(i))
            for i in armed
        }
        # Of the steps beside the window, the nearest shield the others well enough for a proposal.
        places = [k for k, i in enumerate(armed) if i in segment.window] or [0]
        for i, j in combinations(armed[max(0, places[0] - NEAREST) : places[-1] + 1 + NEAREST], 2):
            if (
                (i in segment.options or j in segment.options)
                and not graph.in_single_file(i, j)
                and clear[i] > v.earliest[j]
                and clear[j] > v.earliest[i]
            ):
                self._conflict(i, j)

    def resources(self) -> None:
        """Stations, and arms where some are kept."""
        graph, v = self.graph, self.v
        dawn, dusk = Time(None, -2 * v.horizon - 1), Time(None, 2 * v.horizon + 1)
        claims: dict[Resource, list[tuple[int, int]]] = {}
        for i in self.segment.inside:
            for r, when, kept in self._claims(i):
                if kept:
                    interval = self._stretch(v.start(i), v.start(graph.follower[i]), when)
                else:
                    interval = self._stretch(v.start(i), v.end(i), when) if when else self._own(i)
                claims.setdefault(r, []).append((interval, 1))
        leaving, arriving = self._neighbours()
        for r, demands in claims.items():
            capacity = graph.capacity[r] if isinstance(r, int) else 1
            ends = [end for _, end in sorted(leaving.get(r, []), key=lambda each: -each[0])]
            demands += [(self._stretch(start, dusk), 1) for start in arriving.get(r, [])[:capacity]]
            # If more dishes hold a station than it has room for, each must be kept clear of.
            held = [end for end in ends if end.variable is not None]
            settled = [end for end in ends if end.variable is None and end.offset > dawn.offset]
            ends = held + settled[:capacity]
            earlier = [(self._stretch(dawn, end), 1) for end in ends]
            for some in combinations(earlier, min(capacity, len(earlier))):
                self.model.share([*demands, *some], capacity)

    def arm_count(self) -> None:
        """Implied by the conflicts, but it lets the solver see how much work is left."""
        steps = self.instance.steps
        demands = [(self._own(i), steps[i].arms) for i in self.segment.inside if steps[i].arms]
        self.model.share(demands, len(self.instance.problem.table.kitchen.arms))

    def _conflict(self, i: int, j: int) -> None:
        """Unless their modes go together, one step is before the other. In the plan, `i` is."""
        graph, model, v = self.graph, self.model, self.v
        theirs = v.modes(j)
        escapes = []
        for m, on in v.modes(i).items():
            gaps = graph.gaps[m]
            beside = [when for n, when in theirs.items() if gaps[n] < 0]
            if len(beside) < len(theirs):
                escapes.append([*map(negated, on), *(when[0] for when in beside)])
        if not escapes:
            return
        orders = [(i, j)]
        if i in self.segment.window and j in self.segment.window:
            orders.append((j, i))
            likely = [(a, b) for a, b in orders if v.earliest[a] + graph.shortest[a] <= v.latest[b]]
            orders = likely or orders
        hints = [v.old_ends[a] <= v.old_starts[b] if v.hinted else None for a, b in orders]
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
            clash = v.hinted and graph.gaps[v.old_modes[i]][v.old_modes[j]] >= 0
            literals = [model.boolean(hint and clash) for hint in hints]
            for escape in escapes:
                model.any_of(escape + literals)
        for (a, b), literal in zip(orders, literals, strict=True):
            self._apart(a, b, (literal,))

    def _apart(self, i: int, j: int, when: When, least: int | None = None) -> None:
        """Step `j` follows step `i`, by the gap between their modes or else by `least`."""
        v, gaps = self.v, self.graph.gaps
        if not self._max_gap:
            self.model.precedes(v.end(i), v.start(j), 0, when)
            return
        rows = [(on, {n: gaps[m][n] for n in v.modes(j)}) for m, on in v.modes(i).items()]
        if least is None:
            least = min(gap for _, row in rows for gap in row.values() if gap >= 0)
        self.model.precedes(v.end(i), v.start(j), least // self.tick, when)
        for on, row in rows:
            if max(row.values()) > least:
                gap, more = v.by_mode(j, {n: max(least, gap) for n, gap in row.items()})
                self.model.precedes(v.end(i), v.start(j), gap, when + on, more)

    def deadline(self, earlier: int, i: int, excuse: int | None = None) -> None:
        """Step `i` starts within the wait, or as soon as the dish's own travel allows.

        `excuse` is a variable by which it may be later.
        """
        graph, model, v = self.graph, self.model, self.v
        gaps, slack = graph.gaps, [] if excuse is None else [(excuse, -1)]
        # The steps whose ends may set the deadline, each with the least time that it allows.
        anchors = [(earlier, graph.wait[earlier] or 0)] + [
            (j, 0)
            for j in graph.near[earlier][1:]
            if any(gaps[m][n] > 0 for m in v.modes(j) for n in v.modes(i))
        ]
        choices: list[When] = [()]
        if len(anchors) > 1:
            choices = [(model.boolean(),) for _ in anchors]
            model.any_of([choice[0] for choice in choices])
        for (j, least), chosen in zip(anchors, choices, strict=True):
            rows = [
                (on, {n: -max(least, gaps[m][n]) for n in v.modes(i)})
                for m, on in v.modes(j).items()
            ]
            longest = min(min(row.values()) for _, row in rows)
            model.precedes(v.start(i), v.end(j), longest // self.tick, chosen, slack)
            for on, row in rows:
                if max(row.values()) > longest:
                    delay, more = v.by_mode(i, row)
                    model.precedes(v.start(i), v.end(j), delay, chosen + on, more + slack)

    def _claims(self, i: int) -> Iterator[tuple[Resource, When, bool]]:
        """The resources that a step may take, when it does, and whether it keeps them after."""
        graph = self.graph
        for station, slot, is_held in graph.claims[i]:
            stations = {station: ()} if slot == NONE else self.v.slot(slot)
            yield from ((r, when, is_held) for r, when in stations.items())
        for m, on in self.v.modes(i).items() if self._any_kept else ():
            yield from ((arm, on, bool(graph.keeps_arms[i])) for arm in graph.arms[m])

    def _neighbours(
        self,
    ) -> tuple[dict[Resource, list[tuple[int, Time]]], dict[Resource, list[Time]]]:
        """By resource: the ends of earlier claims, as planned and modelled, and later starts."""
        v = self.v
        leaving: dict[Resource, list[tuple[int, Time]]] = {}
        for i in (*self.instance.fixed, *self.segment.before):
            to = self.graph.follower[i]
            for r, _, kept in self._claims(i):
                claim = (v.old_starts[to], v.start(to)) if kept else (v.old_ends[i], v.end(i))
                leaving.setdefault(r, []).append(claim)
        arriving: dict[Resource, list[Time]] = {}
        for i in self.segment.after:
            for r, _, _ in self._claims(i):
                arriving.setdefault(r, []).append(v.start(i))
        return leaving, arriving

    def _own(self, i: int) -> int:
        if i not in self._intervals:
            self._intervals[i] = self._stretch(self.v.start(i), self.v.end(i))
        return self._intervals[i]

    def _stretch(self, start: Time, end: Time, when: When = ()) -> int:
        return self.model.interval(start, end, 4 * self.v.horizon + 2, when)
