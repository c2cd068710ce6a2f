"""Grippers and skills, in the order and at the places that a step asks for."""

from concurrent.futures import Future
from dataclasses import replace

import pytest
from virtual_cell import VirtualCell, book

from cookplan_ros.protocol.status import State

RECIPES = book(
    tea=["10 1>2 1"],
    wipe=["10 1 1"],
    pour=["10 1>2 1 skill"],
    pass_on=["10 1>2 1 keep_arm", "10 2>3 1"],
)
RECIPES["pour_there"] = (replace(RECIPES["pour"][0], dish="pour_there", skill_at="to"),)


@pytest.fixture
def cell(shipped_table):
    """`cell.log` has each grasp, release and skill, with the station that the arm stood at."""
    cell = VirtualCell(shipped_table, RECIPES)
    cell.log, cell.between_steps, cell.empty_grasps = [], [], 0

    def note(what, error=""):
        working = [r for r in cell.executor._coordinator.reservations if r.working]
        if working:
            [standing] = working
            assert standing.sequence.done
            cell.log.append((what, standing.station))
        else:
            cell.between_steps.append((what, len(cell.robot.history)))
        verdict = Future()
        verdict.set_result(error)
        return verdict

    def grip(arm, close, now_s):
        empty = close and cell.empty_grasps
        cell.empty_grasps -= bool(empty)
        return note("close" if close else "open", "It has closed on nothing." if empty else "")

    cell.robot.has_gripper, cell.robot.grip = lambda arm: True, grip
    cell.robot.run_skill = lambda entry: note("skill")
    return cell


@pytest.mark.parametrize(
    ("recipe", "log"),
    [
        ("tea", [("close", "1"), ("open", "2")]),
        ("wipe", []),
        ("pour", [("close", "1"), ("skill", "1"), ("open", "2")]),
        ("pour_there", [("close", "1"), ("skill", "2"), ("open", "2")]),
        ("pass_on", [("close", "1"), ("close", "2"), ("open", "3")]),
    ],
)
def test_the_hand_closes_and_opens_round_a_carry(cell, recipe, log):
    cell.order("A", recipe)
    cell.run(100)
    assert cell.state("A") is State.READY and cell.log == log


def test_both_hands_are_opened_before_the_first_motion(cell):
    cell.order("A", "tea", "tea")
    cell.run(100)
    assert cell.between_steps == [("open", 0), ("open", 0)]


def test_an_empty_grasp_fails_the_step_and_nothing_is_carried(cell):
    cell.empty_grasps = 1
    cell.order("A", "tea")
    cell.run(200)
    assert cell.log[:2] == [("close", "1"), ("open", "1")]
    assert "closed on nothing" in cell.ran[0].message
    assert (cell.state("A"), cell.dish("A.1").attempt) == (State.READY, 2)


def test_after_a_stop_in_mid_carry_the_load_goes_from_the_hand_to_the_sink(cell):
    cell.order("A", "tea")
    while not cell.log:
        cell.run(0.1)
    cell.run(0.3)
    cell.robot.controller_fault = lambda: "A controller is not active."
    cell.run(5)
    assert cell.log == [("close", "1")]
    del cell.robot.controller_fault
    assert cell.executor.resume() == ""
    cell.run(200)
    assert cell.log[:3] == [("close", "1"), ("close", "15"), ("open", "15")]
    assert cell.state("A") is State.READY
