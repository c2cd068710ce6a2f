"""A plan under construction, into which chains are put at the earliest place that fits."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Generator, Sequence

from cookplan_ros.scheduling.model.instance import NEVER, UNPLANNED, Instance, Solution

PATIENCE = 150
"""After so many misses in one chain, a tied step is tried in its best mode only. The ways to
combine the modes of a long chain are past counting."""

Recursion = Generator["Recursion", int | None, int | None]
"""A recursive search that yields its calls, since a chain may be longer than Python's stack."""


def _run(search: Recursion) -> int | None:
    stack, result = [search], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            stack.pop()
            result = stop.value
    return result


class Load:
    """How many dishes a resource has, over time."""

    def __init__(self, capacity: int) -> None:
        self.times = [0, NEVER]
        self.room = [capacity, 0]
        """From each time to the next."""

    def take(self, start: int, end: int, count: int) -> None:
        times, room = self.times, self.room
        for time in (start, end):
            k = bisect_left(times, time)
            if times[k] != time:
                times.insert(k, time)
                room.insert(k, room[k - 1])
        for k in range(bisect_left(times, start), bisect_left(times, end)):
            room[k] -= count

    def fit(self, start: int, duration: int) -> int:
        """The first time from `start` with room for so long."""
        times, room = self.times, self.room
        k = bisect_right(times, start) - 1
        while start < NEVER and times[k] < start + duration:
            if room[k] <= 0:
                start = times[k + 1]
            k += 1
        return start

    def full_at(self, start: int) -> int:
        """The first time from `start` with no room."""
        k = bisect_right(self.times, start) - 1
        while self.room[k] > 0:
            k += 1
        return max(start, self.times[k])


class Occupancy:
    """What is placed never moves. A dish's chains are to be placed in cooking order."""

    def __init__(self, instance: Instance, plan: Solution | None = None) -> None:
        self.instance = instance
        self.plan = plan.copy() if plan else instance.empty_solution()
        self.motions: list[tuple[int, int, int]] = []
        """The start, end and mode of the steps that use arms, sorted."""
        self._longest = 0
        self._loads = [Load(capacity) for capacity in instance.capacity]
        self._options: Sequence[Sequence[int]] = instance.options
        self._dead: dict[tuple[int, int], tuple[int, int]] = {}
        """For a step and mode of the chain at hand, starts that are known to lead nowhere."""
        self._patience = 0
        for r, ends in instance.busy.items():
            for end in ends:
                self._loads[r].take(0, end, 1)
        for held in instance.held.values():
            for r in held:
                self._loads[r].take(0, NEVER, 1)
        for i, m in enumerate(self.plan.modes):
            if m != UNPLANNED:
                self._book(i, 1)

    def place(
        self, chain: range, floor: int = 0, options: Sequence[Sequence[int]] | None = None
    ) -> bool:
        """Place a chain to end as soon as it can. False if it needs what another dish holds."""
        instance, plan, head = self.instance, self.plan, chain[0]
        self._options = options or instance.options
        self._dead.clear()
        self._patience = PATIENCE
        held = instance.held.get(head, ())
        for r in held:
            self._loads[r].take(0, NEVER, -1)
        least = sum(instance.length[head : chain.stop])
        best: tuple[int, int] = (NEVER, NEVER)
        found = None
        for m in self._modes(head):
            ready, deadline = instance.window(plan, head, m)
            start = max(ready, floor, instance.release[head], instance.free_from[m])
            latest = best[1] - least - 1 if deadline == NEVER or best[0] <= 0 else NEVER // 2
            if _run(self._search(head, m, start, min(latest, NEVER // 2), chain[-1])) is None:
                score = max(0, plan.starts[head] - deadline), instance.end(plan, chain[-1])
                if score < best:
                    best = score
                    found = plan.starts[head : chain.stop], plan.modes[head : chain.stop]
        for r in held:
            self._loads[r].take(0, NEVER, 1)
        if found is None:
            plan.modes[head : chain.stop] = [UNPLANNED] * len(chain)
            return False
        plan.starts[head : chain.stop], plan.modes[head : chain.stop] = found
        for i in chain:
            self._book(i, 1)
        return True

    def remove(self, chain: range) -> None:
        for i in chain:
            self._book(i, -1)
            self.plan.modes[i] = UNPLANNED

    def _modes(self, i: int) -> Sequence[int]:
        """The modes that go with the arms of the dish's earlier steps."""
        instance, modes = self.instance, self.plan.modes
        if i and instance.keeps_arms[i - 1]:
            like = [i - 1]
        elif instance.problem.arms_per_dish and instance.steps[i].arms == 1:
            like = instance.one_armed(range(instance.dishes[instance.dish_of[i]].start, i))
        else:
            return self._options[i]
        arms = [instance.arms[modes[j]] for j in like[:1]]
        return [m for m in self._options[i] if not arms or instance.arms[m] == arms[0]]

    def _search(self, i: int, m: int, start: int, latest: int, last: int) -> Recursion:
        """Write steps `i` to `last` into the plan, with `i` in mode `m` as early as they allow.

        If that is after `latest`, returns the next start that is worth a try instead.
        """
        instance, plan = self.instance, self.plan
        dead_from, dead_to = self._dead.get((i, m), (0, 0))
        if dead_from <= start < dead_to:
            start = dead_to
        else:
            dead_from = start
        while start <= latest and (start := self._fit(i, m, start)) <= latest:
            plan.starts[i], plan.modes[i] = start, m
            if i == last:
                return None
            end = instance.end(plan, i)
            evicted = min(
                (self._loads[r].full_at(end) for r in instance.keeps(i, m)), default=NEVER
            )
            retry = NEVER
            for ready, deadline, follower in self._followers(i + 1):
                until = min(deadline, evicted, NEVER // 2)
                missed = yield self._search(i + 1, follower, ready, until, last)
                if missed is None:
                    return None
                if missed < NEVER:
                    later = start + max(0, missed - deadline)
                    retry = min(retry, max(later, evicted) if missed > evicted else later)
                    self._patience -= 1
                    if self._patience < 0:
                        break
            start = retry
        self._dead[i, m] = dead_from, start
        return start

    def _followers(self, i: int) -> list[tuple[int, int, int]]:
        """A tied step's earliest start, deadline and mode, with the least travel first."""
        instance, found = self.instance, []
        for m in self._modes(i):
            ready, deadline = instance.window(self.plan, i, m)
            ready = max(ready, instance.release[i], instance.free_from[m])
            found.append((ready, deadline, m))
        if len(found) > 1:
            if instance.wait[i] != 0:
                found = [(self._fit(i, m, ready), deadline, m) for ready, deadline, m in found]
            found.sort(key=lambda each: each[0] + instance.duration(i, each[2]))
        return found

    def _fit(self, i: int, m: int, start: int) -> int:
        """The first time from `start` when the step alone fits."""
        instance, motions = self.instance, self.motions
        duration, uses = instance.duration(i, m), instance.uses(i, m)
        before, after = instance.gap_before[m], instance.gap_after[m]
        behind, ahead = self._longest + instance.max_gap, duration + instance.max_gap
        count = len(motions) if instance.arms[m] else 0
        while True:
            for r in uses:
                start = self._loads[r].fit(start, duration)
            tried = start
            for k in range(bisect_left(motions, (start - behind,)), count):
                begin, end, other = motions[k]
                if begin >= start + ahead:
                    break
                gap = before[other]
                if gap >= 0 and end + gap > start and start + duration + after[other] > begin:
                    start = end + gap
            if start == tried and all(
                self._loads[r].fit(start, duration) == start for r in uses[:-1]
            ):
                return start

    def _book(self, i: int, count: int) -> None:
        """Add a step of the plan to the loads and motions (1), or take it out (-1)."""
        instance, plan = self.instance, self.plan
        start, end, m = plan.starts[i], instance.end(plan, i), plan.modes[i]
        for r in instance.held.get(i, ()):
            self._loads[r].take(start, NEVER, -count)
        kept = instance.keeps(i, m)
        for r in instance.uses(i, m):
            self._loads[r].take(start, plan.starts[i + 1] if r in kept else end, count)
        if instance.arms[m]:
            if count > 0:
                insort(self.motions, (start, end, m))
                self._longest = max(self._longest, end - start)
            else:
                del self.motions[bisect_left(self.motions, (start, end, m))]
