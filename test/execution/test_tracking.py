"""The commands to a controller, and the watch on the joints that follow them."""

from concurrent.futures import Future

import numpy as np
import pytest
from virtual_cell import VirtualCell, book

from cookplan_ros.execution.hardware import DoubtError, Joints
from cookplan_ros.execution.tracking.clocks import ClockOffset, merge_close_offsets
from cookplan_ros.execution.tracking.commands import JointTracker, share_of
from cookplan_ros.execution.tracking.following import Leg
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import State

RISE = (1 - np.cos(np.linspace(0, np.pi, 80))) / 2
SWEEP = Motion.through(("a", "b"), np.outer(RISE, [2.0, -1.0]))


def follow(where):
    """When the leg is over, if the joints are at `where(time)`."""
    verdict = Future()
    verdict.set_result("")
    leg = Leg(SWEEP, verdict, Settings(), 0.0)
    return next(t for t in np.arange(0, 60, 0.02) if leg.arrived(Joints(where(t), t), t))


@pytest.mark.parametrize("scaling", [1, 0.25, 0.05])
def test_noisy_joints_that_lag_and_are_slow_arrive(scaling):
    noise = np.random.default_rng(0)

    def where(t):
        return {j: q + noise.normal(0, 5e-4) for j, q in SWEEP.at(scaling * (t - 0.3)).items()}

    assert follow(where) == pytest.approx(SWEEP.duration_s / scaling, rel=0.15)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        (lambda t: SWEEP.at(min(t, 1)), "a has stalled"),
        (lambda t: SWEEP.at(t) | {"b": SWEEP.at(0.8 * t)["b"]}, "b has fallen behind a"),
        (lambda t: SWEEP.at(t) | ({"b": 0.5} if t > 1 else {}), "b has left its path"),
        (lambda t: SWEEP.at(t) | ({"a": np.nan} if t > 1 else {}), "a has left its path"),
        (lambda t: SWEEP.at(0), "has not begun to move"),
    ],
)
def test_a_joint_in_trouble_is_named(where, words):
    with pytest.raises(DoubtError, match=words):
        follow(where)


def test_a_command_starts_where_the_joints_stand_and_its_derivatives_agree():
    command = share_of(SWEEP, ["b"], {"b": 0.015})
    assert command.positions[[0, -1], 0] == pytest.approx([0.015, -1.0])
    assert not command.velocities[[0, -1]].any() and not command.accelerations[[0, -1]].any()
    slopes = np.gradient(command.positions, command.times_s, axis=0)
    assert command.velocities == pytest.approx(slopes, abs=0.005)


def test_joint_states_whose_stamps_stand_still_grow_old():
    tracker = JointTracker(["a"], 0.002)
    for now_s in range(5):
        tracker.hear(["a"], [0.0], min(now_s, 2), now_s)
    assert tracker.joints(4).stamp_s == 2


def test_two_drivers_are_compared_at_one_moment_unless_one_has_fallen_silent():
    tracker = JointTracker(["a", "b"], 0.002)

    def hear(joint, position, measured_s, now_s):
        tracker.hear([joint], [position], measured_s + {"a": 30, "b": 0}[joint], now_s)
        return tracker.joints(now_s)

    hear("a", 0.0, 0.0, 0.0)
    hear("b", 0.0, 0.0, 0.0)
    # After a hold-up, both are read late, and one before the other.
    assert hear("a", 0.3, 0.3, 0.5).positions == pytest.approx({"a": 0.0, "b": 0.0}, abs=1e-3)
    assert hear("b", 0.3, 0.3, 0.5).positions == pytest.approx({"a": 0.3, "b": 0.3}, abs=1e-3)
    hear("a", 0.6, 0.6, 0.6)
    assert hear("a", 0.61, 0.61, 0.61).positions == pytest.approx({"a": 0.6, "b": 0.3})


def test_a_clock_is_measured_by_its_quickest_message_and_anew_once_it_is_set_back():
    clock = ClockOffset(window_s=10)
    for now_s, delay_s in enumerate([0.3, 0.001, 0.2]):
        clock.hear(now_s + 5 - delay_s, now_s)
    assert clock.ahead_s == pytest.approx(4.999)
    clock.hear(1, 3)
    assert clock.ahead_s == -2


def test_clocks_that_cannot_be_told_apart_get_one_offset():
    assert merge_close_offsets([-0.004, 0.397, 0.4], own_s=0, noise_s=0.01) == [0, 0.4, 0.4]


def test_a_slow_robot_cooks_on_with_a_warning_for_food_that_will_wait(shipped_table):
    recipes = book(egg=["3 1>2 1 hold", "1 2 0 hold max_wait_s=1", "3 2>7 2"])
    cell = VirtualCell(shipped_table, recipes)
    move = cell.robot.move
    cell.robot.move = lambda m, now_s: move(Motion(m.joints, 4 * m.times_s, m.positions), now_s)
    cell.order("A", "egg")
    promised_s, said = cell.planner.status("A").ready_s, set()
    while not cell.state("A").final and cell.now_s < 300:
        cell.run(0.1)
        report = cell.executor.report()
        assert report.robot_state is RobotState.RUNNING
        said.add(report.message)
    assert cell.state("A") is State.READY and cell.planner.status("A").ready_s > promised_s
    assert report.speed_scaling == pytest.approx(0.25, abs=0.03)
    assert any("A.1 will wait too long" in message for message in said)
