"""The format of the executor's journal. `protocol.schema` has the rules."""

from cookplan_ros.execution.state import BegunTask, ExecutorState
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.schema import ACCOUNT, ENTRY, HOLDING, later, many, record

SHELVES = {
    "executor": record(
        ExecutorState,
        {
            "motion_table": str,
            "layout": later(str),
            "executor_id": str,
            "sequence": int,
            "version": int,
            "state": RobotState,
            "message": str,
            "arms_out": bool,
            "heading": int,
            "lines": many(record(BegunTask, {"entry": ENTRY, "begun_in": int, "changed_in": int})),
            "held": later(many(ENTRY)),
            "account": later(ACCOUNT),
            "to_take_out": later(many(HOLDING)),
            "taken_out": later(many(HOLDING)),
        },
        attributes={"state": "robot_state", "lines": "begun", "held": "format_2_held"},
    )
}


def latest_s(journal: Journal) -> float:
    """Find the last moment that an executor's journal knows to have passed."""
    state = Shelf[ExecutorState](journal, "executor", SHELVES).get("")
    entries = [record.entry for record in state.begun] if state else []
    return max((e.task.end_s if e.ended else e.task.start_s for e in entries), default=0.0)
