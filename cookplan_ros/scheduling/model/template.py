"""One dish as arrays. Dishes with the same steps share it, so a full book has only a few."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.parts import followers, predecessors
from cookplan_ros.scheduling.model.arrays import NEVER, NONE, STEP, Array
from cookplan_ros.scheduling.model.catalogue import Catalogue, describe, ms
from cookplan_ros.scheduling.problem import DeadlockError, Dish, Problem

SLOTS = ("source_slot", "target_slot", "team_slot")
MOST_NEAR = 32
"""Travel from further back than so many steps is not looked for."""


@dataclass(frozen=True, eq=False)
class Template:
    """Steps, slots and ranges count from the dish's own first."""

    order: tuple[int, ...]
    """For each step here, its place among the dish's fixed tasks and steps."""
    steps: Array
    pool: Array
    options: tuple[tuple[int, ...], ...]
    modes: Array
    """All that any step may take."""
    claims: Array
    """The most claims that its steps can make on each station."""
    has_parts: bool
    has_dead_ends: bool


def templates_for(problem: Problem, catalogue: Catalogue) -> list[Template]:
    """For each dish. It leaves the catalogue's arrays up to date."""
    keys, builders = [], {}
    for dish in problem.dishes:
        begun = tuple((task.step.rules, task.mode) for task in dish.fixed)
        rules = tuple([step.rules for step in dish.steps])
        keys.append(key := (begun, rules, problem.closed, problem.arms_per_dish))
        if key not in catalogue.templates and key not in builders:
            builders[key] = _TemplateBuilder(problem, dish, catalogue)
    # This is slow, so it waits until all the new modes have their numbers.
    catalogue.tabulate(problem.table)
    catalogue.templates.update((key, builder.build()) for key, builder in builders.items())
    return [catalogue.templates[key] for key in keys]


class _TemplateBuilder:
    def __init__(self, problem: Problem, dish: Dish, catalogue: Catalogue) -> None:
        self.problem, self.catalogue, self.begun = problem, catalogue, len(dish.fixed)
        listed = [*(task.step for task in dish.fixed), *dish.steps]
        tied_to, before = followers(listed), predecessors(listed)
        # A segment's steps stand together, at the place of its last.
        lasts = list(range(len(listed)))
        for place in reversed(range(self.begun, len(listed))):
            follower, step = tied_to[place], listed[place]
            if follower is not None and (step.hurries or (step.keep_arm and step.arms)):
                lasts[place] = lasts[follower]
        self.order = sorted(range(len(listed)), key=lasts.__getitem__)
        new = {place: i for i, place in enumerate(self.order)}
        self.steps = [listed[place] for place in self.order]
        self.stops = [new[lasts[place]] + 1 for place in self.order]
        self.before = [[new[earlier] for earlier in before[place]] for place in self.order]
        # What a fixed task's follower has already taken over binds nobody.
        ties = (tied_to[place] for place in self.order)
        self.followers = [NONE if to is None or to < self.begun else new[to] for to in ties]
        self.options = [
            *((catalogue.number(task.mode),) for task in dish.fixed),
            *(
                catalogue.options(problem.table, s, problem.closed)
                for s in self.steps[self.begun :]
            ),
        ]
        self.group_slots: dict[str, int] = {}
        self.slots = self._slots()

    def build(self) -> Template:
        self._agree()
        modes = np.unique(np.array([m for each in self.options for m in each], dtype=np.int64))
        # Only the dish's own modes matter, as `near` is about its own travel.
        max_gap = int(self.catalogue.gaps[np.ix_(modes, modes)].max(initial=0))
        records, pool = np.zeros(len(self.steps), STEP), list[int]()
        claims = np.zeros(len(self.catalogue.stations), dtype=np.int64)
        marked = any(step.dish_ready for step in self.steps)
        for i, (step, record) in enumerate(zip(self.steps, records, strict=True)):
            self._describe(i, record)
            record["makes_ready"] = step.dish_ready or not marked
            others = [n for n in step.food_at if n not in step.stations and self.followers[i] >= 0]
            record["holds"] = bool(others or record["holds_source"] or record["holds_target"])
            for name, values in (
                ("options", self.options[i]),
                ("before", [i - earlier for earlier in self.before[i]]),
                ("near", [i - earlier for earlier in self._near(i, max_gap)]),
                ("food", [self._place(name) for name in others]),
            ):
                record[name] = len(pool)
                pool += values
                record[f"{name}_stop"] = len(pool)
            kitchen = self.problem.table.kitchen
            for name in {s for used in (*step.stations, *others) for s in kitchen.choices(used)}:
                claims[self.catalogue.stations[name]] += 1
        records["tail"] = records["length"]
        for i in reversed(range(len(records))):
            for earlier in self.before[i]:
                through = records["length"][earlier] + records["tail"][i]
                records["tail"][earlier] = max(records["tail"][earlier], through)
        return Template(
            order=tuple(self.order),
            steps=records,
            pool=np.array(pool, dtype=np.int64),
            options=tuple(self.options),
            modes=modes,
            claims=claims,
            has_parts=len({step.part for step in self.steps}) > 1,
            has_dead_ends=any(map(self._has_gaps, range(len(self.steps)))),
        )

    def _describe(self, i: int, record: np.void) -> None:
        step, is_followed = self.steps[i], self.followers[i] != NONE
        record["length"], record["extra"] = max(1, ms(step.duration_s)), ms(step.batch_extra_s)
        record["is_fixed"], record["segment_stop"] = i < self.begun, self.stops[i]
        record["follower"], record["wait"] = self.followers[i], NEVER
        if is_followed and step.hurries:
            record["wait"] = ms(step.wait_s)
        record["holds_source"] = is_followed and step.source in step.food_at
        record["holds_target"] = is_followed and (step.hold or step.target in step.food_at)
        record["keeps_arms"] = self._keeps_arms(i)
        for name, slot in zip(SLOTS, self.slots[i], strict=True):
            record[name] = slot

    def _keeps_arms(self, i: int) -> bool:
        return self.followers[i] != NONE and self.steps[i].keep_arm and self.steps[i].arms > 0

    def _slots(self) -> list[list[int]]:
        """A slot is numbered after a step that has it, with three numbers to a step."""
        groups, slots = self.problem.table.kitchen.groups, []
        for i, step in enumerate(self.steps):
            slots.append(
                [
                    self.group_slots.setdefault(name, 3 * i + side) if name in groups else NONE
                    for side, name in enumerate((step.source, step.target))
                ]
                + [NONE]
            )
        if self.problem.arms_per_dish:
            one_armed = [i for i, step in enumerate(self.steps) if step.arms == 1]
            begun = [i for i in one_armed if i < self.begun]
            for i in one_armed[max(0, len(begun) - 1) :]:
                slots[i][2] = 3 * one_armed[-1] + 2
        for i in filter(self._keeps_arms, reversed(range(len(self.steps)))):
            following = slots[self.followers[i]]
            if following[2] == NONE:
                following[2] = 3 * self.followers[i] + 2
            slots[i][2] = following[2]
        return slots

    def _values(self, m: int) -> tuple[object, ...]:
        mode = self.catalogue.modes[m]
        return mode.source, mode.target, mode.arms

    def _agree(self) -> None:
        """Drop the modes whose stations or arms another step of the same slot cannot take."""
        users: dict[int, list[tuple[int, int]]] = {}
        for i, slots in enumerate(self.slots):
            for side, slot in enumerate(slots):
                users.setdefault(slot, []).append((i, side))
        users.pop(NONE, None)
        before = None
        while before != self.options:
            before = list(self.options)
            for sharing in users.values():
                common = set.intersection(
                    *({self._values(m)[side] for m in self.options[i]} for i, side in sharing)
                )
                if not common:
                    raise self._disagreement(sharing)
                for i, side in sharing:
                    kept = (m for m in self.options[i] if self._values(m)[side] in common)
                    self.options[i] = tuple(kept)

    def _disagreement(self, sharing: Sequence[tuple[int, int]]) -> Exception:
        (i, side), last = sharing[0], self.steps[sharing[-1][0]]
        step = self.steps[i]
        if side < 2:
            group = (step.source, step.target)[side]
            return InputError(f"{describe(step)}: no one station of {group} suits all its steps")
        rule = "keep_arm" if step.keep_arm else "one arm for each dish"
        if i < self.begun:
            arms = " and ".join(self.catalogue.modes[self.options[i][0]].arms)
            return DeadlockError(
                f"{describe(last)}: {rule} leaves it to {arms}, which cannot do it"
            )
        return InputError(
            f"{describe(step)}: {rule} needs the same arms up to step {last.index}, "
            "and none can do all those steps"
        )

    def _has_gaps(self, i: int) -> bool:
        """Whether some combination of the values of its slots has no mode."""
        sides = {slot: side for side, slot in enumerate(self.slots[i]) if slot != NONE}.values()
        found = {tuple(self._values(m)[side] for side in sides) for m in self.options[i]}
        return len(found) < prod([len(set(column)) for column in zip(*found, strict=True)])

    def _near(self, i: int, max_gap: int) -> list[int]:
        found, todo = [i], [(i, 0)]
        while todo and len(found) < MOST_NEAR:
            step, between = todo.pop()
            between += max(1, ms(self.steps[step].duration_s))
            for earlier in self.before[step] if between < max_gap else ():
                if earlier not in found:
                    found.append(earlier)
                    todo.append((earlier, between))
        return found

    def _place(self, name: str) -> int:
        return (
            -1 - self.group_slots[name]
            if name in self.group_slots
            else self.catalogue.stations[name]
        )
