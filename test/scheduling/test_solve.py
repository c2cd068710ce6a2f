from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.scheduling import plan
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.model.bounds import makespan_bound
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem, Task
from cookplan_ros.scheduling.solve import solve

ROOT = Path(__file__).parents[2]
DATA = ROOT / "test" / "data"
AMPLE_S = 30
"""For searches that end with a proof long before."""
HOLD, KEEP = {"hold": True}, {"keep_arm": True}


def every_plan(problem, end_s):
    """The valid plans on whole seconds that end by `end_s`, by trying every start and mode."""
    table = problem.table
    steps = [step for dish in problem.dishes for step in dish.steps]

    def placings(step):
        groups = [name for name in table.kitchen.groups if name in (*step.stations, *step.food_at)]
        for chosen in product(*map(table.kitchen.choices, groups)):
            yield step.placed(dict(zip(groups, chosen, strict=True)))

    choices = [
        [
            Task(step, mode, start, start + lasts)
            for step in placings(free)
            for mode in table.modes(*step.move)
            for lasts in [max(step.duration_s, mode.carry_s)]
            for start in range(round(end_s - lasts) + 1)
        ]
        for free in steps
    ]
    gap_s = cache(lambda first, second: table.gaps_ms([first, second])[0, 1] / 1000)

    def may_agree(one, later):
        """A quick test that spares the checker most of the plans that it would refuse."""
        in_file = (one.step.dish, one.step.part) == (later.step.dish, later.step.part)
        if in_file and later.start_s < one.end_s:
            return False
        first, second = (one, later) if one.start_s < later.start_s else (later, one)
        gap = gap_s(first.mode, second.mode)
        return gap < 0 or first.end_s + gap <= second.start_s

    def complete(tasks, choices):
        done = steps[: len(tasks)]
        dishes = (replace(d, steps=tuple(s for s in d.steps if s in done)) for d in problem.dishes)
        if not all(choices) or check(replace(problem, dishes=tuple(dishes)), tasks):
            return
        if not choices:
            yield tasks
            return
        for task in choices[0]:
            left = [[each for each in later if may_agree(task, each)] for later in choices[1:]]
            yield from complete((*tasks, task), left)

    return complete((), choices)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_that_of_an_exhaustive_search(random_problem, seed):
    problem = random_problem(seed, *((2, 3) if seed % 4 < 2 else (3, 2)), longest_s=3)
    problem = replace(problem, arms_per_dish=seed % 5 == 0)
    best = solve(problem, time_limit_s=AMPLE_S)
    assert best.optimal
    assert makespan_bound(Instance(problem)) / 1000 <= best.lower_bound_s == best.makespan_s
    assert check(problem, best.tasks) == []
    assert next(every_plan(problem, best.makespan_s - 1), None) is None


@pytest.mark.parametrize("seed", range(16))
def test_so_it_is_with_groups_and_parts(random_problem, seed):
    problem = random_problem(seed, 2, 2, longest_s=2, extras=True)
    best = solve(problem, time_limit_s=AMPLE_S)
    assert best.optimal and makespan_bound(Instance(problem)) / 1000 <= best.makespan_s
    assert next(every_plan(problem, best.makespan_s - 1), None) is None


@pytest.mark.parametrize("strategy", ["rolling", "whole", "paper"])
@pytest.mark.parametrize("seed", range(8))
def test_every_strategy_knows_groups_parts_and_batches(random_problem, strategy, seed):
    problem = random_problem(seed, 4, 5, tickets=seed % 4 > 1, extras=True)
    size = 5 if seed % 2 else None
    found = solve(problem, time_limit_s=0.12, strategy=strategy, segment_size=size)
    assert check(problem, found.tasks) == [] and found.lower_bound_s <= found.makespan_s


def test_parts_that_can_never_have_their_station_in_turn_are_named(line, dish):
    rows = (5, "a", 0, HOLD), (5, "a", 0, HOLD | {"part": "p"}), (5, "a", 0, {"waits_for": ("p",)})
    with pytest.raises(InputError, match="x, step 1: the parts of this dish need the same"):
        solve(Problem(line(), (dish("x", *rows),)))


def test_the_exhaustive_search_finds_the_plans_that_there_are(line, dish):
    problem = Problem(line(("left",)), (dish("x", (1, "a", 1)), dish("y", (2, "b", 1))))
    assert [len(list(every_plan(problem, end_s))) for end_s in (2, 3, 4)] == [0, 2, 6]


@pytest.mark.parametrize("seed", range(4))
def test_the_least_waiting_is_that_of_an_exhaustive_search(cost, random_problem, seed):
    problem = replace(random_problem(seed, 2, 2, longest_s=2), objective="service")
    best = solve(problem, time_limit_s=AMPLE_S)
    costs = [cost(problem, tasks) for tasks in every_plan(problem, best.makespan_s + 1)]
    assert best.optimal
    assert cost(problem, best.tasks) == min(costs)


@pytest.mark.parametrize("strategy", ["rolling", "whole", "paper"])
@pytest.mark.parametrize("seed", range(12))
def test_every_strategy_keeps_every_rule(random_problem, advance, strategy, seed):
    problem = random_problem(seed, 4, 5, tickets=seed % 4 > 1)
    problem = replace(problem, arms_per_dish=seed % 5 == 0)
    if seed % 3 == 0:
        problem = advance(problem, first_plan(problem), 4.5)
    found = solve(
        problem, time_limit_s=0.12, strategy=strategy, segment_size=6 if seed % 2 else None
    )
    assert check(problem, found.tasks) == []
    assert found.lower_bound_s <= found.makespan_s


@pytest.mark.parametrize(
    ("first", "second", "options", "makespan_s"),
    [
        pytest.param([(5, "a", 1)], [(5, "b", 1)], {}, 5, id="two arms work at once"),
        pytest.param([(5, "a", 2)], [(5, "b", 1)], {}, 10, id="a step takes both arms"),
        pytest.param([(5, "ab", 0)], [(5, "b", 0)], {}, 10, id="a carry takes both stations"),
        pytest.param([(5, "a", 0)], [(5, "a", 0)], {"capacity": 2}, 5, id="room for two"),
        pytest.param(
            [(5, "a", 1)],
            [(5, "b", 1)],
            {"clashes": ((("left", "a"), ("right", "b")), (("left", "b"), ("right", "a")))},
            10,
            id="arms clash",
        ),
        pytest.param([(5, "a", 2), (5, "b", 2)], [], {"travel": True}, 15, id="travel"),
        pytest.param([(5, "a", 2), (5, "a", 2)], [], {"travel": True}, 12, id="arms stay"),
        pytest.param(
            [(5, "a", 0, HOLD), (5, "b", 0)], [(5, "b", 0, HOLD), (5, "a", 0)], {}, 10, id="swap"
        ),
    ],
)
def test_each_rule_costs_what_it_should(line, dish, first, second, options, makespan_s):
    problem = Problem(line(**options), (dish("x", *first), dish("y", *second)))
    found = solve(problem, time_limit_s=AMPLE_S)
    assert (found.makespan_s, found.optimal) == (makespan_s, True)


def test_table_1_takes_685_s_and_the_paper_s_segments_take_longer():
    paths = DATA / "table1.csv", DATA / "ring_kitchen.yaml"
    best, stacked = (plan(*paths, time_limit_s=AMPLE_S, strategy=s) for s in ("rolling", "paper"))
    assert (best.makespan_s, best.lower_bound_s, best.optimal) == (685, 685, True)
    assert 685 < stacked.makespan_s < 1145
    assert not stacked.optimal


def test_the_paper_s_method_forbids_an_overlap_that_no_arms_can_do(line, dish):
    # Any two of the three may overlap, so its first stage starts them all at once.
    problem = Problem(line(), tuple(dish(name, (5, name, 1)) for name in "abc"))
    assert solve(problem, strategy="paper", time_limit_s=AMPLE_S).makespan_s == 10


def test_each_arm_stays_on_its_own_side(line, dish):
    rows = [(5, station, 1) for station in "afafbe"]
    found = solve(Problem(line(), (dish("x", *rows),)), time_limit_s=AMPLE_S)
    assert found.travel_m == {"left": 1, "right": 1}


def test_a_dish_with_one_arm_of_its_own_travels_further(line, dish):
    problem = Problem(line(), (dish("x", (5, "a", 1), (5, "f", 1)),), arms_per_dish=True)
    assert sorted(solve(problem, time_limit_s=AMPLE_S).travel_m.values()) == [0, 5]


def test_there_is_a_plan_even_with_no_time(random_problem):
    problem = random_problem(1, 8, 6)
    for strategy in ("rolling", "whole", "paper"):
        assert check(problem, solve(problem, time_limit_s=0, strategy=strategy).tasks) == []


@pytest.mark.parametrize("strategy", ["rolling", "whole", "paper"])
def test_nothing_to_cook_takes_no_time(line, strategy):
    found = solve(Problem(line(), (Dish(()),)), strategy=strategy)
    assert (found.tasks, found.makespan_s, found.optimal) == ((), 0, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"time_limit_s": float("nan")}, "time limit"),
        ({"strategy": "best"}, "rolling, whole, paper"),
        ({"segment_size": 0}, "segment size"),
    ],
)
def test_a_bad_argument_is_named(line, arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem(line(), ()), **arguments)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(5, "z", 1)], "x, step 1 cannot be done: there is no station 'z', only a, b"),
        ([(5, "a", 3)], "x, step 1 cannot be done: it needs 3 arm"),
        ([(5, "a", 1, KEEP), (5, "a", 2)], "keep_arm needs the same arms up to step 2"),
    ],
)
def test_a_step_that_cannot_be_done_is_named(line, dish, rows, cause):
    with pytest.raises(InputError, match=cause):
        solve(Problem(line(), (dish("x", *rows),)))


def test_three_robots_share_the_aisles_of_a_warehouse():
    folder = ROOT / "examples" / "warehouse"
    found = plan(folder / "picks.csv", folder / "warehouse.yaml", time_limit_s=0.3)
    assert {arm for task in found.tasks for arm in task.mode.arms} == {"ant", "bee", "mole"}
    assert found.makespan_s < sum(task.step.duration_s for task in found.tasks) / 2
