"""The real `ros2 launch`, with the README's own `ros2 topic pub` line."""

import json
import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from cookplan_ros.errors import CookplanError
from cookplan_ros.scheduling.search.warm_up import warm_up

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed"
)
STARTS = int(os.environ.get("COOKPLAN_STARTS", 1))
LAUNCH = ["ros2", "launch", "cookplan_ros", "kitchen.launch.py", "port:=0"]
README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def test_an_order_published_as_the_readme_spells_it_becomes_ready(shipped_table):
    from cells import until

    from cookplan_ros.nodes import Client, State

    publish = shlex.split(
        re.search(r"^ros2 topic pub(.*\\\n)*.*", README, re.M)[0].replace("\\\n", "")
    )
    # Where RViz is missing, the README's argument must do no harm.
    words = "speed:=40", f"rviz:={'false' if shutil.which('rviz2') else 'true'}"
    launch = subprocess.Popen([*LAUNCH, *words], stdout=subprocess.PIPE, text=True)
    try:
        with Client(timeout_s=60) as client:
            subprocess.run(publish, check=True, timeout=90)
            [status] = until(client.statuses)
            assert client.wait(status.order.order_id, 120).state is State.READY
    finally:
        launch.send_signal(signal.SIGINT)
        output = launch.communicate()[0]
    assert "[ERROR]" not in output and output.count("finished cleanly") >= 3, output


def test_a_refused_recipe_book_ends_the_launch_with_the_cause(shipped_table, tmp_path):
    (recipes := tmp_path / "no.csv").write_text("dish,duration_s,from,arms\ntea,5,attic,1\n")
    ended = subprocess.run(
        [*LAUNCH, f"recipes:={recipes}"], capture_output=True, text=True, timeout=90
    )
    assert "unknown station 'attic'" in ended.stdout


@pytest.mark.parametrize("hardware", ["simulated", "mock", "real"])
def test_a_plugin_does_not_override_the_hardware_that_was_asked_for(hardware):
    words = f"hardware:={hardware}", "hardware_plugin:=acme/Arms"
    ended = subprocess.run([*LAUNCH, *words], capture_output=True, text=True, timeout=90)
    assert ended.returncode and "not both" in ended.stdout + ended.stderr


@pytest.mark.skipif(not find_spec("controller_manager"), reason="ros2_control is not installed")
def test_a_plugin_or_a_controller_that_is_unknown_ends_the_launch(shipped_table, tmp_path):
    file = tmp_path / "controllers.yaml"
    file.write_text("/**/controller_manager: {ros__parameters: {update_rate: 50}}")
    for words, cause in [
        (["hardware_plugin:=acme/Arms"], "'acme/Arms' is not installed"),
        (["hardware:=mock", f"controllers_file:={file}"], "The controllers have not started"),
    ]:
        ended = subprocess.run([*LAUNCH, *words], capture_output=True, text=True, timeout=120)
        assert ended.returncode and cause in ended.stdout + ended.stderr


@pytest.mark.skipif(not find_spec("controller_manager"), reason="ros2_control is not installed")
def test_ctrl_c_brakes_the_arms_before_ros2_control_ends(shipped_table, tmp_path):
    from cells import Probe, until
    from control_bench import running
    from sensor_msgs.msg import JointState

    from cookplan_ros.nodes import Client, Item, Order

    def speed():
        return max(map(abs, states[-1].velocity), default=0) if states else 0

    warm_up()
    (recipes := tmp_path / "book.csv").write_text("dish,duration_s,from,to,arms\ntea,1,1,8,1\n")
    namespace = f"brake_{os.getpid()}"
    words = "hardware:=mock", f"namespace:={namespace}", f"recipes:={recipes}"
    with Probe(namespace) as probe, Client(namespace, timeout_s=90) as client:
        states = probe.collect(JointState, "joint_states")
        with running(*LAUNCH, *words) as launch:
            client.submit(Order("A", (Item("tea"),)))
            until(lambda: speed() > 0.5)
        assert launch.returncode == 0 and speed() < 0.01


def random_pose(table, seed):
    """Anywhere within the joints' limits, so long as a way to rest exists."""
    draw = random.Random(seed)
    while True:
        limits = {j: table.limits[j] for joints in table.joints.values() for j in joints}
        pose = {j: draw.uniform(max(at.lower, -3), min(at.upper, 3)) for j, at in limits.items()}
        with suppress(CookplanError):
            table.way_home(pose)
            return pose


@pytest.mark.skipif(not find_spec("controller_manager"), reason="ros2_control is not installed")
@pytest.mark.parametrize("seed", range(STARTS))
def test_a_cold_start_on_ros2_control_homes_and_cooks_within_the_limits(
    shipped_table, tmp_path, seed
):
    from cells import Probe
    from control_bench import running
    from control_msgs.msg import JointTrajectoryControllerState as ControllerState
    from rcl_interfaces.srv import GetParameters
    from rclpy.serialization import deserialize_message

    from cookplan_ros.nodes import Client, Item, Order, State
    from cookplan_ros.nodes.common.times import seconds

    warm_up()
    (recipes := tmp_path / "book.csv").write_text(
        "dish,duration_s,from,to,arms\ntea,1,1,2,1\ntea,1,2,2,2\n"
    )
    (start := tmp_path / "start.yaml").write_text(json.dumps(random_pose(shipped_table, seed)))
    namespace, stops = f"cold_{os.getpid()}_{seed}", []
    arguments = [f"namespace:={namespace}", f"recipes:={recipes}", f"initial_positions:={start}"]
    cycles = {part: [] for part in ("left_arm", "right_arm", "waist")}
    with (
        Probe(namespace) as probe,
        Client(namespace, timeout_s=60) as client,
        running(*LAUNCH, "hardware:=mock", *arguments),
    ):
        for part, kept in cycles.items():
            topic = f"{part}_controller/controller_state"
            probe.node.create_subscription(ControllerState, topic, kept.append, 5000, raw=True)
        client.on_stop(lambda stop: stop.stop_id and stops.append(stop))
        client.submit(Order("A", (Item("tea"),)))
        deadline = time.monotonic() + 180
        while not (stops or client.status("A").state.final or time.monotonic() > deadline):
            time.sleep(0.3)
        [dish] = client.status("A").dishes
        assert (stops, dish.state, dish.attempt) == ([], State.READY, 1)
        [use] = probe.call(GetParameters, "executor/get_parameters", names=["grippers"]).values
        assert use.string_value == "required"
        # Ctrl-C halts the way back to rest, and a halt brakes harder than a plan may.
        cycles = {part: list(kept) for part, kept in cycles.items()}
    worst = 0.0
    for kept in cycles.values():
        states = [deserialize_message(raw, ControllerState) for raw in kept]
        limits = [shipped_table.limits[joint].acceleration for joint in states[0].joint_names]
        stamps_s = np.diff([state.header.stamp.nanosec for state in states]) % 10**9 / 1e9
        # Within a trajectory the controller keeps its own time, microseconds off the stamps.
        along_s = np.diff([seconds(state.reference.time_from_start) for state in states])
        periods_s = np.where(np.abs(along_s - stamps_s) < 1e-3, along_s, stamps_s)[:, None]
        # From the positions alone, so that a jump between two trajectories shows too.
        speeds = np.diff([state.reference.positions for state in states], axis=0) / periods_s
        accelerations = 2 * np.diff(speeds, axis=0) / (periods_s[1:] + periods_s[:-1])
        shares = np.abs(accelerations) / limits
        worst = max(worst, shares.max())
    print(
        f"{sum(map(len, cycles.values()))} cycles, at up to {worst:.1%} of the acceleration limit"
    )
    assert 0.1 < worst <= 1


@pytest.mark.skipif(not find_spec("controller_manager"), reason="ros2_control is not installed")
def test_ros2_control_cooks_slowly_with_no_stop_and_recovers_from_a_deactivation(
    shipped_table, tmp_path
):
    from cells import Probe, until
    from control_bench import running
    from control_msgs.msg import SpeedScalingFactor
    from controller_manager_msgs.srv import SwitchController

    from cookplan_ros.nodes import Client, Item, Order, State
    from cookplan_ros.nodes.common.topics import STOP

    warm_up()
    (recipes := tmp_path / "book.csv").write_text(
        "dish,duration_s,from,to,arms\ntea,1,1,2,1\ntea,1,2,2,2\n"
    )
    namespace, stops = f"slow_{os.getpid()}", []
    with (
        Probe(namespace) as probe,
        Client(namespace, timeout_s=90) as client,
        running(*LAUNCH, "hardware:=mock", f"namespace:={namespace}", f"recipes:={recipes}"),
    ):
        sliders = [
            probe.node.create_publisher(
                SpeedScalingFactor, f"{part}_controller/speed_scaling_input", STOP.qos
            )
            for part in ("left_arm", "right_arm", "waist")
        ]

        def scale(factor):
            for slider in sliders:
                slider.publish(SpeedScalingFactor(factor=factor))

        def switch(**controllers):
            service = "controller_manager/switch_controller"
            assert probe.call(SwitchController, service, strictness=1, **controllers).ok

        until(lambda: all(slider.get_subscription_count() for slider in sliders))
        time.sleep(1)
        scale(0.25)
        client.on_stop(lambda stop: stop.stop_id and stops.append(stop))
        client.submit(Order("A", (Item("tea"),)))
        until(lambda: "% of its speed" in client.kitchen().message)
        scale(0.6)
        time.sleep(1)
        scale(0.25)
        until(lambda: stops or client.status("A").state is State.READY, 120)
        assert stops == []

        scale(1.0)
        client.submit(Order("B", (Item("tea"),)))
        switch(deactivate_controllers=["left_arm_controller"])
        until(lambda: "left_arm_controller is not active" in client.stop().message)
        switch(activate_controllers=["left_arm_controller"])
        time.sleep(1)
        client.resume()
        assert client.wait("B", 120).state is State.READY


def test_a_cell_that_is_launched_by_itself_joins_a_front(tmp_path):
    from cells import Probe, until

    from cookplan_ros import msg, srv
    from cookplan_ros.nodes import Client, Item, Order, RobotState, State

    (tmp_path / "k.yaml").write_text("format: 1\narms: [left, right]\nstations: {a: {}, b: {}}\n")
    (tmp_path / "r.csv").write_text("dish,duration_s,from,arms\ntea,1,a,1\n")
    files = f"kitchen:={tmp_path / 'k.yaml'}", f"recipes:={tmp_path / 'r.csv'}"
    launches = [
        subprocess.Popen([*LAUNCH[:3], *words, "namespace:=canteen"])
        for words in (
            ["front.launch.py", "port:=0", "repeat_window_s:=600"],
            ["cell.launch.py", "cell:=grill", *files],
        )
    ]
    try:
        with Client("canteen", timeout_s=90) as client, Probe("canteen") as probe:
            schedules = probe.collect(msg.Schedule, "schedule")
            until(lambda: client.kitchen().robot_state is RobotState.RUNNING, 90)
            assert client.menu().arms == ("grill/left", "grill/right")
            assert client.submit(Order("A", (Item("tea"),))).cell == "grill"
            assert client.wait("A", 60).state is State.READY
            assert until(lambda: schedules and schedules[-1].arms)[0].arm == "grill/left"
            pair = {"first_from": "a", "first_arms": ["grill/left"], "second_from": "b"}
            assert probe.call(srv.CheckPair, "check_pair", **pair).possible
            again = msg.Order(order_id="A", items=[msg.OrderItem(recipe="tea")])
            assert probe.call(srv.SubmitOrder, "submit_order", order=again).repeated
            closure = msg.Closure(name="b")
            [closed] = probe.call(srv.SetClosure, "set_closure", closure=closure).closures
            assert (closed.name, closed.cell) == ("b", "grill")
    finally:
        for launch in launches:
            launch.send_signal(signal.SIGINT)
            launch.wait()
