"""Brings the tasks in journals of formats 1 and 2 up to date, alike for planner and executor."""

from dataclasses import replace

from cookplan_ros.kitchen.account import Progress
from cookplan_ros.kitchen.recipe import Effects, StepKind
from cookplan_ros.protocol.messages import Entry, TaskState


def making_id_of(dish_id: str, attempt: int) -> str:
    """Name a making that had no id. Both nodes come to the same name without a word."""
    return f"{dish_id}#{attempt}"


def migrated_entry(entry: Entry, making: str = "") -> Entry:
    """Give a task a making, a kind and a progress. Those formats did not record the grips."""
    step = entry.task.step
    step = replace(step, making=making or making_id_of(step.dish, step.attempt))
    if step.index <= 0:
        step = replace(step, kind=StepKind.CLEAR, effects=Effects(lifts=not step.brought))
    progress = Progress.COMPLETE if entry.state is TaskState.DONE else Progress.UNKNOWN
    return replace(entry.with_step(step), progress=progress)
