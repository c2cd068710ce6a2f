"""The robot moves only with consent."""

import random
from concurrent.futures import Future

import pytest
from virtual_cell import VirtualCell, book

from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import State

RECIPES = book(tea=["10 1>2 1 hold", "10 2>3 1"], stir=["10 4>5 1 skill"])


@pytest.fixture
def cell(shipped_table):
    return VirtualCell(shipped_table, RECIPES)


def state(cell):
    return cell.executor.report().robot_state


@pytest.mark.parametrize("seed", range(5))
def test_delayed_and_repeated_resumes_never_clear_a_later_pause_or_stop(cell, seed):
    draw = random.Random(seed)
    cell.order("A", *["tea"] * 20)
    halts, presses, cleared = 0, [], 0
    """`presses` has each resume on its way: its stop's name, and how many halts came before it."""
    consent = True
    for _ in range(200):
        event = draw.choice(["pause", "stop", "press", "press", "arrive", "arrive", "arrive"])
        if event == "pause":
            cell.executor.pause()
            halts, consent = halts + 1, False
        elif event == "stop":
            cell.executor._stop(f"Fault {halts}.", cell.now_s)
            halts, consent = halts + 1, False
        elif event == "press":
            presses.append((cell.executor.interlock.stop.stop_id, halts))
        elif presses:
            stop_id, seen = draw.choice(presses[-4:])
            refusal = cell.executor.resume(stop_id)
            consent |= seen == halts
            cleared += seen == halts
            assert bool(refusal) != consent
        motions = len(cell.robot.history)
        cell.run(draw.uniform(0, 2))
        if not consent:
            assert state(cell) is not RobotState.RUNNING and len(cell.robot.history) == motions
    assert cleared > 5 and cell.robot.history


def test_the_carry_after_a_skill_waits_for_resume(cell):
    cell.order("A", "stir")
    cell.run(8)
    cell.executor.pause()
    cell.robot.skills[0].set_result("")
    motions = len(cell.robot.history)
    cell.run(60)
    assert len(cell.robot.history) == motions
    assert cell.executor.resume() == ""
    cell.run(60)
    assert cell.state("A") is State.READY


@pytest.mark.parametrize("journal", [True, False], ids=["with a journal", "without"])
def test_a_pause_outlasts_the_executor(shipped_table, tmp_path, journal):
    cell = VirtualCell(shipped_table, RECIPES, tmp_path if journal else None)
    cell.executor.pause()
    cell.run(1)
    cell.kill("executor")
    cell.start_executor()
    cell.run(1)
    cell.order("A", "tea")
    cell.run(60)
    assert state(cell) is RobotState.PAUSED and not cell.robot.history
    cell.executor.resume()
    cell.run(100)
    assert cell.state("A") is State.READY


def test_resume_is_refused_for_as_long_as_the_robot_cannot_go_on(cell):
    cell.order("A", "tea")
    cell.run(1)
    cell.robot.controller_fault = lambda: "waist_controller is not active."
    cell.run(1)
    assert cell.executor.resume() == "waist_controller is not active."
    assert state(cell) is RobotState.STOPPED
    del cell.robot.controller_fault
    cell.robot.unsettled = lambda: "A skill is still running."
    assert cell.executor.resume() == "A skill is still running."
    del cell.robot.unsettled
    assert cell.executor.resume() == ""
    cell.run(100)
    assert cell.state("A") is State.READY


def test_planning_the_way_to_rest_may_take_any_time(cell):
    jobs = []
    cell.executor.interlock._background = lambda job: jobs.append((job, Future())) or jobs[-1][1]
    cell.robot._positions[cell.table.joints["left"][0]] += 0.3
    cell.order("A", "tea")
    cell.run(30)
    assert cell.executor.report().message == "Finding a way to the rest pose."
    [(job, way)] = jobs
    way.set_result(job())
    cell.run(100)
    assert cell.state("A") is State.READY


def test_a_dish_waits_for_its_skill_server_and_spends_no_attempt(cell):
    cell.robot.takes_skills = lambda: False
    cell.order("A", "stir")
    cell.run(300)
    assert "Waiting for a run_skill server" in cell.executor.report().message
    assert not cell.started and cell.dish("A.1").attempt == 1
    del cell.robot.takes_skills
    cell.run(10)
    assert cell.started == [("A.1", 1, 1)]
