import pytest

from cookplan_ros.kitchen.recipe import Step, StepKind
from cookplan_ros.motion.table import Mode
from cookplan_ros.protocol.messages import Entry, TaskState
from cookplan_ros.scheduling.problem import Task


@pytest.fixture
def entry():
    def make(dish, start_s, end_s, arms=(), state="planned", index=1, name="Stir", at="1", **ties):
        kind = StepKind.COOK if index > 0 else StepKind.CLEAR
        step = Step(dish, index, name, end_s - start_s, at, at, len(arms), kind=kind, **ties)
        task = Task(step, Mode(tuple(arms), at, at), start_s, end_s)
        return Entry(task, "soup", TaskState[state.upper()])

    return make
