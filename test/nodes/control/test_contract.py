"""What the executor relies on, held against the simulated controllers and against real ones."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from control_bench import CONTROLLERS, INTERFACES, bench_on, controllers, glide
from replay import Judge
from trajectory_msgs.msg import JointTrajectory

from cookplan_ros.execution.hardware import DoubtError
from cookplan_ros.execution.tracking.commands import Trajectory, blind_braking
from cookplan_ros.execution.tracking.ros2_control import deceleration
from cookplan_ros.nodes.control.trajectory_clients import trajectory_msg


@pytest.fixture(scope="module", params=CONTROLLERS)
def started(request, shipped_table, tmp_path_factory):
    with controllers(request.param, shipped_table, tmp_path_factory.mktemp("bench")) as namespace:
        yield namespace, request.param == "ros2_control"


@pytest.fixture(scope="module", params=INTERFACES)
def bench(request, started):
    with bench_on(*started, request.param) as bench:
        yield bench


def waist(bench):
    return bench.joints.positions["waist"]


def turn(bench, angle, duration_s):
    bench.stand()
    return bench.start(glide(bench.joints.positions, {"waist": angle}, duration_s))


def publisher(bench):
    jog = bench.create_publisher(JointTrajectory, "waist_controller/joint_trajectory", 10)
    bench.until(jog.get_subscription_count)
    bench.wait(0.2)
    return lambda trajectory: jog.publish(trajectory_msg(trajectory))


def points(times_s, *columns, joint="waist"):
    return Trajectory((joint,), np.array(times_s), *(np.array(c, float)[:, None] for c in columns))


def test_a_malformed_trajectory_moves_nothing(bench):
    send, before = publisher(bench), waist(bench)
    send(points([], []))
    send(points([0.1], [1], joint="elbow"))
    send(points([0.1, 0.1], [1, 1]))
    send(points([0.1], [1], [0.5]))
    bench.wait(0.4)
    assert waist(bench) == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize(("given", "peak"), [(1, 1.0), (2, 1.5), (3, 1.875)], ids=str)
def test_points_are_joined_by_lines_cubics_or_quintics(bench, given, peak):
    bench.go({"waist": 0.0}, 0.5)
    send = publisher(bench)
    bench.track.clear()
    send(points([1.0], *([0.5], [0], [0])[:given]))
    bench.until(lambda: waist(bench) > 0.499)
    times_s, angles = np.array([(t, state["waist"]) for t, state in bench.track]).T
    middle_s = np.diff(np.interp([0.2, 0.3], angles, times_s))[0]
    assert 0.2 / middle_s == pytest.approx(peak, rel=0.1)


def test_a_new_trajectory_replaces_the_running_one(bench):
    bench.go({"waist": 0.0}, 0.5)
    first = bench.hardware.move(glide({"waist": 0.0}, {"waist": 1.0}, 30), bench.now_s())
    bench.wait(0.3)
    bench.arrive(turn(bench, -0.2, 0.5))
    bench.until(first.done)
    assert bool(first.result()) == (bench.hardware.interface == "action")


@pytest.mark.parametrize("blind", [False, True], ids=["seen", "blind"])
def test_a_halt_is_a_ramp_and_never_a_lunge(bench, blind):
    bench.go({"waist": 0.0}, 0.5)
    send = publisher(bench)
    turn(bench, 2.0, 3)
    bench.until(lambda: waist(bench) > 0.6)
    bench.track.clear()
    before = waist(bench)
    if blind:
        send(blind_braking(["waist"]))
    else:
        assert bench.hardware.halt(bench.now_s())
    bench.stand()
    assert 0.02 < waist(bench) - before < 0.5
    assert np.diff([state["waist"] for _, state in bench.track]).min() > -0.02
    bench.hardware.halt(bench.now_s())
    bench.go({"waist": 0.0})


def test_a_halt_goes_on_from_the_command_with_no_step(bench):
    if not bench.real:
        pytest.skip("only the real controller tells its command in each cycle")
    from control_msgs.msg import JointTrajectoryControllerState as ControllerState

    states, peaks = [], []
    topic = "waist_controller/controller_state"
    listener = bench.create_subscription(ControllerState, topic, states.append, 1000)
    for _ in range(5):
        bench.go({"waist": 0.0})
        turn(bench, 2.0, 2)
        bench.until(lambda: waist(bench) > 0.6)
        states.clear()
        bench.wait(0.05)
        assert bench.hardware.halt(bench.now_s())
        bench.stand()
        assert waist(bench) < 1.9
        bench.until(lambda: states and abs(states[-1].reference.positions[0] - waist(bench)) < 1e-4)
        periods_s = np.diff([state.header.stamp.nanosec for state in states]) % 10**9 / 1e9
        speeds = np.diff([state.reference.positions[0] for state in states]) / periods_s
        peaks.append(np.abs(2 * np.diff(speeds) / (periods_s[1:] + periods_s[:-1])).max())
    bench.destroy_subscription(listener)
    bench.go({"waist": 0.0})
    print(np.round(peaks), "rad/s2, with a limit of", bench.table.limits["waist"].acceleration)
    # A control cycle that is late makes a step of its own, so the median counts.
    assert np.median(peaks) < 2 * deceleration(bench.table, "waist")


def test_a_slow_motion_arrives_even_if_the_scaling_changes_on_the_way(bench):
    bench.go({"waist": 0.0}, 0.5)
    bench.scale("waist", 0.25)
    bench.wait(0.3)
    leg = turn(bench, 0.8, 1.2)
    bench.until(lambda: leg.arrived(bench.joints, bench.now_s()) or leg.progress_s > 0.7)
    assert np.median(leg.speeds) == pytest.approx(0.25, abs=0.05)
    bench.scale("waist", 1.0)
    bench.arrive(leg)


def test_an_inactive_controller_is_named_and_moves_nothing(bench):
    bench.activate("waist", False)
    try:
        before = waist(bench)
        with pytest.raises(DoubtError, match=r"rejected|Is its controller active"):
            bench.arrive(bench.start(glide({"waist": before}, {"waist": before + 0.3}, 0.5)))
        bench.hardware.halt(bench.now_s())
        assert waist(bench) == pytest.approx(before, abs=1e-3)
        if bench.hardware.interface == "action":
            assert bench.until(bench.hardware.controller_fault) == "waist_controller is not active."
    finally:
        bench.activate("waist", True)
    bench.go({"waist": 0.1})


@pytest.mark.parametrize("share", [0.15, 0.4, 0.6])
@pytest.mark.parametrize(("frozen", "partner"), [("left", "right"), ("right", "left")])
def test_a_stalled_arm_stops_its_partner_soon_and_before_any_contact(bench, frozen, partner, share):
    table = bench.table
    mode = table.modes("3", "3", 2)[0]
    motion = max(
        (m for m in table.approach(mode) if len(m.joints) > len(table.joints[frozen])),
        key=lambda m: m.duration_s,
    )
    pose = table.rest(mode.heading) | motion.at(0)
    bench.go(pose, 1.2)
    bench.track.clear()
    leg = bench.start(motion)
    try:
        bench.until(
            lambda: (
                leg.arrived(bench.joints, bench.now_s())
                or leg.progress_s > share * motion.duration_s
            )
        )
        bench.freeze(frozen, True)
        with pytest.raises(DoubtError) as stop:
            bench.arrive(leg)
        noticed = len(bench.track) - 1
        bench.hardware.halt(bench.now_s())
        bench.stand()
    finally:
        bench.freeze(frozen, False)
    assert frozen in str(stop.value)
    states = [state for _, state in bench.track]
    own, other = (
        np.array([[s[j] for j in table.joints[arm]] for s in states]) for arm in (frozen, partner)
    )
    stalled = np.argmax(np.abs(own - own[noticed]).max(axis=1) < 1e-3)
    overrun_rad = np.abs(other[stalled:] - other[stalled]).max()
    print(f"The partner went on for {overrun_rad:.2f} rad. {stop.value}")
    assert 0 < overrun_rad < 0.6
    judge = Judge(table.kitchen)
    rows = judge.rows({joint: [s[joint] for s in states] for joint in pose}, len(states))
    assert judge.collision_faults(np.arange(len(rows)), rows) == []


def test_a_stalled_waist_is_named(bench):
    bench.go({"waist": 0.0}, 0.5)
    leg = turn(bench, 1.0, 2)
    bench.until(lambda: leg.arrived(bench.joints, bench.now_s()) or leg.progress_s > 0.7)
    bench.freeze("waist", True)
    try:
        with pytest.raises(DoubtError, match="waist"):
            bench.arrive(leg)
        bench.hardware.halt(bench.now_s())
        bench.stand()
    finally:
        bench.freeze("waist", False)


def test_a_gripper_holds_and_lets_go_and_an_empty_grasp_is_an_error(bench):
    if bench.hardware.interface == "topic":
        pytest.skip("grippers have only an action")

    def grip(close):
        verdict = bench.hardware.grip("left", close, bench.now_s())
        bench.until(verdict.done)
        return verdict.result()

    bench.until(lambda: bench.hardware.has_gripper("left"))
    assert (grip(True), grip(False)) == ("", "")
    # Told to shut this far, the fingers do not reach what the controllers pretend to hold.
    client = bench.hardware._grippers["left"]
    gripper = client._gripper
    client._gripper = replace(gripper, closed=0.03, open=0.5)
    assert "closed on nothing" in grip(True)
    client._gripper = gripper
