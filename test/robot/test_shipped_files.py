"""The ros2_control files describe the same robot as the kitchen file does."""

from xml.etree.ElementTree import fromstring

import xacro
import yaml

from cookplan_ros.files.paths import share_dir


def test_each_arm_and_the_waist_has_a_controller_for_its_joints(shipped):
    config = yaml.safe_load((share_dir() / "config" / "controllers.yaml").read_text())
    for key, joints in shipped.joints.items():
        name = "waist_controller" if key == "waist" else f"{key}_arm_controller"
        assert name in config["/**/controller_manager"]["ros__parameters"]
        parameters = config[f"/**/{name}"]["ros__parameters"]
        assert tuple(parameters["joints"]) == joints
        assert set(parameters["constraints"]) == {"goal_time", "decelerate_on_cancel", *joints}


def test_the_mock_hardware_starts_at_rest(shipped):
    document = xacro.process_file(str(share_dir() / "urdf" / "robot.ros2_control.xacro"))
    robot = fromstring(document.toxml())
    assert robot.findtext("ros2_control/hardware/plugin") == "mock_components/GenericSystem"
    starts = {
        joint.get("name"): float(joint.findtext("state_interface[@name='position']/param"))
        for joint in robot.findall("ros2_control/joint")
    }
    # The mock adds its offset to a gripper twice.
    offset = float(robot.findtext("ros2_control[@name='grippers']/hardware/param"))
    arms = shipped.kitchen.robot.arms
    open_hands = {arm.gripper.joint: arm.gripper.open - 2 * offset for arm in arms}
    assert starts == shipped.rest(shipped.home_heading) | open_hands
    assert set(starts) < {joint.get("name") for joint in robot.findall("joint")}
