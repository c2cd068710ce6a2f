"""The part of a plan that CP-SAT may change in one round, and what the rest leaves room for."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cookplan_ros.scheduling.model.instance import NEVER, Instance, Solution


@dataclass(frozen=True)
class Segment:
    """The steps `before` stay where they are, and those `after` can only shift all together.

    The steps `inside` get new times. Those of them that are `free` also get a mode from their
    `options`, and may pass any step of the `window`. The others keep their order.
    """

    plan: Solution
    inside: Sequence[int]
    window: Collection[int]
    options: Mapping[int, Sequence[int]]
    """Of the free steps."""
    before: Sequence[int] = field(default_factory=list)
    after: Sequence[int] = field(default_factory=list)

    @classmethod
    def whole(cls, instance: Instance, plan: Solution, steps: Sequence[int]) -> "Segment":
        return cls(plan, steps, set(steps), {i: instance.options[i] for i in steps})

    def is_whole(self, instance: Instance) -> bool:
        """Whether every plan is open to it, so that its proofs hold for the problem."""
        return all(len(self.options.get(i, ())) == len(m) for i, m in enumerate(instance.options))

    def modes(self, i: int) -> Sequence[int]:
        return self.options.get(i) or (self.plan.modes[i],)

    def room(self, instance: Instance) -> tuple[dict[int, int], dict[int, int]]:
        """By mode: the first start and the last end that the steps outside allow."""
        plan, gaps = self.plan, instance.catalogue.gaps
        modes = list({m for i in self.inside for m in self.modes(i)})
        behind = gaps[:, modes][[plan.modes[i] for i in self.before]]
        ends = np.array([instance.end(plan, i) for i in self.before], dtype=np.int64)
        opens = np.where(behind >= 0, ends[:, None] + behind, 0).max(axis=0, initial=0)
        ahead = gaps[modes][:, [plan.modes[i] for i in self.after]]
        starts = np.array([plan.starts[i] for i in self.after], dtype=np.int64)
        closes = np.where(ahead >= 0, starts - ahead, NEVER).min(axis=1, initial=NEVER)
        return (
            {m: max(t, instance.free_from[m]) for m, t in zip(modes, opens.tolist(), strict=True)},
            dict(zip(modes, closes.tolist(), strict=True)),
        )
