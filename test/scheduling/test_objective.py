"""What the `service` objective makes of a plan, at once and after a search."""

from dataclasses import replace

import pytest

from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Problem, Ticket
from cookplan_ros.scheduling.replanning import replan

LEFT = ("left",)


@pytest.fixture(params=["first plan", "improved"])
def ends(request):
    def serve(table, *dishes, now_s=0):
        problem = Problem(table, dishes, "service", now_s)
        tasks = first_plan(problem)
        if request.param == "improved":
            tasks = improve(problem, tasks, rounds=3)
        assert check(problem, tasks) == []
        return {task.step.dish: task.end_s for task in tasks}

    return serve


def test_a_short_order_goes_ahead_of_a_long_one(line, dish, ends):
    long, short = (dish(n, (s, "a", 1), ticket=Ticket(n)) for n, s in (("long", 60), ("short", 10)))
    assert ends(line(), long, short) == {"short": 10, "long": 70}


@pytest.mark.parametrize(("high", "low"), [(1, 0), (0, -100), (100, 99)])
def test_a_higher_priority_goes_first(line, dish, ends, high, low):
    first = dish("first", (60, "a", 1), ticket=Ticket("first", priority=high))
    second = dish("second", (10, "a", 1), ticket=Ticket("second", priority=low))
    assert ends(line(), second, first) == {"first": 60, "second": 70}


def test_an_order_long_past_its_promise_goes_ahead_of_any_other(line, dish, ends):
    old = dish("old", (600, "a", 1), ticket=Ticket("old", 0, promised_s=600))
    new = dish("new", (30, "a", 1), ticket=Ticket("new", 100, priority=100))
    assert ends(line(), old, new, now_s=100)["new"] == 130
    assert ends(line(), old, new, now_s=1300)["old"] == 1900


def test_an_order_due_much_later_ends_shortly_before(line, dish, ends):
    later = dish("later", (30, "a", 1), (60, "b", 0), ticket=Ticket("later", due_s=7200))
    found = ends(line(travel=True), later, dish("now", (30, "a", 1), ticket=Ticket("now")))
    assert found["now"] == 32
    assert 7170 < found["later"] < 7200


def test_orders_due_at_the_same_time_are_all_on_time(line, dish, ends):
    dishes = (dish(name, (100, "a", 1), ticket=Ticket(name, due_s=3600)) for name in "vwxyz")
    found = ends(line(), *dishes)
    assert 3100 < min(found.values()) < max(found.values()) < 3600


def test_a_due_order_is_not_made_late_by_a_shorter_one(line, dish, ends):
    due = dish("due", (100, "a", 1), ticket=Ticket("due", due_s=105))
    assert ends(line(), dish("short", (50, "a", 1), ticket=Ticket("short")), due)["due"] == 100


@pytest.mark.parametrize(("together", "coffee_s"), [(False, 20), (True, 300)])
def test_dishes_served_together_end_together(line, dish, ends, together, coffee_s):
    ticket = Ticket("table", serve_together=together)
    soup, coffee = (
        dish("soup", (300, "a", 0), ticket=ticket),
        dish("coffee", (20, "b", 1), ticket=ticket),
    )
    assert ends(line(), coffee, soup) == {"soup": 300, "coffee": coffee_s}


def test_a_spoiled_dish_is_cleared_promptly(line, dish, ends):
    wanted = dish("wanted", (30, "a", 1), ticket=Ticket("wanted", priority=50))
    assert ends(line(LEFT), wanted, dish("spoiled", (10, "bf", 1)))["spoiled"] == 10


def test_retiming_keeps_a_later_order_held_back(line, dish):
    problem = Problem(line(), (dish("x", (30, "a", 1), ticket=Ticket("x", due_s=900)),), "service")
    tasks = first_plan(problem)
    assert replan(replace(problem, now_s=100), tasks) == tasks
