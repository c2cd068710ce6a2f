"""A whole cell whose controllers, joint states or skill server fail."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from action_msgs.msg import GoalStatus, GoalStatusArray
from builtin_interfaces.msg import Time
from cells import Probe, until
from control_bench import INTERFACES, needs_action
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes import Item, Order, RobotState, State

EXAMPLE = Path(__file__).parents[3] / "examples" / "skill_server.py"
RECIPES = """dish,duration_s,from,to,arms,skill
tea,3,1,2,1,
pan,3,3,3,2,
far,3,7,7,1,
soup,600,1,1,1,stir
"""
PARTS = "left_arm_controller", "right_arm_controller", "waist_controller"


def order(running, *recipes):
    running.client.submit(Order("A", tuple(map(Item, recipes))))


@contextmanager
def skill_server(running):
    place = ["--ros-args", "-r", f"__ns:=/{running.namespace}"]
    with subprocess.Popen([sys.executable, EXAMPLE, *place]) as server:
        try:
            yield server
        finally:
            server.kill()


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_service_at_a_quarter_of_the_speed_ends_with_no_stop(cell, interface):
    running = cell(recipes=RECIPES, speed=3.0, parameters={"interface": interface})
    stops = []
    running.client.on_stop(stops.append)
    running.set_fault(**{f"{part}__speed_scaling": 0.25 for part in PARTS})
    order(running, "tea", "pan", "far")
    until(lambda: "% of its speed" in running.client.kitchen().message)
    running.set_fault(waist_controller__speed_scaling=0.6)
    assert running.client.wait("A", 120).state is State.READY
    assert [stop.message for stop in stops if stop.stop_id] == []


@needs_action
def test_a_deactivated_controller_is_a_stop_that_resume_recovers_from(cell):
    running = cell(recipes=RECIPES, speed=3.0)
    order(running, *["far", "tea", "pan"] * 4)
    until(lambda: running.client.status("A").state is State.COOKING)
    running.set_fault(waist_controller__active=False)
    until(lambda: "waist_controller is not active" in running.client.stop().message)
    with pytest.raises(CookplanError, match="not active"):
        running.client.resume()
    running.set_fault(waist_controller__active=True)
    until(running.resumes)
    assert running.client.wait("A", 120).state is State.READY


def test_joint_states_whose_stamps_stand_still_stop_the_robot_and_no_pose_is_sent(
    cell, shipped_table
):
    options = {"only": ["planner", "executor"], "simulated": False, "speed": 1.0}
    running = cell(
        recipes=RECIPES, parameters={"interface": "topic", "grippers": "unused"}, **options
    )
    rest = shipped_table.rest(shipped_table.home_heading)
    state = JointState(name=list(rest), position=list(rest.values()))
    with Probe(running.namespace) as probe:
        sent = [probe.collect(JointTrajectory, f"{part}/joint_trajectory") for part in PARTS]
        states = probe.node.create_publisher(JointState, "joint_states", 10)

        def report():
            if not any(sent):
                state.header.stamp = probe.node.get_clock().now().to_msg()
            states.publish(state)

        probe.node.create_timer(0.02, report)
        order(running, "pan")
        assert "silent" in running.wait_for(RobotState.STOPPED).message
        until(lambda: any(len(each) == 2 for each in sent))
    for _, halt in (each for each in sent if each):
        assert [list(point.positions) for point in halt.points] == [[]]
    starts = [each[0].header.stamp for each in sent if each]
    assert len(starts) == 1 or starts[0] == starts[1] != Time()


@pytest.mark.parametrize("interface", INTERFACES)
def test_an_executor_that_is_told_to_end_halts_the_motion_that_it_has_just_sent(cell, interface):
    parameters = {"interface": interface, "start_offset_rad": 0.0}
    running = cell(recipes=RECIPES, speed=1.0, parameters=parameters)
    running.set_fault(waist_controller__speed_scaling=0.5)
    with Probe(running.namespace) as probe:
        states = probe.collect(JointState, "joint_states")

        def turned():
            return abs(states[-1].position[states[-1].name.index("waist")] - start)

        until(lambda: states)
        start = states[0].position[states[0].name.index("waist")]
        order(running, "far")
        until(turned)
        running.processes.running["executor"].terminate()
        running.processes.running["executor"].wait()
        time.sleep(0.5)
        halted = turned()
        time.sleep(1)
        assert turned() == pytest.approx(halted, abs=1e-3) and halted < 0.5


def test_a_skill_server_is_waited_for_and_its_death_stops_the_robot(cell):
    running = cell(recipes=RECIPES, speed=2.0)
    client = running.client
    order(running, "soup")
    until(lambda: "Waiting for a run_skill server" in client.kitchen().message)
    assert running.dish("A.1").state is State.QUEUED
    with skill_server(running):
        until(lambda: running.dish("A.1").state is State.COOKING)
        time.sleep(2)
        assert running.dish("A.1").attempt == 1
    # Sooner than DDS would tell.
    until(lambda: "run_skill server has gone" in client.stop().message, timeout_s=15)
    with skill_server(running):
        until(running.resumes)
        until(lambda: running.dish("A.1").attempt == 2)


def test_a_skill_that_has_outlived_its_executor_is_ended_before_anything_moves(cell, tmp_path):
    recipes = RECIPES.replace("600", "60")
    running = cell(recipes=recipes, speed=1.0, journal=tmp_path / "journal")
    with skill_server(running), Probe(running.namespace) as probe:
        goals = probe.collect(GoalStatusArray, "run_skill/_action/status")
        order(running, "soup")
        until(lambda: goals)
        running.kill("executor")
        running.start("executor")
        running.wait_for(RobotState.STOPPED)
        until(running.resumes)
        assert goals[-1].status_list[0].status == GoalStatus.STATUS_CANCELED
