from dataclasses import replace
from threading import Event, Timer
from time import perf_counter

import pytest

from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.portfolio import Portfolio
from cookplan_ros.scheduling.problem import Problem


@pytest.mark.parametrize("tickets", [False, True])
def test_so_many_rounds_give_the_same_better_plan_every_time(cost, random_problem, tickets):
    problem = random_problem(1, 16, 6, tickets=tickets)
    tasks = first_plan(problem)
    better = improve(problem, tasks, rounds=6, seed=3)
    assert check(problem, better) == []
    assert cost(problem, better) < cost(problem, tasks)
    # Another table has its modes numbered in another order.
    fresh = random_problem(1, 16, 6, tickets=tickets)
    first_plan(replace(fresh, dishes=fresh.dishes[::-1]))
    assert improve(fresh, tasks, rounds=6, seed=3) == better


def test_a_long_search_ends_when_told_to(random_problem):
    problem, stop = random_problem(1, 12, 8), Event()
    tasks = first_plan(problem)
    Timer(0.1, stop.set).start()
    assert check(problem, improve(problem, tasks, time_limit_s=3600, stop=stop)) == []
    assert stop.is_set()


def test_a_plan_that_cannot_be_bettered_is_returned_as_it_is(line, dish):
    problem = Problem(line(), (dish("x", (5, "a", 1)), dish("y", (5, "b", 1))))
    tasks = first_plan(problem)
    assert improve(problem, tasks, time_limit_s=30) == tasks


def test_a_continuous_chain_does_without_travel_where_that_costs_nothing(line, dish, starts):
    chain = dish("x", (5, "a", 1, {"continuous": True}), (5, "b", 1))
    problem = Problem(line(travel=True), (dish("long", (99, "f", 0)), chain))
    instance = Instance(problem)
    one_arm = instance.empty_solution()
    one_arm.starts[:] = 0, 2000, 10_000
    assert check(problem, instance.tasks(one_arm)) == []
    search = Portfolio(instance, one_arm)
    search.smooth(perf_counter() + 30)
    assert starts(instance.tasks(search.plan), "x") == [2, 7]
