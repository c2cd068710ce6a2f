"""A whole cell on the drivers that people have: three kinds of gripper, and clocks that differ."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
import yaml
from cells import Probe, until
from control_bench import INTERFACES, needs_action
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.nodes import Item, Order, State
from cookplan_ros.nodes.control.setup import PLUGIN_INDEX, check_plugins

RECIPES = "dish,duration_s,from,to,arms\ntea,1,1,2,1\npan,1,3,3,2\n"
ARMS = "left", "right"


def kitchen_with(folder, keys_of):
    """Write the shipped kitchen, with further keys for each arm's gripper."""
    content = yaml.safe_load(default_kitchen().read_text())
    robot = content["robot"]
    for key in {"urdf", "srdf"} & robot.keys():
        robot[key] = (
            robot[key] if "://" in robot[key] else str(default_kitchen().parent / robot[key])
        )
    for arm in ARMS:
        robot["arms"][arm]["gripper"] |= keys_of(arm)
    (path := folder / "kitchen.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return path


def imitating(kind):
    return {f"{arm}_gripper_controller.kind": kind for arm in ARMS}


@needs_action
@pytest.mark.parametrize("kind", ["standard", "robotiq", "franka"])
def test_each_kind_of_gripper_carries_and_an_empty_grasp_fails_the_dish(cell, tmp_path, kind):
    def keys_of(arm):
        return (
            {"action": f"{arm}_hand/gripper_action", "width_scale": 2} if kind == "franka" else {}
        )

    parameters = {"max_attempts": 1, **imitating(kind)}
    kitchen = kitchen_with(tmp_path, keys_of)
    running = cell(kitchen=kitchen, recipes=RECIPES, speed=3.0, parameters=parameters)
    running.client.submit(Order("A", (Item("tea"),)))
    assert running.client.wait("A", 90).state is State.READY
    running.set_fault(**{f"{arm}_gripper_controller__empty": True for arm in ARMS})
    running.client.submit(Order("B", (Item("tea"),)))
    [dish] = running.client.wait("B", 90).dishes
    assert dish.state is State.FAILED and "closed on nothing" in dish.message


@needs_action
def test_a_gripper_under_another_name_is_waited_for_and_pointed_out(cell):
    running = cell(recipes=RECIPES, speed=3.0, parameters=imitating("franka"))
    running.client.submit(Order("A", (Item("tea"),)))
    until(lambda: "left_gripper_controller/gripper_action" in running.client.kitchen().message)
    assert running.dish("A.1").state is State.QUEUED


def test_a_real_robot_does_not_move_without_its_grippers(cell, shipped_table):
    options = {"only": ["planner", "executor"], "simulated": False, "speed": 1.0}
    running = cell(recipes=RECIPES, parameters={"interface": "topic"}, **options)
    rest = shipped_table.rest(shipped_table.home_heading)
    state = JointState(name=list(rest), position=list(rest.values()))
    with Probe(running.namespace) as probe:
        parts = "left_arm", "right_arm", "waist"
        sent = [probe.collect(JointTrajectory, f"{p}_controller/joint_trajectory") for p in parts]
        states = probe.node.create_publisher(JointState, "joint_states", 10)
        probe.node.create_timer(0.02, lambda: states.publish(state))
        running.client.submit(Order("A", (Item("tea"),)))
        only_grippers = "Waiting for the controllers. left_gripper_controller"
        until(lambda: running.client.kitchen().message.startswith(only_grippers))
    assert not any(sent)


@pytest.mark.parametrize("interface", INTERFACES)
def test_arms_whose_clocks_differ_move_in_step(cell, interface):
    offsets = {"left_arm_controller.clock_offset_s": 0.4, "waist_controller.clock_offset_s": -30.0}
    running = cell(recipes=RECIPES, speed=1.0, parameters={"interface": interface, **offsets})
    stops = []
    running.client.on_stop(lambda stop: stop.stop_id and stops.append(stop.message))
    running.client.submit(Order("A", (Item("pan"),)))
    until(lambda: stops or running.client.status("A").state is State.READY, 90)
    assert stops == [] and "The clock of left_arm_controller is" in running.log


def test_a_hardware_plugin_that_is_not_installed_is_refused(tmp_path):
    (tmp_path / PLUGIN_INDEX).mkdir(parents=True)
    (tmp_path / PLUGIN_INDEX / "acme").write_text("share/gone.xml\nshare/plugins.xml\n")
    classes = '<class name="acme/Arms" type="acme::Arms"/> & <class\n type="acme::Hand"/>'
    (tmp_path / "share" / "plugins.xml").write_text(f"<library>{classes}</library>")
    urdf = "<robot><ros2_control><hardware><plugin>{}</plugin></hardware></ros2_control></robot>"
    check_plugins(urdf.format(" acme/Arms "), [tmp_path])
    with pytest.raises(InputError, match=r"'acme/Arm' is not installed.*acme/Arms, acme::Hand"):
        check_plugins(urdf.format("acme/Arm"), [tmp_path])
