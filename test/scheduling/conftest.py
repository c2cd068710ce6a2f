"""Small kitchens and random problems, whose right answers are plain or can be enumerated."""

from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest

from cookplan_ros.kitchen.effects import with_effects
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.table import Mode
from cookplan_ros.planning.book.menu import in_service
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem, Task, Ticket
from cookplan_ros.scheduling.search.orders import cost_of


class TravelTable(AbstractTable):
    """An abstract kitchen with two headings and arbitrary travel times, in whole seconds."""

    def __init__(self, kitchen, seed):
        super().__init__(kitchen)
        self.seed = seed
        self.turns_s = np.array([[0.0, 1.0], [1.0, 0.0]])

    def modes(self, source, target, arms, *_):
        if not arms:
            return (Mode((), source, target),)
        random = Random(f"{self.seed}{source}{target}{arms}")
        return tuple(
            Mode(mode.arms, source, target, h, h, *(random.randint(0, top) for top in (1, 2, 1)))
            for mode in super().modes(source, target, arms)
            for h in random.choice([[0], [0], [1], [0, 1]])
        )

    def conflicts(self, modes):
        headings = np.array([mode.heading for mode in modes])
        armed = np.array([bool(mode.arms) for mode in modes])
        turned = np.not_equal.outer(headings, headings) & np.outer(armed, armed)
        return super().conflicts(modes) | turned


def _random_problem(seed, dishes=3, steps=3, longest_s=4, tickets=False, extras=False):
    random = Random(seed)
    names, arms = "abcd", ("left", "right")
    stations = {
        name: Station(name, (k, k % 2, 0), capacity=random.choice([1, 1, 2]))
        for k, name in enumerate(names)
    }
    clashes = tuple(
        (("left", a), ("right", b)) for a, b in product(names, names) if random.random() < 0.15
    )
    kitchen = Kitchen(stations, arms, clashes=clashes, groups={"g": ("a", "b"), "h": ("c", "d")})
    table = TravelTable(kitchen, seed) if seed % 2 else AbstractTable(kitchen)

    def dish(name):
        made = []
        for index in range(1, random.randint(max(1, steps - 1), steps) + 1):
            source = random.choice(names)
            count = made[-1].arms if made and made[-1].keep_arm else random.choice([0, 1, 1, 2])
            step = Step(
                name,
                index,
                "work",
                random.randint(1, longest_s),
                source,
                random.choice([source, *names]),
                count,
            )
            made.append(
                replace(
                    step,
                    continuous=random.random() < 0.25,
                    max_wait_s=random.choice([None, None, None, 0, 2]),
                    hold=random.random() < 0.3,
                    keep_arm=count > 0 and random.random() < 0.2,
                )
            )
        return tuple(made)

    def ticket(k):
        due_s = random.choice([None, None, 5 * longest_s, 30 * longest_s])
        return Ticket(
            f"order{k}",
            0,
            due_s,
            random.choice([0, 0, 1]),
            random.random() < 0.4,
            random.choice([None, 10]),
        )

    orders = [None, *(ticket(k) for k in range(dishes))] if tickets else [None]
    made = tuple(Dish(dish(f"dish{k}"), ticket=random.choice(orders)) for k in range(dishes))
    if extras:
        made = tuple(_with_extras(each, random) for each in made)
        twins = (replace(step, dish="twin") for step in made[0].steps)
        made += (replace(made[0], steps=tuple(twins)),) * tickets
    return Problem(table, made, "service" if tickets else "makespan")


def _with_extras(dish, random):
    """With groups, food that waits, batches, and perhaps a part that the last step waits for."""
    names = random.choice([{"a": "g", "b": "g"}, {"c": "h", "d": "h"}, {}])
    steps = [step.placed(names) for step in dish.steps]
    if steps[1:] and random.random() < 0.6:
        first = replace(steps[0], index=len(steps) + 1, part="side", hold=False, keep_arm=False)
        steps[-1:] = (
            replace(first, continuous=False, max_wait_s=random.choice([None, 30])),
            replace(steps[-1], waits_for=("side",)),
        )
    reserving = in_service(with_effects(steps))
    steps = [replace(step, batch_max=2, batch_extra_s=1) for step in reserving]
    return replace(dish, steps=tuple(steps), batch_kind=steps[0].dish * bool(dish.ticket))


def _advance(problem, tasks, now_s, overrun_s=lambda: 0):
    """The problem at a later time: what has started is fixed, and what still runs may overrun."""
    begun = {
        task.step.key: replace(task, end_s=task.end_s + overrun_s() * (task.end_s > now_s))
        for task in tasks
        if task.start_s <= now_s
    }
    dishes = tuple(
        replace(
            dish,
            steps=tuple(step for step in dish.steps if step.key not in begun),
            fixed=(*dish.fixed, *(begun[step.key] for step in dish.steps if step.key in begun)),
        )
        for dish in problem.dishes
    )
    return replace(problem, dishes=dishes, now_s=now_s)


@pytest.fixture
def random_problem():
    """Makes seeded problems that use every column. Odd seeds have headings and travel."""
    return _random_problem


@pytest.fixture
def cost():
    """What a complete plan costs by its problem's objective."""
    return lambda problem, tasks: cost_of(instance := Instance(problem), instance.read(tasks))


@pytest.fixture
def advance():
    return _advance


def _dish(name, *rows, fixed=(), ticket=None):
    """Each row is (duration, stations, arms) or that and a dict of flags: `"ab"` is from a to b."""
    steps = tuple(
        Step(name, index, "work", row[0], row[1][0], row[1][-1], row[2], **(row[3:] or [{}])[0])
        for index, row in enumerate(rows, 1)
    )
    begun = tuple(
        Task(step, Mode(arms, step.source, step.target), start_s, start_s + step.duration_s)
        for step, (start_s, arms) in zip(steps, fixed, strict=False)
    )
    return Dish(steps[len(begun) :], begun, ticket)


class _SlowTable(AbstractTable):
    """An arm takes 2 s to reach a station, and 1 s to draw back."""

    def modes(self, source, target, arms, *_):
        travel = {"approach_s": 2, "retreat_s": 1} if arms else {}
        return tuple(replace(mode, **travel) for mode in super().modes(source, target, arms))


def _table(arms=("left", "right"), capacity=1, clashes=(), travel=False):
    stations = {
        name: Station(name, (k, 0, 0), capacity=capacity) for k, name in enumerate("abcdef")
    }
    return (_SlowTable if travel else AbstractTable)(
        Kitchen(stations, arms, clashes=clashes, groups={"g": ("a", "b")})
    )


@pytest.fixture
def dish():
    """Makes a dish from short rows. `fixed` has the start and arms of the steps that have begun."""
    return _dish


@pytest.fixture
def line():
    """Makes the table of a kitchen with stations a to f in a line, a metre apart."""
    return _table


@pytest.fixture
def starts():
    return lambda tasks, name: [task.start_s for task in tasks if task.step.dish == name]
