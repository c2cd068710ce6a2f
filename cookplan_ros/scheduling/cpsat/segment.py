"""The part of a plan that CP-SAT may change in one round, and what the rest leaves room for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Solution

MARGIN, MAX_MARGIN = 2, 12
"""The steps on each side of a window that may give way in time, though not in order."""
MODES = 4
"""A free step chooses from this many modes, its present one among them."""


@dataclass(frozen=True)
class Segment:
    """The steps `before` stay where they are, and those `after` can only shift all together.

    The steps `inside` get new times. Those of them that are free also get a mode from their
    `options`, and may pass any step of the `window`. The others keep their order.
    """

    graph: StepGraph
    plan: Solution
    inside: Sequence[int]
    window: Collection[int]
    options: Mapping[int, Sequence[int]]
    """Of the free steps."""
    before: Sequence[int] = field(default_factory=list)
    after: Sequence[int] = field(default_factory=list)

    @classmethod
    def whole(cls, graph: StepGraph, plan: Solution, steps: Sequence[int]) -> "Segment":
        return cls(graph, plan, steps, set(steps), {i: graph.options[i] for i in steps})

    @classmethod
    def around(
        cls, graph: StepGraph, plan: Solution, places: range, random: Random | None = None
    ) -> "Segment":
        """Steps that start one after another. With `random`, each has only some of its modes."""
        order = graph.by_start(plan)
        free = order[max(0, places.start) : places.stop]
        if len(free) == len(order):
            return cls.whole(graph, plan, order)
        # A chain that reached out of the segment would pin its steps inside.
        chained = graph.chains_of(free)
        reach = [place for place, i in enumerate(order) if i in chained]
        first = max(0, min(places.start - MARGIN, reach[0]), places.start - MAX_MARGIN)
        stop = min(max(places.stop + MARGIN, reach[-1] + 1), places.stop + MAX_MARGIN)
        options = {i: graph.options[i] for i in free}
        for i, modes in options.items():
            if random and len(modes) > MODES:
                own = int(plan.modes[i])
                options[i] = (own, *random.sample([m for m in modes if m != own], MODES - 1))
        return cls(graph, plan, order[first:stop], set(free), options, order[:first], order[stop:])

    @property
    def is_whole(self) -> bool:
        """Whether every plan is open to it, so that its proofs hold for the problem."""
        graph = self.graph
        all_modes = (len(self.options.get(i, ())) == len(graph.options[i]) for i in graph.free)
        return not graph.instance.may_batch and all(all_modes)

    def modes(self, i: int) -> Sequence[int]:
        return self.options.get(i) or (int(self.plan.modes[i]),)

    def room(self) -> tuple[dict[int, int], dict[int, int]]:
        """By mode: the first start and the last end that the steps outside allow."""
        plan, instance = self.plan, self.graph.instance
        modes = list({m for i in self.inside for m in self.modes(i)})
        before, after = list(self.before), list(self.after)
        behind = instance.gaps[:, modes][plan.modes[before]]
        ends = instance.ends(plan)[before]
        opens = np.where(behind >= 0, ends[:, None] + behind, 0).max(axis=0, initial=0)
        opens = np.maximum(opens, instance.model.modes["free_from"][modes])
        ahead = instance.gaps[modes][:, plan.modes[after]]
        closes = np.where(ahead >= 0, plan.starts[after] - ahead, NEVER).min(axis=1, initial=NEVER)
        return (
            dict(zip(modes, opens.tolist(), strict=True)),
            dict(zip(modes, closes.tolist(), strict=True)),
        )
