"""The generated configuration on the real ros2_control, with limits enforced as on Kilted.

The left gripper has a stroke like a revolute one's, and an effort. The right one is slow and
reports no velocity, like a Robotiq. The waist has a pendant's slider, which stands at a half.
"""

from xml.etree.ElementTree import SubElement, fromstring, tostring

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from ament_index_python import get_packages_with_prefixes
from changed_table import changed_table
from control_bench import bench_on, controllers, glide, needs_ros2_control
from sensor_msgs.msg import JointState

from cookplan_ros.execution.tracking import ros2_control

pytestmark = needs_ros2_control
SLIDER = """<gpio name="speed_scaling"><state_interface name="speed_scaling_factor">
<param name="initial_value">0.5</param></state_interface></gpio>"""
OLDER = "position_controllers/GripperActionController"


def description(table, names):
    robot = fromstring(ros2_control.with_hardware(table, ros2_control.MOCK, {}, names))
    robot.find("ros2_control[@name='cookplan']").append(fromstring(SLIDER))
    left, right = (robot.find(f"ros2_control[@name='{arm}_gripper']") for arm in ("left", "right"))
    SubElement(left.find("joint"), "state_interface", name="effort")
    # The manager holds the command to the joint's speed, and the mock shows it with no velocity.
    robot.find("joint[@name='right_gripper']/limit").set("velocity", "0.05")
    right.find("joint").remove(right.find("joint/limits"))
    right.find("hardware/param").text = "0"
    return tostring(robot, encoding="unicode")


@pytest.fixture(scope="module", params=["parallel", "older"])
def bench(request, shipped_table, tmp_path_factory):
    table = changed_table(shipped_table, closed=-0.74, max_effort=20.0)
    names = ros2_control.controller_names(table)
    urdf = description(table, names)
    settings = ros2_control.controller_settings(table, names, urdf)
    manager = settings["/**/controller_manager"]["ros__parameters"]
    manager["enforce_command_limits"] = True
    if request.param == "older":
        if "gripper_controllers" not in get_packages_with_prefixes():
            pytest.skip("gripper_controllers is not installed")
        manager["right_gripper_controller"]["type"] = OLDER
    with (
        controllers("ros2_control", table, tmp_path_factory.mktemp("bench"), settings) as namespace,
        bench_on(namespace, True, "action", urdf) as bench,
    ):
        bench.hardware._grippers["left"]._gripper = ros2_control.grippers_of(table)["left"]
        yield bench


def grip(bench, arm, close):
    verdict = bench.hardware.grip(arm, close, bench.now_s())
    bench.until(verdict.done)
    return verdict.result()


def test_a_mock_gripper_starts_open_and_grips_with_its_effort(bench):
    states = []
    bench.create_subscription(JointState, "joint_states", states.append, 1)

    def latest(field):
        return getattr(states[-1], field)[states[-1].name.index("left_gripper")]

    bench.until(lambda: states)
    assert latest("position") == pytest.approx(0.06)
    assert [grip(bench, "left", close) for close in (True, False, True)] == [""] * 3
    assert latest("effort") == 20


def test_slow_fingers_that_report_no_velocity_are_judged_where_they_stop(bench):
    assert "closed on nothing" in grip(bench, "right", True)
    assert grip(bench, "right", False) == ""
    assert bench.track[-1][1]["right_gripper"] > 0.058


def test_the_hardware_s_slider_slows_the_motion(bench):
    leg = bench.start(glide(bench.joints.positions, {"waist": 0.8}, 1.5))
    bench.arrive(leg)
    assert np.median(leg.speeds) == pytest.approx(0.5, abs=0.05)
