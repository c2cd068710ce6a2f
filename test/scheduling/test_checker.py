from dataclasses import replace

import pytest

from cookplan_ros.motion.table import Mode
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.problem import Problem, Task

LEFT, RIGHT = ("left",), ("right",)


def at(problem, *places):
    """The problem's steps at these (start, arms), after its fixed tasks."""
    tasks = [task for dish in problem.dishes for task in dish.fixed]
    steps = (step for dish in problem.dishes for step in dish.steps)
    for step, (start_s, arms) in zip(steps, places, strict=True):
        modes = problem.table.modes(*step.move)
        mode = next(mode for mode in modes if mode.arms == arms)
        tasks.append(Task(step, mode, start_s, start_s + step.duration_s))
    return tasks


# The first step's flags, a valid plan for x1, x2 and y1, a spoiled one, and what is said of it.
RULES = {
    "order": ({}, [0, 5, 20], [0, 4, 20], "starts before x step 1 has ended"),
    "now": ({}, [0, 5, 20], [-1, 5, 20], "starts 1 s before it can"),
    "station": ({}, [0, 20, 5], [0, 20, 4], "station a has room for 1"),
    "continuous": ({"continuous": True}, [0, 5, 20], [0, 6, 20], "waits 1 s too long"),
    "max_wait": ({"max_wait_s": 3}, [0, 8, 20], [0, 9, 20], "waits 1 s too long"),
    "hold": ({"hold": True}, [0, 10, 10], [0, 10, 5], "station a has room for 1"),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_step_at_the_wrong_time_is_caught(line, dish, rule):
    flags, good, bad, fault = RULES[rule]
    problem = Problem(line(), (dish("x", (5, "a", 0, flags), (5, "b", 0)), dish("y", (5, "a", 0))))
    assert check(problem, at(problem, *((start, ()) for start in good))) == []
    (found,) = check(problem, at(problem, *((start, ()) for start in bad)))
    assert fault in found


def test_arms_that_clash_or_do_two_things_are_caught(line, dish):
    table = line(clashes=((("left", "a"), ("right", "b")),))
    problem = Problem(table, (dish("x", (5, "a", 1)), dish("y", (5, "b", 1))))
    assert check(problem, at(problem, (0, RIGHT), (0, LEFT))) == []
    for arms in ((LEFT, RIGHT), (LEFT, LEFT)):
        assert "overlap" in check(problem, at(problem, (0, arms[0]), (4, arms[1])))[0]


def test_a_kept_arm_does_nothing_else(line, dish):
    keeps = dish("x", (5, "a", 1, {"keep_arm": True}), (5, "b", 1))
    problem = Problem(line(), (keeps, dish("y", (5, "c", 1))))
    assert check(problem, at(problem, (0, LEFT), (10, LEFT), (5, RIGHT))) == []
    assert "arm left" in check(problem, at(problem, (0, LEFT), (10, LEFT), (5, LEFT)))[0]
    assert "keep the arms" in check(problem, at(problem, (0, LEFT), (5, RIGHT), (20, LEFT)))[0]


def test_a_dish_with_its_own_arm_may_not_change_it(line, dish):
    problem = Problem(line(), (dish("x", (5, "a", 1), (5, "b", 1)),), arms_per_dish=True)
    assert "changes arm" in check(problem, at(problem, (0, LEFT), (5, RIGHT)))[0]


def test_only_its_own_travel_may_come_into_a_continuous_chain(line, dish):
    rows = (5, "a", 1), (1, "a", 0, {"continuous": True}), (5, "b", 1)
    problem = Problem(line(travel=True), (dish("x", *rows),))
    faults = [check(problem, at(problem, (2, LEFT), (7, ()), (t, LEFT))) for t in (9, 10, 11)]
    assert "2 s apart, but need 3 s" in faults[0][0]
    assert faults[1] == []
    assert "waits 1 s too long" in faults[2][0]


def test_the_way_from_rest_is_waived_for_arms_under_way(line, dish):
    problem = Problem(line(travel=True), (dish("x", (5, "a", 1)),))
    assert "before it can" in check(problem, at(problem, (1, LEFT)))[0]
    assert check(problem, at(problem, (1, LEFT)), under_way=True) == []


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda fixed, task: [fixed], "step 2 is missing"),
        (lambda fixed, task: [fixed, task, task], "planned 2 times"),
        (lambda fixed, task: [replace(fixed, start_s=-1), task], "fixed, but was changed"),
        (lambda fixed, task: [fixed, replace(task, end_s=9)], "lasts 4 s instead of 5 s"),
        (lambda fixed, task: [fixed, replace(task, end_s=float("nan"))], "lasts nan"),
        (lambda fixed, task: [fixed, replace(task, mode=fixed.mode)], "cannot be done that way"),
        (
            lambda fixed, task: [fixed, task, replace(task, step=replace(task.step, index=3))],
            "not one of the steps",
        ),
    ],
)
def test_a_task_that_is_not_the_step_asked_for_is_caught(line, dish, spoil, fault):
    problem = Problem(line(), (dish("x", (5, "a", 1), (5, "b", 1), fixed=[(0, LEFT)]),))
    tasks = at(problem, (5, LEFT))
    assert check(problem, tasks) == []
    assert fault in check(problem, spoil(*tasks))[0]


def test_what_reality_has_done_is_no_fault_of_the_plan(line, dish):
    late = dish("x", (5, "a", 1, {"continuous": True}), (5, "b", 1), fixed=[(0, LEFT)])
    problem = Problem(line(), (late, dish("y", (5, "a", 1), fixed=[(1, LEFT)])), now_s=9)
    assert check(problem, at(problem, (9, LEFT))) == []


def test_groups_parts_and_batches_are_checked(line, dish):
    def planned(made, *places, batch=()):
        return [
            Task(step.placed({"g": at}, batch), Mode((), at, at), start_s, start_s + lasts_s)
            for step, (at, start_s, lasts_s) in zip(made.steps, places, strict=True)
        ]

    def faults(tasks, *dishes, **options):
        return "; ".join(check(Problem(line(), dishes, **options), tasks))

    grouped = dish("x", (5, "g", 0), (5, "g", 0))
    at_b = planned(grouped, ("b", 0, 5), ("b", 5, 5))
    assert faults(at_b, grouped) == ""
    assert "no open station of g" in faults(at_b, grouped, closed=frozenset("b"))
    assert "no open station of g" in faults(planned(grouped, ("c", 0, 5), ("c", 5, 5)), grouped)
    assert "x step 2 is not one" in faults(planned(grouped, ("a", 0, 5), ("b", 5, 5)), grouped)

    parted = dish("x", (5, "a", 0), (9, "b", 0, {"part": "p"}), (5, "c", 0, {"waits_for": ("p",)}))
    assert faults(planned(parted, ("a", 0, 5), ("b", 0, 9), ("c", 9, 5)), parted) == ""
    early = planned(parted, ("a", 0, 5), ("b", 0, 9), ("c", 5, 5))
    assert faults(early, parted) == "x step 3 starts before x step 2 has ended"

    row = 5, "a", 0, {"batch_max": 2, "batch_extra_s": 1}
    x, y, z = (replace(dish(name, row), batch_kind="soup") for name in "xyz")
    pair, three = (tuple((name, 1) for name in names) for names in ("xy", "xyz"))
    assert faults(planned(x, ("a", 0, 6), batch=pair), x, y) == ""
    assert "lasts 5 s instead of 6 s" in faults(planned(x, ("a", 0, 5), batch=pair), x, y)
    assert "more than 2" in faults(planned(x, ("a", 0, 7), batch=three), x, y, z)
    noted = replace(y, batch_kind="")
    assert "cannot be one batch" in faults(planned(x, ("a", 0, 6), batch=pair), x, noted)
