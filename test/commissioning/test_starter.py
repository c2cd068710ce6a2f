"""From a robot's description to a kitchen file that plans."""

from itertools import pairwise

import numpy as np
import pytest
from commands import DATA, document, run
from small_robots import joint, kitchen, link, urdf

from cookplan_ros.commissioning.starter import find_robot
from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.kitchen.layout import Robot
from cookplan_ros.robot.kinematic_tree import transform

ROBOTS = DATA / "robots"


def found(folder, text):
    return find_robot(Robot(kitchen(folder, text).robot.urdf, None, ()), pair=False)[1]


def chain(name, parent, count):
    names = [parent, *(f"{name}{number}" for number in range(count))]
    ends = pairwise(names)
    return "".join(link(b) + joint(f"{b}_j", "revolute", a, b, "0 0 -0.1") for a, b in ends)


def test_legs_a_head_a_camera_and_fingers_are_no_arms(tmp_path):
    extra = chain("left_hip", "floor", 6) + chain("right_hip", "floor", 6)
    extra += chain("neck", "beam", 2) + chain("camera", "a2", 1)
    extra += chain("p", "a6", 3) + chain("q", "a6", 3) + chain("jaw", "b6", 1)
    anatomy = found(tmp_path, urdf(waist="revolute", extra=extra))
    assert [(arm.name, arm.tool) for arm in anatomy.arms] == [("left", "a_tip"), ("right", "b_tip")]
    assert anatomy.waist == "swivel"
    assert {arm: joint.name for arm, joint in anatomy.fingers.items()} == {"right": "jaw0_j"}


def test_a_shared_joint_that_would_tip_the_arms_stays_parked(tmp_path):
    anatomy = found(tmp_path, urdf(waist="revolute").replace('"0 0 1"', '"0 1 0"', 1))
    assert (anatomy.waist, anatomy.parked) == (None, ("swivel",))


def test_the_working_point_is_at_the_tip_of_the_hand_and_points_out_of_it(tmp_path):
    hand = link("a_hand", '<box size="0.2 0.04 0.04"/>', "-0.1 0 0")
    sideways = joint("a_flange", "fixed", "a6", "a_hand", '0 0 0.08" rpy="0 1.5708 0')
    text = urdf().replace(link("a_tip") + joint("a_flange", "fixed", "a6", "a_tip", "0 0 0.08"), "")
    arm = found(tmp_path, text.replace("</robot>", f"{hand}{sideways}</robot>")).arms[0]
    pose = transform(arm.tool_offset.position, arm.tool_offset.rpy)
    assert arm.tool == "a_hand"
    assert np.allclose(pose[:3, 2:].T, [[-1, 0, 0], [-0.2, 0, 0]], atol=1e-3)


def test_a_robot_without_an_arm_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no arm.*neck0_j, neck1_j"):
        found(tmp_path, f"<robot>{link('floor')}{chain('neck', 'floor', 2)}</robot>")


def test_the_file_that_is_written_plans_the_steps(tmp_path):
    path, steps = tmp_path / "kitchen.yaml", ROBOTS / "steps.csv"
    arguments = "init", ROBOTS / "pair.urdf.xacro", "mount:=fixed", "--output", path
    assert run(*arguments, "--steps", steps).status == 0
    assert len(document("plan", steps, "--kitchen", path, "--time-limit", 0)["steps"]) == 15
    places = np.array([station.position for station in read_kitchen(path).stations.values()])
    assert np.sort(np.linalg.norm(places - places[:, None], axis=2))[:, 1].min() > 0.15
    assert "is there already" in run(*arguments).err


def test_a_single_arm_becomes_a_pair(tmp_path):
    robot, path = tmp_path / "one: arm.urdf", tmp_path / "kitchen.yaml"
    robot.write_text(urdf(arms=[("a", 0)]).replace("0.12 0.9 0.06", "0.1 0.1 0.06"))
    steps = tmp_path / "steps.csv"
    steps.write_text("dish,duration_s,from,to,arms,in_hand\ntea,9,#1,#1,2,\ntea,9,#1,no,1,cup\n")
    arguments = "init", robot, "--steps", steps, "--output", path
    assert "--pair mounts two copies" in run(*arguments).err
    assert run(*arguments, "--pair").status == 0
    made = read_kitchen(path)
    assert [arm.tool for arm in made.robot.arms] == ["left_a_tip", "right_a_tip"]
    assert (set(made.stations), set(made.vessels)) == ({"#1", "no"}, {"cup"})
