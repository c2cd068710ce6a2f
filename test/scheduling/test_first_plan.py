from dataclasses import replace
from random import Random

import pytest

from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import DeadlockError, Problem, Ticket
from cookplan_ros.scheduling.replanning import replan

LEFT = ("left",)
CONTINUOUS, HOLD, KEEP = {"continuous": True}, {"hold": True}, {"keep_arm": True}
EPOCH_S = 1_800_000_000.123456


@pytest.mark.parametrize("seed", range(40))
def test_plans_stay_valid_through_delays_and_new_dishes(cost, random_problem, advance, seed):
    random = Random(seed)
    problem = random_problem(seed, 5, 6, tickets=seed % 4 > 1)
    problem = replace(problem, now_s=EPOCH_S * (seed % 3 == 0))
    tasks = first_plan(problem)
    for _ in range(3):
        now_s = problem.now_s + random.uniform(0, 6)
        problem = advance(problem, tasks, now_s, lambda: random.choice([0, random.uniform(0, 3)]))
        assert check(problem, replan(problem, tasks), under_way=True) == []
        forgotten = random.choice(problem.dishes).steps
        tasks = first_plan(problem, [task for task in tasks if task.step not in forgotten])
        assert check(problem, tasks) == []
    better = improve(problem, tasks, rounds=1)
    assert check(problem, better) == []
    assert cost(problem, better) <= cost(problem, tasks)


def test_a_new_dish_fills_a_hole_and_moves_nothing(line, dish):
    old = dish("x", (5, "a", 1), (20, "a", 0), (5, "a", 1))
    previous = first_plan(Problem(line(LEFT), (old,)))
    tasks = first_plan(Problem(line(LEFT), (dish("y", (4, "b", 1)), old)), previous)
    assert set(previous) < set(tasks)
    assert max(task.end_s for task in tasks) == 30


def test_a_chain_may_be_very_long(line, dish):
    tasks = first_plan(Problem(line(), (dish("x", *[(1, "a", 1, CONTINUOUS)] * 1500),)))
    assert tasks[-1].end_s == 1500


def test_food_on_the_heat_goes_first(line, dish, starts):
    rows = (20, "a", 0, CONTINUOUS), (5, "a", 1)
    frying, other = dish("x", *rows, fixed=[(0, ())]), dish("y", (18, "b", 1))
    previous = first_plan(Problem(line(LEFT), (frying, other)))
    assert starts(previous, "y") == [0]
    late = Problem(line(LEFT), (frying, other), now_s=4)
    assert starts(replan(late, previous), "x") == [0, 20]
    assert starts(first_plan(late, previous), "x") == [0, 20]


def test_dishes_that_hold_each_other_s_station_swap(line, dish, starts):
    one = dish("x", (5, "a", 0, HOLD), (5, "b", 0), fixed=[(0, ())])
    other = dish("y", (8, "b", 0, HOLD), (5, "a", 0), fixed=[(0, ())])
    tasks = first_plan(Problem(line(), (one, other), now_s=1))
    assert starts(tasks, "x") == starts(tasks, "y") == [0, 8]


def test_dishes_in_flight_take_turns(line, dish):
    one = dish("x", (5, "a", 0, HOLD), (5, "ac", 0, HOLD), (5, "cb", 0), fixed=[(0, ())])
    other = dish("y", (5, "b", 0, HOLD), (5, "ba", 0), fixed=[(0, ())])
    problem = Problem(line(), (one, other, dish("z", (5, "ab", 1))))
    assert check(problem, first_plan(problem)) == []


def test_a_station_that_two_dishes_hold_is_free_when_both_have_left(line, dish, starts):
    def holding(name, lasts_s, here, there):
        return dish(name, (lasts_s, here, 0, HOLD), (5, there, 0), fixed=[(0, ())])

    dishes = holding("x", 5, "a", "b"), holding("y", 9, "a", "c"), holding("z", 5, "b", "a")
    tasks = first_plan(Problem(line(), dishes))
    assert starts(tasks, "x") == starts(tasks, "y") == starts(tasks, "z") == [0, 9]


def test_a_deadlock_names_the_dishes(line, dish):
    one = dish("x", (5, "a", 0, HOLD), (5, "ab", 1), fixed=[(0, ())])
    other = dish("y", (5, "b", 0, HOLD), (5, "ba", 1), fixed=[(0, ())])
    with pytest.raises(DeadlockError, match="x, step 2; y, step 2"):
        first_plan(Problem(line(), (one, other)))


def test_an_arm_with_a_pan_in_its_hand_waits_for_the_station(line, dish, starts):
    carrying = dish("x", (5, "a", 1, KEEP), (5, "b", 1), fixed=[(0, LEFT)])
    others = dish("y", (30, "b", 0), fixed=[(0, ())]), dish("z", (5, "c", 1))
    tasks = first_plan(Problem(line(LEFT), (carrying, *others)))
    assert (starts(tasks, "x"), starts(tasks, "z")) == ([0, 30], [35])


def test_retiming_follows_a_step_that_ends_early_or_late(line, dish, starts):
    table = line(LEFT)
    previous = first_plan(Problem(table, (dish("x", (10, "a", 1), (5, "b", 1)),)))
    for lasted_s in (7, 13):
        begun = dish("x", (lasted_s, "a", 1), (5, "b", 1), fixed=[(0, LEFT)])
        assert starts(replan(Problem(table, (begun,), now_s=6), previous), "x") == [0, lasted_s]


def test_retiming_lets_an_arm_on_its_way_arrive(line, dish, starts):
    problem = Problem(line(travel=True), (dish("x", (5, "a", 1)),))
    previous = first_plan(problem)
    times = [starts(replan(replace(problem, now_s=t), previous), "x") for t in (0, 1, 3)]
    assert times == [[2], [2], [3]]


def test_a_replan_takes_in_a_new_step_and_drops_an_impossible_order(line, dish, starts):
    rows = (5, "a", 0, HOLD), (5, "ab", 0)
    other = dish("y", (5, "ab", 0))
    table = line()
    problem = Problem(table, (other, dish("x", *rows)), "service")
    previous = first_plan(problem)
    assert previous[0].step.dish == "y"
    assert starts(replan(problem, previous[1:]), "y")
    overtaken = Problem(table, (other, dish("x", *rows, fixed=[(0, ())])))
    assert starts(replan(overtaken, previous), "y") == [10]


def test_an_urgent_order_overtakes_the_plan(line, dish, starts):
    table = line()
    waiting = tuple(dish(name, (300, "a", 2), ticket=Ticket(name, promised_s=600)) for name in "xy")
    previous = first_plan(Problem(table, waiting, "service"))
    urgent = dish("u", (60, "a", 1), ticket=Ticket("u", priority=1))
    assert starts(first_plan(Problem(table, (*waiting, urgent), "service"), previous), "u") == [0]
