"""The executor against controllers, skills and a clock that are real ROS peers."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from builtin_interfaces.msg import Duration, Time
from cells import Probe, until
from rclpy.action import ActionClient, ActionServer, GoalResponse
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from cookplan_ros.nodes import Item, Order, RobotState, State
from cookplan_ros.nodes.control.controllers import FollowJointTrajectory

ROOT = Path(__file__).parents[2]
RING = ROOT / "test" / "data" / "ring_kitchen.yaml"
needs_action = pytest.mark.skipif(not FollowJointTrajectory, reason="control_msgs is not installed")


def trajectory(joints, *points, **fields):
    rows = [
        JointTrajectoryPoint(positions=[q] * len(joints), time_from_start=Duration(sec=s), **fields)
        for s, q in points
    ]
    return JointTrajectory(joint_names=joints, points=rows)


def test_a_skill_ends_or_fails_its_step_and_the_first_motion_starts_where_the_joints_are(
    cell, shipped_table
):
    recipes = "dish,duration_s,from,to,arms,skill\nsoup,0.2,4,5,1,stir\nshow,0.2,4,4,1,juggle\n"
    running = cell(recipes=recipes, parameters={"max_attempts": 2}, speed=20.0)
    example = [sys.executable, ROOT / "examples" / "skill_server.py"]
    server = subprocess.Popen([*example, "--ros-args", "-r", f"__ns:=/{running.namespace}"])
    try:
        with Probe(running.namespace) as probe:
            [waist] = shipped_table.joints["waist"]
            states = probe.collect(JointState, "joint_states")
            jog = probe.publisher(JointTrajectory, "waist_controller/joint_trajectory")
            for refused in [
                trajectory([waist]),
                trajectory(["elbow"], (1, 0.1)),
                trajectory([waist], (1, 0.1), (1, 0.1)),
                trajectory([waist], (1, 0.1), velocities=[0.5]),
            ]:
                jog.publish(refused)
            until(lambda: "empty" in running.log and len(states) > 30)
            assert len({state.position[state.name.index(waist)] for state in states}) == 1
            jog.publish(trajectory([waist], (1, 0.33)))
            until(lambda: states[-1].position[states[-1].name.index(waist)] == 0.33)
            until(lambda: "skill_server" in probe.node.get_node_names())
        running.client.submit(Order("A", (Item("soup"), Item("show"))))
        soup, show = running.client.wait("A", 60).dishes
    finally:
        server.terminate()
        server.wait()
    assert soup.state is State.READY and soup.attempt == 1
    assert show.state is State.FAILED and show.attempt == 2 and "no skill 'juggle'" in show.message


@needs_action
def test_the_simulated_action_rejects_replaces_and_cancels_like_the_real_one(cell, shipped_table):
    running, joints = cell(only=["simulator"], speed=5.0), shipped_table.joints["waist"]
    with Probe(running.namespace) as probe:
        name = "waist_controller/follow_joint_trajectory"
        client = ActionClient(probe.node, FollowJointTrajectory, name)
        until(client.server_is_ready)

        def result(future):
            until(future.done)
            return future.result()

        def send(*points):
            goal = FollowJointTrajectory.Goal(trajectory=trajectory(joints, *points))
            return result(client.send_goal_async(goal))

        assert not send().accepted
        first, second = send((500, 1.0)), send((500, -1.0))
        assert result(first.get_result_async()).status == 6  # ABORTED
        second.cancel_goal_async()
        assert result(second.get_result_async()).status == 5  # CANCELED
        assert result(send((1, 0.2)).get_result_async()).status == 4  # SUCCEEDED


@needs_action
def test_a_rejected_or_aborted_goal_stops_the_robot_until_resume(cell, shipped_table):
    recipes = "dish,duration_s,from,to,arms\ntea,5,1,2,1\n"
    options = {"only": ["planner", "executor"], "speed": 1.0, "simulated": False}
    running = cell(recipes=recipes, parameters={"grippers": "unused"}, **options)
    client, answers = running.client, [GoalResponse.REJECT]
    rest = shipped_table.rest(shipped_table.home_heading)

    def abort(goal):
        goal.abort()
        return FollowJointTrajectory.Result(error_code=-4, error_string="path tolerance violated")

    with Probe(running.namespace) as probe:
        for name in ("left_arm", "right_arm", "waist"):
            action = f"{name}_controller/follow_joint_trajectory"
            ActionServer(
                probe.node, FollowJointTrajectory, action, abort, goal_callback=lambda _: answers[0]
            )
        states = probe.node.create_publisher(JointState, "joint_states", 10)
        state = JointState(name=list(rest), position=list(rest.values()))
        probe.node.create_timer(0.02, lambda: states.publish(state))
        client.submit(Order("A", (Item("tea"),)))
        assert "rejected" in running.wait_for(RobotState.STOPPED).message
        answers[0] = GoalResponse.ACCEPT
        client.resume()
        until(lambda: "path tolerance violated" in client.kitchen().message)
        assert client.kitchen().robot_state is RobotState.STOPPED
    running.start("simulator")
    until(lambda: running.resumes() and client.status("A").state is State.READY)


def test_orders_are_answered_while_time_stands_still_and_a_jump_back_costs_nothing(cell):
    recipes = "dish,duration_s,from,arms\negg,300,4,0\n"
    options = {
        "simulated": False,
        "use_sim_time": True,
        "speed": 1.0,
        "only": ["planner", "executor"],
    }
    running = cell(kitchen=RING, recipes=recipes, **options)
    client, now = running.client, [5000]
    with Probe(running.namespace) as probe:
        clock = probe.node.create_publisher(Clock, "/clock", 10)
        probe.node.create_timer(0.02, lambda: clock.publish(Clock(clock=Time(sec=now[0]))))

        def set_clock(seconds):
            now[0] = seconds
            until(lambda: client.kitchen().now_s == pytest.approx(seconds))
            time.sleep(0.3)

        assert client.submit(Order("A", (Item("egg"),))).ready_s == pytest.approx(5300)
        until(lambda: client.status("A").state is State.COOKING)
        set_clock(5100)
        set_clock(1000)
        assert client.status("A").ready_s == pytest.approx(1200)
        set_clock(1199)
        assert client.status("A").state is State.COOKING
        set_clock(1200)
        assert client.wait("A", 60).ready_s == pytest.approx(1200)
