"""`plan` and `check`, on the paper's Table 1 and on the shipped robot."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import DATA, RING, TABLE1, document, run
from replay import replay

from cookplan_ros.files.steps_file import read_steps


@pytest.fixture(scope="module")
def table1(shipped_table, tmp_path_factory):
    """Table 1 on the shipped robot: its plan, and the file of its trajectory."""
    path = tmp_path_factory.mktemp("table1") / "motion.csv"
    return document("plan", TABLE1, "--trajectory", path), path


def tasks(plan, steps_path):
    recipes = read_steps(steps_path)
    return [
        (recipes[s["dish"]][s["index"] - 1], s["start_s"], s["end_s"], s["arms"])
        for s in plan["steps"]
    ]


def test_table_1_takes_685_s_in_the_ring_kitchen_and_that_is_proven(tmp_path):
    plan = document("plan", TABLE1, "--kitchen", RING, "--chart", tmp_path / "plan.svg")
    assert (plan["format"], plan["makespan_s"], plan["lower_bound_s"]) == (1, 685, 685)
    assert plan["optimal"] is True
    assert 0 < plan["first_plan_s"] <= plan["solve_s"]
    assert set(plan["travel_m"]) == {"left", "right"}
    assert len(plan["steps"]) == 32
    assert "3 dishes, 32 steps in 685 s" in (tmp_path / "plan.svg").read_text()


def test_table_1_takes_at_most_720_s_on_the_robot_and_the_flip_is_prompt(table1):
    plan, _ = table1
    assert 685 < plan["makespan_s"] <= 720
    named = {step.name: (start_s, end_s) for step, start_s, end_s, _ in tasks(plan, TABLE1)}
    assert named["Flip"][0] == named["Fry the first side"][1]


def test_the_trajectory_replays_without_a_fault(table1, shipped_table):
    plan, path = table1
    assert replay(shipped_table.kitchen, path, tasks(plan, TABLE1)) == []


@pytest.mark.parametrize(
    ("column", "spoil", "fault"),
    [
        ("time_s", lambda times_s: times_s / 10, "past its speed"),
        ("{arm}_elbow", lambda angles: angles + 7, "past its range"),
        ("waist", lambda angles: angles + 0.1, "m from station"),
        ("{arm}_shoulder_pitch", lambda angles: angles + 0.3, "hits counter"),
    ],
)
def test_the_replay_fails_on_a_spoiled_trajectory(shipped_table, tmp_path, column, spoil, fault):
    # One step, since which arm does what in a longer plan depends on how far the search gets.
    steps, path = tmp_path / "steps.csv", tmp_path / "motion.csv"
    steps.write_text("dish,duration_s,from,arms\ntea,5,2,1\n")
    plan = document("plan", steps, "--trajectory", path)
    assert replay(shipped_table.kitchen, path, tasks(plan, steps)) == []
    column = column.format(arm=plan["steps"][0]["arms"][0])
    rows = np.genfromtxt(path, delimiter=",", names=True)
    rows[column] = spoil(rows[column])
    np.savetxt(path, rows, delimiter=",", header=",".join(rows.dtype.names), comments="")
    assert fault in "\n".join(replay(shipped_table.kitchen, path, tasks(plan, steps)))


@pytest.mark.usefixtures("shipped_table")
def test_fifteen_steps_of_30_s_take_at_most_320_s_because_both_arms_work(tmp_path):
    steps = tmp_path / "steps.csv"
    steps.write_text(
        "dish,duration_s,from,arms\n" + "".join(f"d{n},30,{n},1\n" for n in range(1, 16))
    )
    assert document("plan", steps)["makespan_s"] <= 320


@pytest.mark.parametrize(
    "options",
    [
        ["--strategy", "whole"],
        ["--strategy", "paper", "--segment-size", 10],
        ["--objective", "service", "--seed", 2**31 - 1, "--time-limit", 0.2],
        ["--time-limit", 0],
    ],
)
def test_every_kind_of_plan_passes_the_check(options, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(json.dumps(document("plan", TABLE1, "--kitchen", RING, *options)))
    result = run("check", TABLE1, "--kitchen", RING, "--schedule", path)
    assert (result.status, result.err) == (0, "")
    assert "keeps every rule" in result.out


def test_check_names_the_fault_of_a_spoiled_plan(table1, tmp_path):
    plan, path = json.loads(json.dumps(table1[0])), tmp_path / "plan.json"
    path.write_text(json.dumps(plan))
    assert run("check", TABLE1, "--schedule", path).status == 0
    flip = next(s for s in plan["steps"] if (s["dish"], s["index"]) == ("pancakes", 12))
    flip.update(start_s=flip["start_s"] + 5, end_s=flip["end_s"] + 5)
    path.write_text(json.dumps(plan))
    result = run("check", TABLE1, "--schedule", path)
    assert (result.status, result.out) == (2, "")
    assert "plan.json" in result.err
    assert "pancakes step 12 waits 5 s too long" in result.err


@pytest.mark.usefixtures("shipped_table")
def test_a_slow_carry_is_noted_and_the_json_stays_clean(tmp_path):
    steps = tmp_path / "steps.csv"
    steps.write_text("dish,duration_s,from,to,arms\ntea,0.1,1,8,1\n")
    assert "not 0.1 s" in run("check", steps).out
    result = run("plan", steps, "--json")
    assert "not 0.1 s" in result.err
    assert json.loads(result.out)["makespan_s"] > 0.1


def test_the_printed_plan_shows_users_text_as_text(tmp_path):
    steps = tmp_path / "steps.csv"
    steps.write_text("dish,step,duration_s,from,arms\n[/red],[b]Stir\u202e,5,1,1\n", "utf-8")
    result = run("plan", steps, "--kitchen", RING)
    assert "[/red]  1. [b]Stir" in result.out
    assert "\u202e" not in result.out
    assert "1 dish, 1 step in 5 s: proven optimal." in result.out


def test_the_python_example_plans_table_1(monkeypatch, capsys):
    example = Path(DATA.parents[1], "examples", "plan.py")
    monkeypatch.setattr(sys, "argv", [str(example), str(TABLE1), str(RING)])
    runpy.run_path(str(example), run_name="__main__")
    *steps, last = capsys.readouterr().out.splitlines()
    assert len(steps) == 32
    assert last.startswith("Done after 685 s.")
