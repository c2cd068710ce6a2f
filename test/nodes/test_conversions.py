import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from dataclasses import replace

from cookplan_ros import msg
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.kitchen.recipe import Load, Step, StepKind
from cookplan_ros.nodes.common.conversions import MessageConverter
from cookplan_ros.nodes.common.task_conversions import by_arm
from cookplan_ros.protocol.events import EventKind
from cookplan_ros.protocol.messages import Entry, RobotState, ScheduleUpdate, TaskState
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.scheduling.problem import Task


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (State, msg.DishStatus),
        (list(State)[:-1], msg.OrderStatus),
        (ErrorCode, msg.OrderStatus),
        (Recovery, msg.Failure),
        (TaskState, msg.Task),
        (RobotState, msg.KitchenStatus),
        (EventKind, msg.TaskEvent),
    ],
)
def test_the_messages_constants_have_our_values(names, message):
    assert [getattr(message, name.name) for name in names] == list(names)


def schedule(table, **changes):
    step = Step("A.1", 2, "Flip", 20.0, "3", "4", 2, True, 4.0, True, True, "flip", attempt=3)
    step = replace(step, index=-1, load=Load(), skill_at="to", part="sauce", waits_for=("rice",))
    step = replace(step, batch=(("A.1", 3), ("B.2", 1)), food_at=("4",), runs_to_end=True)
    step = replace(step, kind=StepKind.CLEAR)
    mode = replace(table.modes(*step.move)[0], **changes)
    return ScheduleUpdate(
        7, (Entry(Task(step, mode, 10.5, 30.5), "pancakes", timed=True),), "e", 5, "t"
    )


def test_a_schedule_survives_its_message_and_lists_a_two_arm_task_under_both_arms(shipped_table):
    converter, update = (
        MessageConverter(table=shipped_table, offset_s=1000.0),
        schedule(shipped_table),
    )
    message = converter.schedule_update_msg(update, 0.0)
    assert [arm.tasks[0].start.sec for arm in by_arm(message, ["left", "right"]).arms] == [
        1010,
        1010,
    ]
    assert converter.schedule_update(message) == update


def test_a_mode_that_the_motion_table_has_not_checked_is_refused(shipped_table):
    converter = MessageConverter(table=shipped_table)
    message = converter.schedule_update_msg(schedule(shipped_table, heading=99), 0.0)
    with pytest.raises(InputError, match="no such mode"):
        converter.schedule_update(message)
