"""The configuration that is written for ros2_control."""

from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest
import yaml
from changed_table import changed_table

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking import ros2_control
from cookplan_ros.files.paths import share_dir


def settings(table, controller, plugin=""):
    names = ros2_control.controller_names(table)
    urdf = ros2_control.with_hardware(table, plugin, {}, names) if plugin else ""
    nodes = ros2_control.controller_settings(table, names, urdf)
    return nodes[f"/**/{controller}_controller"]["ros__parameters"]


def system(plugin, joint, inside="", beside=""):
    drive = f'<joint name="{joint}">{inside}</joint>'
    hardware = f"<hardware><plugin>{plugin}</plugin></hardware>"
    return f"<ros2_control>{hardware}{drive}{beside}</ros2_control>"


def test_the_shipped_configuration_is_what_the_command_writes(shipped_table):
    names = ros2_control.controller_names(shipped_table)
    shipped = yaml.safe_load((share_dir() / "config" / "controllers.yaml").read_text())
    assert shipped == ros2_control.controller_settings(shipped_table, names)


def test_a_plugin_gets_every_joint_and_the_mock_only_known_ones(shipped_table):
    names = ros2_control.controller_names(shipped_table)
    urdf = ros2_control.with_hardware(shipped_table, "acme/Arms", {}, names)
    [system] = fromstring(urdf).findall("ros2_control")
    assert system.findtext("hardware/plugin") == "acme/Arms"
    assert {joint.get("name") for joint in system.findall("joint")} == {
        *shipped_table.rest(0),
        "left_gripper",
        "right_gripper",
    }
    with pytest.raises(InputError, match="'knee'"):
        ros2_control.with_hardware(shipped_table, ros2_control.MOCK, {"knee": 1.0}, names)


@pytest.mark.parametrize(
    ("hardware", "given", "interface"),
    [
        ("", "", "effort"),
        ("", "force", "force"),
        (system(ros2_control.ROBOTIQ, "left_gripper"), "", "set_gripper_max_effort"),
        (system("a/B", "left_gripper", '<command_interface name="max_effort"/>'), "", "max_effort"),
    ],
)
def test_max_effort_gets_an_interface_that_the_hardware_has(
    shipped_table, hardware, given, interface
):
    table = changed_table(shipped_table, hardware, max_effort=20.0, max_effort_interface=given)
    own = settings(table, "left_gripper")
    assert (own["max_effort_interface"], own["max_effort"]) == (f"left_gripper/{interface}", 20)
    assert "max_effort_interface" not in settings(table, "right_gripper")
    name = settings(table, "left_gripper", ros2_control.MOCK)["max_effort_interface"]
    urdf = ros2_control.with_hardware(
        table, ros2_control.MOCK, {}, ros2_control.controller_names(table)
    )
    offered = fromstring(urdf).findall("ros2_control/joint[@name='left_gripper']/command_interface")
    assert name in [f"left_gripper/{each.get('name')}" for each in offered]


def test_a_gripper_command_never_asks_for_no_force(shipped_table):
    gripper = ros2_control.grippers_of(shipped_table)["left"]
    assert ros2_control.stated_effort(shipped_table, gripper) == 100, "the URDF's limit"
    assert ros2_control.stated_effort(shipped_table, replace(gripper, max_effort=7.0)) == 7


def test_a_gripper_with_an_action_of_its_own_gets_no_controller(shipped_table):
    table = changed_table(shipped_table, action="franka_gripper/gripper_action")
    names = ros2_control.without_own_drivers(table, ros2_control.controller_names(table))
    assert list(names.grippers) == ["right"]


def test_a_pendant_s_slider_reaches_the_controller_of_its_own_arm(shipped_table):
    slider = '<gpio name="l_speed_scaling"><state_interface name="speed_scaling_factor"/></gpio>'
    table = changed_table(shipped_table, system("ur/Arm", "left_shoulder_yaw", beside=slider))
    interface = settings(table, "left_arm")["speed_scaling"]["state_interface"]
    assert interface == "l_speed_scaling/speed_scaling_factor"
    assert "speed_scaling" not in settings(table, "right_arm")
    assert "speed_scaling" not in settings(table, "left_arm", ros2_control.MOCK)


def test_a_mock_gripper_starts_within_its_stroke(shipped_table):
    table = changed_table(shipped_table, open=0.0, closed=0.8)
    names = ros2_control.controller_names(table)
    robot = fromstring(ros2_control.with_hardware(table, ros2_control.MOCK, {}, names))
    mock = robot.find("ros2_control[@name='left_gripper']")
    offset = float(mock.findtext("hardware/param"))
    initial = float(mock.findtext("joint/state_interface[@name='position']/param"))
    assert [initial + offset, initial + 2 * offset] == pytest.approx([0.08, 0.0])
    assert mock.find("joint/limits").get("enable") == "false"
