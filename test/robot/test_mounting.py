"""Two copies of a description of one arm."""

import numpy as np
import pytest
from commands import document
from small_robots import urdf

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.joint_groups import JointGroups

KITCHEN = """
robot:
  urdf: arm.urdf
  srdf: arm.srdf
  joint_limits: limits.yaml
  arms:
    left: {tool: a_tip, mount: {position: [0, 0.6, 0]}, rest: {a_j2: 0.5}}
    right: {tool: a_tip, mount: {position: [0, -0.6, 0.1], rpy: [0, 0, 1.5708]}}
stations:
  hob: {position: [0.4, 0.8, 1.1]}
  sink: {position: [0.4, -0.8, 1.1]}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "arm.urdf").write_text(urdf(arms=[("a", 0)]))
    (tmp_path / "arm.srdf").write_text('<robot><disable_collisions link1="a1" link2="a2"/></robot>')
    (tmp_path / "limits.yaml").write_text("joint_limits: {a_j1: {max_acceleration: !degrees 45}}")
    (tmp_path / "kitchen.yaml").write_text(KITCHEN)
    return tmp_path / "kitchen.yaml"


def test_each_copy_stands_on_its_mount_with_the_makers_limits_and_exemptions(path):
    robot = read_kitchen(path).robot
    description = read_description(robot)
    groups = JointGroups(description.tree, robot)
    assert np.allclose(groups.shoulder("left", groups.parked), [0, 0.6, 1.1])
    assert np.allclose(groups.shoulder("right", groups.parked), [0, -0.6, 1.2])
    assert groups.parked[description.tree.names.index("left_a_j2")] == 0.5
    assert groups.limits["right_a_j1"].acceleration == pytest.approx(np.pi / 4)
    assert description.exempt == {("left_a1", "left_a2"), ("right_a1", "right_a2")}


def test_each_copy_works_on_its_own_side(path):
    path.write_text(KITCHEN.replace("  srdf: arm.srdf\n", "").replace(", rest: {a_j2: 0.5}", ""))
    stations = document("reach", "--kitchen", path)["stations"]
    assert [station["arms"] for station in stations] == [["left"], ["right"]]


def test_every_arm_has_a_mount_or_none_has(path):
    path.write_text(KITCHEN.replace(", mount: {position: [0, 0.6, 0]}", ""))
    with pytest.raises(InputError, match="'left' lacks one"):
        read_kitchen(path)
