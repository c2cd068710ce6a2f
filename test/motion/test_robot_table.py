"""The motion table's contract, on the shipped robot, with each back end."""

import random
from dataclasses import replace
from itertools import product
from math import cos, sin

import numpy as np
import pytest
from small_robots import DATA, Film, all_modes, baxter, film, touch

from cookplan_ros.errors import InputError
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Obstacle, Station
from cookplan_ros.kitchen.recipe import Load, Step
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import Mode
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.solve import solve


def makespan_s(table, recipes):
    dishes = tuple(Dish(steps) for steps in recipes.values())
    return solve(Problem(table, dishes), time_limit_s=1).makespan_s


def test_the_table_names_its_back_end_and_controllers(shipped, backend):
    assert shipped.backend == backend
    assert {key: len(joints) for key, joints in shipped.joints.items()} == {
        "left": 5,
        "right": 5,
        "waist": 1,
    }
    assert shipped.rest(shipped.home_heading)["waist"] == 0
    assert '<link name="left_tool"' in shipped.description


def test_either_arm_and_both_can_do_any_step_in_few_modes(shipped):
    for source, target in product(["3", "8"], shipped.kitchen.stations):
        one, both = (shipped.modes(source, target, arms, Load()) for arms in (1, 2))
        assert {mode.arms for mode in one} == {("left",), ("right",)}
        assert {mode.arms for mode in both} == {("left", "right")}
        assert len(one) <= 8


def test_a_step_without_arms_has_one_mode_that_conflicts_with_nothing(shipped):
    modes = [*shipped.modes("3", "3", 0), *shipped.modes("3", "10", 2)]
    assert modes[0] == Mode((), "3", "3")
    assert not shipped.conflicts(modes)[0].any()
    assert shipped.approach(modes[0]) == shipped.carry(modes[0]) == ()


def test_more_arms_than_the_robot_has_are_refused(shipped):
    with pytest.raises(InputError, match="needs 3 arms, and the robot has: left, right"):
        shipped.modes("1", "1", 3)


def test_motions_last_as_long_as_their_modes_say_and_replay_cleanly(shipped, tmp_path):
    modes = random.Random(0).sample(all_modes(shipped, stations=["1", "4", "8", "9", "13"]), 60)
    assert any(mode.heading != mode.end_heading for mode in modes)
    assert film(shipped, modes).faults(tmp_path) == []


def test_a_retreat_is_the_approach_of_the_mode_it_joins_run_backwards(shipped):
    pairs = product(shipped.modes("11", "6", 1), shipped.modes("6", "11", 1))
    joined = [
        (there, back)
        for there, back in pairs
        if (there.arms, there.target, there.end_heading) == (back.arms, back.source, back.heading)
    ]
    assert joined
    for there, back in joined:
        (retreat,), (approach,) = shipped.retreat(there, "6"), shipped.approach(back)
        assert np.array_equal(retreat.positions, approach.positions[::-1])


def test_the_arms_can_retreat_from_the_source_too(shipped, tmp_path):
    mode = shipped.modes("3", "10", 2)[0]
    made = Film(shipped)
    made.play([*shipped.turn(made.heading, mode.heading), *shipped.approach(mode)])
    made.play(shipped.retreat(mode, "3"))
    assert made.rows[-1] == pytest.approx(shipped.rest(mode.heading))


def test_the_waist_turns_in_a_carry_only_if_it_must_and_then_takes_the_whole_robot(shipped):
    assert all(mode.heading == mode.end_heading for mode in shipped.modes("2", "3", 1))
    turning = shipped.modes("3", "10", 2)[0]
    assert turning.heading != turning.end_heading
    assert shipped.conflicts([turning, *all_modes(shipped, stations=["2", "3", "10"])])[0].all()


def test_a_turn_is_never_quicker_by_way_of_another_heading(shipped):
    turns_s = shipped.turns_s
    assert (turns_s[:, None] <= turns_s[:, :, None] + turns_s + 1e-9).all()
    assert np.allclose(turns_s, turns_s.T.round(1))


def test_modes_that_do_not_conflict_never_touch_and_some_that_conflict_do(shipped):
    home = shipped.home_heading
    # The stations in front, where the arms come nearest each other.
    modes = all_modes(shipped, [1], ["14", "15", "1", "2"])
    modes = [m for m in modes if m.heading == m.end_heading == home]
    conflicts = shipped.conflicts(modes)
    assert np.array_equal(conflicts, conflicts.T)
    touching = {True: [], False: []}
    for (i, left), (j, right) in product(enumerate(modes), repeat=2):
        if left.arms < right.arms and (not conflicts[i, j] or not any(touching[True])):
            touching[bool(conflicts[i, j])].append(touch(shipped, left, right))
    assert touching[False] and not any(touching[False])
    assert any(touching[True])


def test_the_tool_stays_upright_on_the_way(shipped):
    for mode in shipped.modes("1", "4", 1):
        for leg in (*shipped.approach(mode), *shipped.carry(mode)):
            if len(leg.joints) == 5:
                pitch, roll = leg.positions[:, 1:4].sum(axis=1), leg.positions[:, 4]
                assert np.abs([pitch, roll]).max() < 0.05


def test_table_1_takes_at_most_720_s(shipped):
    assert 685 < makespan_s(shipped, read_steps(DATA / "table1.csv")) <= 720


def test_both_arms_work_at_once(shipped):
    steps = {name: (Step(name, 1, "stir", 30, name, name, 1),) for name in shipped.kitchen.stations}
    assert makespan_s(shipped, steps) <= 320


def test_a_kitchen_turned_and_mirrored_does_as_well_and_names_the_box_on_a_station(shipped):
    def moved(x, y, z):
        return cos(1) * x + sin(1) * y, sin(1) * x - cos(1) * y, z

    kitchen = shipped.kitchen
    stations = {n: replace(s, position=moved(*s.position)) for n, s in kitchen.stations.items()}
    boxes = [replace(o, position=moved(*o.position), yaw=1 - o.yaw) for o in kitchen.obstacles]
    boxes.append(Obstacle("crate", (0.2, 0.2, 0.2), stations["13"].position))
    stations["far"] = Station("far", (1.5, 0.0, 0.95))
    table = load_table(replace(kitchen, stations=stations, obstacles=tuple(boxes)), shipped.backend)

    assert makespan_s(table, read_steps(DATA / "table1.csv")) <= 720
    with pytest.raises(InputError, match="station 13: link 'left_hand' hits obstacle 'crate'"):
        table.modes("12", "13", 1)
    with pytest.raises(InputError, match=r"station far: it is out of reach: too far by 0\.3\d m"):
        table.modes("far", "far", 1)
    assert table.modes("far", "13", 0) == (Mode((), "far", "13"),)


def test_baxter_cooks_its_steps_in_185_s_without_collision(backend, monkeypatch, tmp_path):
    table = load_table(baxter(monkeypatch), backend)
    assert makespan_s(table, read_steps(DATA / "baxter_steps.csv")) <= 185
    assert film(table, all_modes(table)).faults(tmp_path) == []
