import json

import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.plan_file import plan_document, plan_tasks, read_plan
from cookplan_ros.scheduling.problem import Problem
from cookplan_ros.scheduling.solve import solve

STEP = {"dish": "x", "index": 1, "start_s": 0, "end_s": 5, "arms": ["left"]}


@pytest.fixture
def problem(line, dish):
    return Problem(line(), (dish("x", (5, "a", 1)),))


def test_a_plan_survives_being_written_and_read(random_problem, tmp_path):
    problem = random_problem(1, 4, 5)
    schedule = solve(problem, time_limit_s=0)
    (tmp_path / "plan.json").write_text(json.dumps(plan_document(schedule, problem.table.kitchen)))
    assert read_plan(tmp_path / "plan.json", problem) == schedule.tasks


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_a_plan_without_headings_can_be_checked(random_problem, seed):
    problem = random_problem(seed, 4, 5)
    steps = plan_document(solve(problem, time_limit_s=0), problem.table.kitchen)["steps"]
    bare = [{name: step[name] for name in STEP} for step in steps]
    assert check(problem, plan_tasks({"steps": bare}, problem)) == []
    bare[-1] |= {"start_s": 0, "end_s": bare[-1]["end_s"] - bare[-1]["start_s"]}
    assert check(problem, plan_tasks({"steps": bare}, problem)) != []


def test_arms_that_cannot_do_the_step_are_the_checker_s_to_report(problem):
    tasks = plan_tasks({"steps": [STEP | {"arms": ["left", "right"]}]}, problem)
    assert check(problem, tasks) == ["x step 1 cannot be done that way, with left and right"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ([], 'list of "steps"'),
        ({"format": 2, "steps": []}, "only format 1"),
        ({"steps": [3]}, 'entry 1 of "steps": it must be an object'),
        ({"steps": [{"dish": "x"}]}, '"index" is missing'),
        ({"steps": [STEP | {"dish": "y"}]}, "no dish 'y', only x"),
        ({"steps": [STEP | {"index": 2}]}, "no step 2, only 1 to 1"),
        ({"steps": [STEP | {"start_s": "0"}]}, "must be a number"),
        ({"steps": [STEP | {"end_s": float("nan")}]}, "times must be within"),
        ({"steps": [STEP | {"arms": [["left"]]}]}, "only left, right"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_named_with_the_cause(problem, tmp_path, content, cause):
    path = tmp_path / "plan.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=rf"plan\.json: .*{cause}"):
        read_plan(path, problem)


def test_a_missing_file_is_named(problem, tmp_path):
    with pytest.raises(InputError, match=r"plan\.json: cannot be read"):
        read_plan(tmp_path / "plan.json", problem)
