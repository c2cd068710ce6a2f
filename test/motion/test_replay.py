"""The replay is the judge of every trajectory, so it must notice a spoiled one."""

from dataclasses import replace

import pytest
from small_robots import film

from cookplan_ros.kitchen.layout import Obstacle
from cookplan_ros.kitchen.recipe import Load


@pytest.fixture
def made(shipped):
    return film(shipped, shipped.modes("2", "3", 1, Load())[:1])


def test_a_sound_trajectory_has_no_faults(made, tmp_path):
    assert made.faults(tmp_path) == []


def test_an_arm_lowered_into_the_counter_is_a_collision(made, tmp_path):
    for row in made.rows:
        row["left_shoulder_pitch"] += 0.3
    assert any("left_hand hits counter 1-3" in fault for fault in made.faults(tmp_path))


def test_a_collision_between_two_clear_rows_is_found(made, tmp_path):
    post = Obstacle("post", (0.02, 0.02, 2), (0.0, 0.47, 1))
    made.kitchen = replace(made.kitchen, obstacles=(post,))
    made.times_s, made.tasks = [0, 9], []
    made.rows = [made.rows[0], made.rows[0] | {"waist": 1.5}]
    assert any("hits post" in fault for fault in made.faults(tmp_path))


def test_a_joint_past_its_range_is_a_fault(made, tmp_path):
    made.times_s.append(99)
    made.rows.append(made.rows[-1] | {"waist": 3.2})
    assert made.faults(tmp_path) == ["waist is past its range at 99.00 s"]


def test_a_hurried_motion_is_a_fault(made, tmp_path):
    made.times_s, made.tasks = [time_s / 2 for time_s in made.times_s], []
    assert any("past its speed" in fault for fault in made.faults(tmp_path))


def test_a_tool_that_is_late_is_a_fault(made, tmp_path):
    made.times_s = [time_s + 0.4 for time_s in made.times_s]
    assert any("from station 2" in fault for fault in made.faults(tmp_path))


def test_a_tool_that_points_the_wrong_way_is_a_fault(made, tmp_path):
    for row in made.rows:
        row["left_wrist_roll"] += 0.1
    assert any("points the wrong way" in fault for fault in made.faults(tmp_path))
