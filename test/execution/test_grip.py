"""The verdict on a grip, with each kind of simulated gripper on a virtual clock."""

from dataclasses import replace

import numpy as np
import pytest

from cookplan_ros.execution.hardware import DoubtError
from cookplan_ros.execution.tracking.grip import GripAnswer, GripWatch
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.simulation.gripper import GripperKind, SimulatedGripper

GRIPPERS = {
    GripperKind.STANDARD: Gripper("finger", 0.06, 0.0),
    GripperKind.ROBOTIQ: Gripper("knuckle", 0.0, 0.79),
    GripperKind.FRANKA: Gripper("finger", 0.04, 0.0, width_scale=2.0),
}
PATIENCE_S = 2.0


@pytest.fixture(params=GripperKind, ids=lambda kind: kind.value)
def hand(request):
    return SimulatedGripper(GRIPPERS[request.param], request.param)


def grip(hand, close, effort=20.0, has_joint=True):
    """Return the verdict, and the fingers' opening at the moment when it is given."""
    gripper = hand.gripper
    start = hand.position if has_joint else None
    watch = GripWatch("hand", gripper, close, start, PATIENCE_S, 0.0)
    hand.command(gripper.closed if close else gripper.open, effort, 0.0)
    for now_s in np.arange(0.02, 60, 0.02):
        if answer := hand.update(now_s):
            watch.hear_answer(replace(answer, position=answer.position / gripper.width_scale))
        if has_joint:
            watch.hear_joint(hand.position, now_s)
        if (verdict := watch.verdict(now_s)) is not None:
            return verdict, gripper.opening(hand.position)
    pytest.fail("no verdict came")


def test_a_load_is_held_and_let_go_only_once_the_fingers_are_there(hand):
    assert grip(hand, True) == ("", pytest.approx(0.1))
    assert grip(hand, True) == ("", pytest.approx(0.1))
    assert grip(hand, False) == ("", pytest.approx(1.0, abs=0.02))


def test_an_empty_grasp_is_an_error(hand):
    hand.empty = True
    assert grip(hand, True)[0] == "hand has closed on nothing."


def test_fingers_that_do_not_move_neither_hold_nor_let_go(hand):
    hand.stalled = True
    assert grip(hand, True)[0] == "hand has not closed."
    hand.stalled = False
    grip(hand, True)
    hand.stalled = True
    assert grip(hand, False)[0] == "hand has not opened."


def test_a_grasp_with_no_force_is_an_error():
    hand = SimulatedGripper(GRIPPERS[GripperKind.FRANKA], GripperKind.FRANKA)
    assert grip(hand, True, effort=0.0)[0] == "hand has not closed."


@pytest.mark.parametrize("kind", [GripperKind.STANDARD, GripperKind.FRANKA])
def test_without_its_joint_a_hand_is_judged_by_its_answer(kind):
    hand = SimulatedGripper(GRIPPERS[kind], kind)
    assert [grip(hand, close, has_joint=False)[0] for close in (True, False)] == ["", ""]
    hand.empty = True
    assert "on nothing" in grip(hand, True, has_joint=False)[0]


def test_a_refusal_s_position_of_zero_does_not_pass_for_open():
    watch = GripWatch("hand", GRIPPERS[GripperKind.ROBOTIQ], False, None, PATIENCE_S, 0.0)
    watch.hear_answer(GripAnswer(succeeded=False, stalled=False, position=0.0))
    assert watch.verdict(0.1) == "hand gave up."


def test_fingers_that_are_slow_to_start_are_waited_for():
    watch = GripWatch("hand", Gripper("finger", 1.0, 0.0), True, 1.0, PATIENCE_S, 0.0)
    watch.hear_answer(GripAnswer(succeeded=True, stalled=True, position=1.0))
    verdicts = []
    for now_s in np.arange(0, 2, 0.02):
        watch.hear_joint(np.interp(now_s, [1.0, 1.5], [1.0, 0.4]), now_s)
        verdicts.append(watch.verdict(now_s))
    assert set(verdicts[:80]) == {None} and verdicts[-1] == ""


@pytest.mark.parametrize(("answers", "words"), [(False, "not answered"), (True, "come to rest")])
def test_silence_is_a_doubt(answers, words):
    watch = GripWatch("hand", Gripper("finger", 1.0, 0.0), True, 1.0, PATIENCE_S, 0.0)
    if answers:
        watch.hear_answer(GripAnswer(succeeded=True, stalled=True, position=0.5))
    assert watch.verdict(9.0) is None
    with pytest.raises(DoubtError, match=words):
        watch.verdict(10.0)
