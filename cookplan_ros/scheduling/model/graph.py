"""An instance as plain lists, for the solvers that are not compiled. Batches are taken as given."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.model.template import SLOTS


class Claim(NamedTuple):
    """A station that a step takes: that one, or else whichever fills the slot."""

    station: int
    slot: int
    is_held: bool


class StepGraph:
    def __init__(self, instance: Instance, lots: Array) -> None:
        """A dish whose lot is NONE is left out."""
        self.instance, self.lots, model = instance, lots, instance.model
        steps, count = model.steps, instance.size
        sizes = np.bincount(lots[lots != NONE], minlength=len(lots))[steps["dish"]]
        self.free: list[int] = np.flatnonzero((sizes > 0) & (steps["is_fixed"] == 0)).tolist()
        """The steps to plan, in cooking order."""
        self.options = instance.options
        self.dish_of: list[int] = steps["dish"].tolist()
        self.follower: list[int] = steps["follower"].tolist()
        self.wait = [None if wait == NEVER else wait for wait in steps["wait"].tolist()]
        self.keeps_arms: list[int] = steps["keeps_arms"].tolist()
        self._holds: list[int] = steps["holds"].tolist()
        self.slots: list[tuple[int, int, int]] = steps[list(SLOTS)].tolist()
        self.before = [instance.listed(i, "before") for i in range(count)]
        self.near = [instance.listed(i, "near") for i in range(count)]
        """A step, and those before it whose travel may outlast it."""
        self.after: list[list[int]] = [[] for _ in range(count)]
        for i, before in enumerate(self.before):
            for earlier in before:
                self.after[earlier].append(i)
        self._length = (steps["length"] + steps["extra"] * np.maximum(0, sizes - 1)).tolist()
        self._carry: list[int] = model.modes["carry"].tolist()
        self.shortest = [min(self.duration(i, m) for m in self.options[i]) for i in range(count)]
        self.values: list[tuple[int, int, int]] = model.modes[["source", "target", "team"]].tolist()
        """By mode: what it would fill a step's slots with."""
        self.free_from: list[int] = model.modes["free_from"].tolist()
        self.arms = [mode.arms for mode in instance.modes]
        self.gaps = instance.gap_lists
        self.capacity: list[int] = model.resources["capacity"].tolist()

    def duration(self, i: int, m: int) -> int:
        if task := self.instance.fixed.get(i):
            return self.instance.time(task.end_s) - self.instance.time(task.start_s)
        return int(max(self._length[i], self._carry[m]))

    def end(self, plan: Solution, i: int) -> int:
        return int(plan.starts[i]) + self.duration(i, plan.modes[i])

    def by_start(self, plan: Solution) -> list[int]:
        return sorted(self.free, key=plan.starts.tolist().__getitem__)

    def tied_to(self, i: int) -> list[int]:
        """The steps whose follower it is."""
        return [earlier for earlier in self.before[i] if self.follower[earlier] == i]

    def in_single_file(self, i: int, j: int) -> bool:
        steps = self.instance.steps
        return self.dish_of[i] == self.dish_of[j] and steps[i].part == steps[j].part

    @cached_property
    def claims(self) -> list[list[Claim]]:
        model, found = self.instance.model, []
        fields = ["holds_source", "holds_target", "food", "food_stop"]
        for i, (holds_source, holds_target, food, stop) in enumerate(model.steps[fields].tolist()):
            source, target, _ = self.values[self.options[i][0]]
            claims = [Claim(target, self.slots[i][1], bool(holds_target))]
            if source != target:
                claims.append(Claim(source, self.slots[i][0], bool(holds_source)))
            first_slot = 3 * self.instance.spans[self.dish_of[i]].start
            for place in model.pool[food:stop].tolist():
                claims.append(Claim(place, first_slot - 1 - place if place < 0 else NONE, True))
            found.append(claims)
        return found

    @cached_property
    def sharers(self) -> dict[int, list[tuple[int, int]]]:
        """For each slot, the steps that have it, and as which of their three."""
        found: dict[int, list[tuple[int, int]]] = {}
        for i, slots in enumerate(self.slots):
            for side, slot in enumerate(slots):
                if slot != NONE:
                    found.setdefault(slot, []).append((i, side))
        return found

    def is_tied(self, i: int) -> bool:
        """Whether the step is in one chain with its follower."""
        return bool(self._holds[i] or self.keeps_arms[i] or self.wait[i] is not None)

    def chains_of(self, steps: Iterable[int]) -> set[int]:
        """The steps, with all those to plan that they are tied to, directly or not."""
        found, todo = set(), list(steps)
        while todo:
            i = todo.pop()
            if i not in found and i not in self.instance.fixed:
                found.add(i)
                todo += filter(self.is_tied, self.tied_to(i))
                todo += [self.follower[i]] * self.is_tied(i)
        return found
