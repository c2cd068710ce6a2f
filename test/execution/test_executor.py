"""The executor under delay, new plans and hardware that misbehaves."""

from dataclasses import replace

import pytest
from rules import broken_rules
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.order import Cancellation
from cookplan_ros.motion.path_planning import homing
from cookplan_ros.protocol.messages import Entry, RobotState, ScheduleUpdate, TaskState
from cookplan_ros.protocol.status import State
from cookplan_ros.scheduling.problem import Task

RECIPES = book(
    tea=["10 d 1", "10 d 1"],
    fry=["10 a 1 continuous hold", "60 a 0 continuous hold", "10 a 2"],
    knead=["30 c 2 skill", "25 c 2"],
    east=["10 a 0 hold", "10 b 1"],
    west=["10 b 0 hold", "10 a 1"],
)
ON_THE_ROBOT = book(
    tea=["10 1>2 1 hold", "20 2 0 continuous hold", "10 2>3 1"], stir=["10 4>5 1 skill"]
)


@pytest.fixture
def cell():
    return VirtualCell(abstract(), RECIPES)


@pytest.fixture
def robot(shipped_table):
    return VirtualCell(shipped_table, ON_THE_ROBOT)


def update(cell, *planned, version=1000):
    """A schedule of one's own. Each of `planned` is a recipe, an index, an arm and a start."""
    entries = []
    for recipe, index, arm, start_s in planned:
        step = RECIPES[recipe][index - 1]
        modes = cell.table.modes(*step.move)
        mode = next(mode for mode in modes if not mode.arms or arm in mode.arms)
        entries.append(Entry(Task(step, mode, start_s, start_s + step.duration_s)))
    report = cell.executor.report()
    return ScheduleUpdate(
        version, tuple(entries), report.executor_id, report.sequence, cell.table.fingerprint
    )


def test_a_new_plan_while_a_step_runs_neither_repeats_nor_forgets_it(cell):
    cell.order("A", "tea")
    for n in range(6):
        cell.held_up = n % 2 == 0
        cell.order(f"o{n}", "tea", priority=n)
        cell.run(4)
    cell.held_up = False
    cell.run(200)
    assert len(cell.started) == 14 and broken_rules(cell.table, cell.ran, RECIPES) == []


@pytest.mark.parametrize(
    "second",
    [
        [],
        [("tea", 1, "right", 0)],
        [("fry", 1, "left", 0), ("tea", 1, "left", 10)],
    ],
    ids=["dropped", "other arm", "put later"],
)
def test_a_schedule_that_contradicts_what_has_begun_is_refused(cell, second):
    cell.kill("planner")
    executor, late = cell.executor, update(cell, *second, version=1001)
    executor.accept(update(cell, ("tea", 1, "left", 0)), 0)
    executor.hear_planner(0)
    executor.tick(0)
    executor.accept(late, 0)
    report = executor.report()
    assert (report.schedule_version, report.seen_version) == (1000, 1001)


def test_a_schedule_for_another_executor_is_ignored_and_one_for_another_kitchen_stops_it(cell):
    tea = update(cell, ("tea", 1, "left", 0))
    cell.executor.accept(replace(tea, executor_id="earlier"), 0)
    cell.run(20)
    assert cell.started == []
    cell.executor.accept(replace(tea, motion_table="other"), 20)
    assert "different kitchens" in cell.executor.report().message


def test_two_dishes_that_each_hold_what_the_other_needs_swap(cell):
    cell.order("A", "east", "west")
    cell.run(5)
    assert len(cell.started) == 2
    cell.order("B", "tea")
    cell.run(100)
    assert cell.state("A") is State.READY and broken_rules(cell.table, cell.ran, RECIPES) == []


def test_one_of_two_dishes_in_a_swap_can_be_cancelled(cell):
    cell.order("A", "east", "west")
    cell.run(5)
    cell.ask(Cancellation("A", "A.1"))
    cell.run(100)
    assert cell.dish("A.2").state is State.READY and ("A.1", 1, 0) in cell.started


def test_ready_times_follow_an_overrun_and_food_on_the_heat_goes_first(cell):
    cell.order("A", "fry")
    cell.run(10)
    cell.order("B", "knead")
    assert cell.planner.status("B").ready_s == 65
    cell.run(50)
    assert cell.statuses["B"][-1].ready_s > 100
    cell.robot.skills.pop().set_result("")
    cell.run(100)
    assert cell.started[-2:] == [("A.1", 1, 3), ("B.1", 1, 2)] and cell.waits == []


def test_a_chain_that_reality_keeps_waiting_is_reported(cell):
    cell.order("A", "fry")
    cell.run(10)
    cell.order("B", "knead")
    cell.run(75)
    cell.robot.skills.pop().set_result("")
    cell.run(100)
    [wait] = cell.waits
    step = wait.entry.task.step
    assert (step.dish, step.index, wait.waited_s) == ("A.1", 3, pytest.approx(15))
    assert "15.0 s" in cell.dish("A.1").message


def test_without_its_planner_the_executor_finishes_the_chain_and_begins_no_other(cell):
    cell.order("A", "fry", "fry")
    cell.run(5)
    cell.kill("planner")
    cell.run(500)
    assert [index for _, _, index in cell.started] == [1, 2, 3]


@pytest.mark.parametrize("at_s", [0.3, 1.5, 3, 8, 13, 30, 33])
def test_pause_and_resume_work_at_any_moment(robot, at_s):
    robot.order("A", "tea")
    robot.run(at_s)
    robot.executor.pause()
    started = len(robot.started)
    robot.run(10)
    moved = len(robot.robot.history)
    robot.run(60)
    assert (len(robot.started), len(robot.robot.history)) == (started, moved)
    robot.executor.resume()
    robot.run(60)
    assert robot.state("A") is State.READY and len(robot.started) == 3


@pytest.mark.parametrize(
    ("fault", "words"),
    [("mute", "has not begun to move"), ("stuck", "has not begun to move"), ("abort", "gave up")],
)
def test_a_controller_that_fails_a_carry_stops_the_robot_and_fails_the_step(robot, fault, words):
    robot.order("A", "tea")
    robot.run(robot.planner._plan.tasks[0].start_s - 0.1)
    robot.robot.fault = fault
    robot.run(60)
    state, message = robot.planner.robot(robot.now_s)
    assert state is RobotState.STOPPED and words in message
    assert [entry.state for entry in robot.ran] == [TaskState.FAILED]
    robot.executor.resume()
    robot.run(100)
    assert (robot.state("A"), robot.dish("A.1").attempt) == (State.READY, 2)


def test_silent_joint_states_stop_the_robot_until_they_are_back_and_it_is_resumed(robot):
    robot.order("A", "tea")
    robot.run(5)
    robot.robot.silent_since_s = 5
    robot.run(5)
    assert "silent" in robot.executor.report().message
    robot.robot.silent_since_s = None
    robot.run(60)
    assert len(robot.started) == 1
    robot.executor.resume()
    robot.run(100)
    assert robot.state("A") is State.READY


def test_an_arm_that_somebody_has_moved_stops_the_robot(robot):
    robot.order("A", "tea")
    robot.run(20)
    robot.robot._positions[robot.table.joints["waist"][0]] += 0.1
    robot.run(30)
    assert "has moved the robot" in robot.executor.report().message


def test_the_arms_are_in_place_when_an_unattended_step_ends(robot):
    robot.order("A", "tea")
    robot.run(100)
    _, simmer, lift = (entry.task for entry in robot.ran)
    assert lift.start_s == pytest.approx(simmer.end_s, abs=0.002)


def test_a_skill_that_never_answers_is_cancelled_and_stops_the_robot(robot):
    robot.order("A", "stir")
    robot.run(200)
    assert robot.robot.skills[0].cancelled() and "not answered" in robot.executor.report().message


def test_a_skill_that_leaves_the_arms_elsewhere_stops_the_robot(robot):
    robot.order("A", "stir")
    robot.run(8)
    for arm in robot.table.kitchen.arms:
        robot.robot._positions[robot.table.joints[arm][-1]] += 0.2
    robot.robot.skills[0].set_result("")
    robot.run(10)
    assert "neither end" in robot.executor.report().message


def test_an_unforeseen_error_stops_the_robot(robot):
    robot.order("A", "tea")
    robot.robot.move = None
    robot.run(20)
    report = robot.executor.report()
    assert report.robot_state is RobotState.STOPPED and "TypeError" in report.message


def test_shutting_down_cancels_the_skill_under_way(robot):
    robot.order("A", "stir")
    robot.run(8)
    assert robot.executor.shut_down(robot.now_s) and robot.robot.skills[0].cancelled()


@pytest.mark.parametrize("arrives_s", [5, 15], ids=["while it runs", "after it ended"])
def test_a_schedule_made_before_a_step_began_does_not_run_it_again(cell, arrives_s):
    cell.kill("planner")
    steps = ("tea", 1, "left", 0), ("tea", 2, "left", 10)
    executor, late = cell.executor, update(cell, *steps, version=1001)
    executor.accept(update(cell, steps[0]), 0)
    for now_s in range(0, 60, 5):
        if now_s == arrives_s:
            executor.accept(late, now_s)
        executor.hear_planner(now_s)
        executor.tick(now_s)
    assert executor.report().schedule_version == 1001
    assert [event.entry.key[2] for event in executor.events if event.entry.ended] == [1, 2]


def test_a_load_is_spilled_on_the_way_home_only_after_the_staff_are_told(
    shipped_table, monkeypatch
):
    draw_in = homing._draw_in

    def never_upright(*arguments):
        if any(grasp.upright for grasp in arguments[-1]):
            raise CookplanError("no way")
        return draw_in(*arguments)

    monkeypatch.setattr(homing, "_draw_in", never_upright)
    cell = VirtualCell(shipped_table, ON_THE_ROBOT)
    cell.order("A", "tea")
    while not cell.started:
        cell.run(0.05)
    cell.run(0.5)
    cell.executor._stop("A guard is open.", cell.now_s)
    first = cell.executor.interlock.stop.stop_id
    cell.run(3)
    stop = cell.executor.interlock.stop
    assert "A guard is open" in stop.message and "will be spilled on resume" in stop.message
    assert cell.executor.resume(first) and not cell.executor.resume(stop.stop_id)
    cell.run(200)
    assert cell.state("A") is State.READY
