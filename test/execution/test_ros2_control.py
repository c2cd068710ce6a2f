"""The configuration that is written for ros2_control."""

from xml.etree.ElementTree import fromstring

import pytest
import yaml

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking import ros2_control
from cookplan_ros.files.paths import share_dir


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
